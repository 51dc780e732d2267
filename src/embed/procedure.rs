//! Procedures as arguments, and as the targets of procedure pointers.
//!
//! A closure of the host's travels as the value of a procedure that only calls the host, with the closure's number in
//! the bits where an internal procedure has its host's frame. Closures are held weakly, so a program that
//! keeps one for longer than the host does gets an error.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};

use fvm_compiler::lower::Signature;
use fvm_compiler::typed::{Declaration, ProcId, Type, VarId};
use fvm_vm::bytecode::layout::PROCEDURE_BITS;
use fvm_vm::{Fault, Foreign};

use super::catalog::interface_of;
use super::context::Caller;
use super::{Catalog, HostFunction, Hosted};
use crate::{Error, Result};

type Code = dyn Fn(&mut fvm_vm::Instance, &[u64], &mut [u64]) -> fvm_vm::Result<()> + Send + Sync;

/// What the host gives for a dummy procedure or a procedure pointer: a closure, or [one of the
/// program's](crate::Program::procedure). The program can call a closure for as long as this value or a clone exists.
///
/// ```
/// # use fvm::{Compiler, Instance, Procedure, Source};
/// let text = "
///     real function twice(f, x)
///       real, external :: f
///       twice = f(f(x))
///     end";
/// let program = Compiler::new().compile([Source::new("twice.f90", text)])?;
/// let twice = program.function::<(&Procedure, f32), f32>("twice")?;
/// assert_eq!(twice.call(&mut Instance::new(&program)?, (&Procedure::new(|x: f32| x * x), 3.0))?, 81.0);
/// # Ok::<(), fvm::Error>(())
/// ```
#[derive(Clone)]
pub struct Procedure(Body);

#[derive(Clone)]
enum Body {
    Own(Arc<Catalog>, ProcId),
    Closure(Hosted, Arc<Mutex<Vec<Binding>>>),
}

/// A closure that has been checked against an interface.
struct Binding {
    catalog: Arc<Catalog>,
    interface: ProcId,
    number: u64,
    code: Foreign,
}

/// The closures that a program's instances have been given, by the instance and the closure's number.
#[derive(Default)]
pub struct Closures(RwLock<HashMap<(u64, u64), Entry>>);

type Entry = (ProcId, Weak<Code>);

impl Closures {
    fn add(&self, instance: u64, binding: &Binding) {
        let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if all.len() == all.capacity() {
            all.retain(|_, entry| entry.1.strong_count() > 0);
        }
        all.entry((instance, binding.number)).or_insert_with(|| (binding.interface, Arc::downgrade(&binding.code)));
    }

    /// What a program calls for any closure with this interface.
    pub fn caller(catalog: Arc<Catalog>, interface: ProcId) -> Foreign {
        Arc::new(move |machine, args, results| {
            let (value, args) = args.split_last().unwrap_or((&0, &[]));
            let all = catalog.passed_closures.0.read().unwrap_or_else(PoisonError::into_inner);
            let code = all
                .get(&(machine.serial, value >> PROCEDURE_BITS))
                .filter(|entry| entry.0 == interface)
                .and_then(|entry| entry.1.upgrade());
            drop(all);
            code.ok_or_else(|| Fault::error("call of a procedure that the host no longer has"))?(machine, args, results)
        })
    }
}

/// Whether a procedure can be called through an interface.
fn conforms(catalog: &Catalog, procedure: ProcId, interface: ProcId) -> bool {
    let program = &*catalog.typed;
    let outline = |id: ProcId| {
        let signature = Signature::by_reference(program, id);
        let ty = |ty| if let Type::Procedure(_) = ty { None } else { Some(ty) };
        let result = program[id].result.map(|result| program[result].declaration.spec.ty);
        (signature.returns, result, signature.parameters.iter().map(|it| (ty(it.ty), it.passing)).collect::<Vec<_>>())
    };
    outline(procedure) == outline(interface)
}

impl Procedure {
    /// The closure is like a [host function](crate::Compiler::host_function), and is checked when it is passed.
    pub fn new<Shape>(function: impl HostFunction<Shape>) -> Self {
        Self::hosted(function.hosted())
    }

    pub(crate) fn hosted(hosted: Hosted) -> Self {
        Self(Body::Closure(hosted, Arc::default()))
    }

    pub(crate) fn own(catalog: &Arc<Catalog>, id: ProcId) -> Self {
        Self(Body::Own(catalog.clone(), id))
    }

    pub(crate) fn named(catalog: &Arc<Catalog>, name: &str) -> Result<Self> {
        match catalog.procedure(name)?[..] {
            [only] => Ok(Self::own(catalog, only.id)),
            _ => Err(Error::usage(format!("`{name}` is generic, so it cannot be an argument"))),
        }
    }

    /// The procedure value for a dummy or a pointer called `name`.
    pub(crate) fn value_in(
        &self,
        caller: &mut Caller,
        declaration: &Declaration,
        dummy: Option<VarId>,
        name: &str,
    ) -> Result<u64> {
        static NUMBERS: AtomicU64 = AtomicU64::new(0);
        let (catalog, interface) = (caller.catalog, interface_of(&caller.catalog.typed, declaration, dummy));
        let refusal = |why: &str| Error::usage(format!("`{name}` {why}"));
        let value = match &self.0 {
            Body::Own(own, _) if !Arc::ptr_eq(own, catalog) => {
                return Err(refusal("is given a procedure of another program"));
            }
            Body::Own(_, id) if interface.is_some_and(|interface| !conforms(catalog, *id, interface)) => {
                return Err(refusal(&format!("has another interface than `{}`", catalog.typed[*id].name)));
            }
            Body::Own(_, id) => catalog.procedure_value(*id),
            Body::Closure(hosted, bindings) => {
                let interface = interface
                    .ok_or_else(|| refusal("needs an explicit interface, for the host to know its arguments"))?;
                let mut bindings = bindings.lock().unwrap_or_else(PoisonError::into_inner);
                let known =
                    bindings.iter().position(|it| it.interface == interface && Arc::ptr_eq(&it.catalog, catalog));
                if known.is_none() {
                    let code = hosted.bind(catalog, interface, &Signature::by_reference(&catalog.typed, interface))?;
                    let number = NUMBERS.fetch_add(1, Relaxed) & u64::MAX >> PROCEDURE_BITS;
                    bindings.push(Binding { catalog: catalog.clone(), interface, number, code });
                }
                let binding = &bindings[known.unwrap_or(bindings.len() - 1)];
                catalog.passed_closures.add(caller.machine.serial, binding);
                catalog.closure_value(interface, binding.number)
            }
        };
        value.ok_or_else(|| refusal("cannot be given a procedure by the host"))
    }
}

impl std::fmt::Debug for Procedure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Procedure").finish_non_exhaustive()
    }
}
