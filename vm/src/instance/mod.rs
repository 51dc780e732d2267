//! One running copy of a program, as one of its threads sees it.

mod threads;

use std::any::{Any, TypeId};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

pub use self::threads::Nursery;
use crate::bytecode::{ForeignId, ProcId, Procedure, Program, layout};
use crate::types::LenInstances;
use crate::{Allowance, Fault, FaultKind, Linked, Memory, Observation, Result, interpreter, tier};

pub struct Instance {
    pub memory: Memory,
    /// Tells this instance from every other that the process has had.
    pub serial: u64,
    pub host_data: Option<Box<dyn Any + Send>>,
    linked: Arc<Linked>,
    state: Box<dyn Any + Send>,
    /// Asking `state` for its type would be an indirect call in every native.
    state_type: TypeId,
    len_instances: LenInstances,
    /// Where the registers of the next interpreted call go.
    pub(crate) register_top: u64,
    /// Whether the instance's own machine stack is in use.
    running: bool,
    initialized: bool,
    /// It is a further thread of a program whose machine code can run only on the first.
    pub(crate) only_interprets: bool,
    /// The first values of [`Program::thread_data`].
    thread_image: Arc<[u8]>,
}

impl Instance {
    /// The program's initializer runs before the first call.
    pub fn new(linked: Arc<Linked>, allowance: Allowance, state: Box<dyn Any + Send>) -> Result<Self> {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        let memory = Memory::new(linked.program.static_size, allowance, linked.options.confined)?;
        let mut instance = Self::around(memory, SERIALS.fetch_add(1, Relaxed), linked, state);
        instance.load_image().map(|()| instance)
    }

    fn around(memory: Memory, serial: u64, linked: Arc<Linked>, state: Box<dyn Any + Send>) -> Self {
        Self {
            register_top: memory.stacks.registers().start,
            state_type: (*state).type_id(),
            memory,
            serial,
            host_data: None,
            linked,
            state,
            len_instances: LenInstances::default(),
            running: false,
            initialized: false,
            only_interprets: false,
            thread_image: Arc::default(),
        }
    }

    fn load_image(&mut self) -> Result<()> {
        let memory = &mut self.memory;
        self.linked
            .program
            .data
            .iter()
            .try_for_each(|it| memory.write_bytes(memory.static_address(it.offset), &it.bytes))
    }

    /// Hands the memory over to a program that was lowered to follow this one, and whose static data fits.
    pub fn relink(&mut self, linked: Arc<Linked>) -> Result<()> {
        assert!(!self.running, "a running instance keeps its program");
        if !linked.options.confined {
            (self.memory.keep, self.memory.force) = (u64::MAX, 0);
        }
        (self.linked, self.initialized) = (linked, false);
        self.load_image()
    }

    #[inline]
    pub fn program(&self) -> &Program {
        &self.linked.program
    }

    #[inline]
    pub fn linked(&self) -> &Arc<Linked> {
        &self.linked
    }

    /// The linked program, for use while `self` is borrowed again.
    ///
    /// # Safety
    /// The reference must not outlive the instance.
    #[inline]
    pub unsafe fn linked_unbound<'a>(&self) -> &'a Linked {
        // SAFETY: the instance holds the `Arc` for as long as it lives.
        unsafe { &*Arc::as_ptr(&self.linked) }
    }

    #[inline]
    pub fn state<T: Any>(&mut self) -> (&mut T, &mut Memory) {
        assert!(self.state_type == TypeId::of::<T>(), "the instance was made with this state");
        // SAFETY: `state_type` is the type of what is in the box, which is never replaced.
        (unsafe { &mut *(&raw mut *self.state).cast() }, &mut self.memory)
    }

    /// Runs the program's initializer, unless it has run.
    #[inline]
    pub fn initialize(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.initialized, true) {
            return Ok(());
        }
        self.program().initializer.map_or(Ok(()), |initializer| self.call(initializer, &[], &mut []))?;
        let private = &self.program().thread_data;
        self.thread_image =
            self.memory.bytes(self.memory.static_address(private.start), private.end - private.start)?.into();
        Ok(())
    }

    pub fn run_main(&mut self) -> Result<()> {
        let main = self.program().main.ok_or_else(|| Fault::error("there is no main program"))?;
        self.call(main, &[], &mut [])
    }

    /// Missing arguments and results are 0, and extra ones are dropped. Natives may call this too.
    pub fn call(&mut self, procedure: ProcId, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.initialize()?;
        self.on_own_stack(|instance| instance.call_nested(procedure, args, results))
    }

    /// Runs `work` where it may call [`Instance::call_nested`].
    #[inline]
    pub fn on_own_stack(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let work = |this: &mut Self| work(this).inspect_err(|fault| _ = this.observe(Observation::Failed(fault)));
        let mark = self.memory.arena_mark();
        let stack = self.memory.stacks.machine();
        let outcome = if !self.running {
            self.running = true;
            let _watch = self
                .linked
                .samples
                .is_some()
                .then(|| crate::statistics::Watch::start(&self.linked, &self.memory, None));
            let _segment = self.linked.program.is_threaded.then(|| threads::Segment::enter(&self.memory));
            let guarded = || {
                catch_unwind(AssertUnwindSafe(|| work(self)))
                    .unwrap_or_else(|payload| Err(Fault::from_panic(FaultKind::Defect, &*payload)))
            };
            // SAFETY: the stack is mapped, aligned and not in use, and `guarded` does not unwind.
            let outcome = unsafe { psm::on_stack(stack.start as *mut u8, (stack.end - stack.start) as usize, guarded) };
            self.running = false;
            self.register_top = self.memory.stacks.registers().start;
            outcome
        } else if stack.contains(&(psm::stack_pointer() as u64)) {
            work(self)
        } else {
            Err(Fault::new(FaultKind::Host, "a running instance was called from another stack"))
        };
        self.memory.arena_release(mark);
        outcome
    }

    /// `None` if there is no debugger.
    #[cold]
    pub fn observe(&mut self, observation: Observation) -> Option<Result<()>> {
        let linked = Arc::clone(&self.linked);
        linked.observer.get().map(|observer| observer(self, observation))
    }

    /// Runs `work` with another program, which was lowered to follow this one, while this one waits.
    pub fn visit<T>(
        &mut self,
        guest: &Arc<Linked>,
        is_new: bool,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let own = std::mem::replace(&mut self.linked, Arc::clone(guest));
        let image = Arc::clone(&self.thread_image);
        self.initialized = !is_new;
        let outcome = if is_new { self.load_image() } else { Ok(()) }.and_then(|()| work(self));
        (self.linked, self.initialized, self.thread_image) = (own, true, image);
        outcome
    }

    /// Like [`Instance::call`], for code that is already on the instance's stack.
    #[inline(always)]
    pub fn call_nested(&mut self, procedure: ProcId, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.check_stack()?;
        // SAFETY: it is used only during this call.
        let linked = unsafe { self.linked_unbound() };
        let callee = linked.program.procedures.get(procedure.index());
        let callee = callee.ok_or_else(|| Fault::error("call of an invalid procedure"))?;
        let Some((compiler, code)) = self.compiled(linked, procedure) else {
            return interpreter::run(self, procedure, args, results);
        };
        if args.len() == usize::from(callee.parameters) && results.len() == callee.results.len() {
            return compiler.call(self, procedure, code, args, results);
        }
        with_exact_lists(callee, args, results, |args, results| compiler.call(self, procedure, code, args, results))
    }

    /// The same, without using the procedure's machine code.
    pub fn interpret(&mut self, procedure: ProcId, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.check_stack()?;
        interpreter::run(self, procedure, args, results)
    }

    /// Fails if an interrupt is waiting, and calls the program's handlers of the signals that have arrived.
    #[inline]
    pub fn poll(&mut self) -> Result<()> {
        if self.memory.machine_limit() == u64::MAX { self.attend() } else { Ok(()) }
    }

    #[cold]
    fn attend(&mut self) -> Result<()> {
        self.memory.poll()?;
        let signals = if self.memory.has_signal() { self.memory.region.take_signals() } else { Vec::new() };
        signals.into_iter().try_for_each(|(number, handler)| self.call_value(&[handler, number], &mut []))
    }

    /// The same, and fails also if the machine stack is nearly full.
    #[inline]
    pub fn check_stack(&mut self) -> Result<()> {
        let limit = self.memory.machine_limit();
        match limit {
            u64::MAX => self.poll(),
            _ if (psm::stack_pointer() as u64) < limit => Err(Fault::stack_overflow()),
            _ => Ok(()),
        }
    }

    /// Tells compiled code where the instance is, and gives the base of its region.
    #[inline]
    pub fn publish(&mut self) -> u64 {
        let address = std::ptr::from_mut(self) as u64;
        self.memory.set_instance(address);
        self.memory.base()
    }

    /// Counts a call from outside the interpreter, and gives the procedure's machine code if it has any.
    #[inline]
    fn compiled<'a>(&self, linked: &'a Linked, procedure: ProcId) -> Option<(&'a dyn tier::Compiler, usize)> {
        /// The fuel that entering the interpreter is worth.
        const ENTRY_COST: i32 = 60;
        let (compiler, state) =
            (linked.compiler().filter(|_| !self.only_interprets)?, &linked.procedures[procedure.index()]);
        if state.code() == 0 {
            let fuel = state.fuel.load(Relaxed) - ENTRY_COST;
            state.fuel.store(if fuel < 0 { linked.refill as i32 } else { fuel }, Relaxed);
            if fuel < 0 {
                compiler.procedure_is_warm(&self.linked, procedure);
            }
        }
        Some((compiler, state.code())).filter(|&(_, code)| code != 0)
    }

    /// `args[0]` is the procedure value.
    pub fn call_value(&mut self, args: &[u64], results: &mut [u64]) -> Result<()> {
        let procedure = args.first().copied().and_then(layout::procedure_of_value);
        self.call(procedure.ok_or_else(|| Fault::error("call of a null procedure"))?, args, results)
    }

    pub fn call_bound(&mut self, tag: u64, slot: u32, args: &[u64], results: &mut [u64]) -> Result<()> {
        let procedure = self.linked.headers.slot(layout::type_of_tag(tag), slot);
        self.call(procedure.ok_or_else(|| Fault::error("the object's type has no such binding"))?, args, results)
    }

    /// A panic in the function becomes a fault.
    pub fn call_foreign(&mut self, function: ForeignId, args: &[u64], results: &mut [u64]) -> Result<()> {
        // SAFETY: it is used only during this call.
        let function = &unsafe { self.linked_unbound() }.foreign[function.index()];
        catch_unwind(AssertUnwindSafe(|| function(self, args, results)))
            .unwrap_or_else(|payload| Err(Fault::from_panic(FaultKind::Host, &*payload)))
    }

    #[inline]
    pub fn type_field(&self, tag: u64, field: u32) -> u64 {
        self.len_instances.field(&self.linked.headers, tag, field)
    }

    pub fn type_instance(&mut self, family: u64, fields: &[u64]) -> Result<u64> {
        self.len_instances.intern(&mut self.memory, family, fields)
    }

    /// Frees a heap object as the options say. Returns false if `address` is not that of a live one.
    #[inline]
    #[must_use]
    pub fn free(&mut self, address: u64) -> bool {
        if self.linked.options.quarantine {
            self.memory.free_into_quarantine(address)
        } else {
            self.memory.free(address)
        }
    }
}

/// Pads or cuts the arguments and results to what a procedure has.
#[inline(never)]
fn with_exact_lists(
    callee: &Procedure,
    args: &[u64],
    results: &mut [u64],
    call: impl FnOnce(&[u64], &mut [u64]) -> Result<()>,
) -> Result<()> {
    let mut exact_args = SmallVec::<[u64; 16]>::from_slice(args);
    exact_args.resize(callee.parameters.into(), 0);
    let mut exact_results = SmallVec::<[u64; 4]>::from_elem(0, callee.results.len());
    call(&exact_args, &mut exact_results)?;
    exact_results.resize(results.len(), 0);
    results.copy_from_slice(&exact_results);
    Ok(())
}
