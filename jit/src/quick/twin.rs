//! Rewrites a simple counted loop as a faster twin, still in bytecode.
//!
//! One pass follows each register's value as `base + offset + k * step` in iteration `k`. What does not change moves to
//! a *setup* before the loop. So do the checks of subscripts that advance evenly, which are made on the first and last
//! iteration, and their addresses become pointers that are stepped. If a test of the setup fails, the loop runs as it
//! was written, and reports any error from the iteration where it happens.
//!
//! Nothing here is trusted for confinement: the twin masks its addresses like any other quick code.

use fvm_vm::Linked;
use fvm_vm::bytecode::BinaryOp::{self, *};
use fvm_vm::bytecode::{AliasClass, AliasId, Class, Instr, Operand, Reg, Root, Width, layout};
use hashbrown::HashMap;

use super::setup::{Form, Setup};
use super::variables::{Known, Step, Variable, Variables};
use crate::analysis::flow::{Loop, targets, visit_registers, volatile_addresses};
use crate::profile::Profile;

const MAX_INSTRUCTIONS: usize = 1500;
/// A longer run takes the loop as it was written, which polls. It also keeps `k * step` from overflowing.
const MAX_TRIPS: i64 = 1 << 17;
/// Accesses this close together share a pointer.
const NEAR: i64 = 1 << 14;
/// The most registers that rewriting one instruction can add.
const ADDED_BY_ONE: usize = 40 * layout::MAX_RANK;

pub struct Twin {
    /// Its tests jump to the loop's header when they fail.
    pub setup: Vec<Step>,
    pub body: Vec<Step>,
    pub added: Vec<Variable>,
}

/// Addresses that advance together.
struct Stream {
    /// With the offset of its first access.
    form: Form,
    least: i64,
    pointer: Reg,
}

/// A load or store through a stream.
#[derive(Clone, Copy)]
struct Touch {
    /// Its place in the body.
    place: usize,
    stream: usize,
    offset: i64,
}

struct Rewriter<'a> {
    profile: Profile<'a>,
    is_confined: bool,
    setup: Setup<'a>,
    body: Vec<Step>,
    /// Each register that the loop writes, with its form if that is known and the instruction that gave it that.
    written: HashMap<Reg, Option<(Form, usize)>>,
    stores: Vec<AliasClass>,
    streams: Vec<Stream>,
    touches: Vec<Touch>,
    /// Whether the first iteration is sure to come here.
    is_certain: bool,
}

/// Whether two accesses of one call can touch the same memory.
fn may_overlap(a: AliasClass, b: AliasClass) -> bool {
    // A pointer may point at a variable that was passed to a dummy with TARGET.
    let widened = |class: AliasClass, other: AliasClass| match (class.root, other.root) {
        (Root::Target, Root::Local(_) | Root::Global(_)) => AliasClass { root: Root::Unknown, ..class },
        _ => class,
    };
    !widened(a, b).is_disjoint(widened(b, a))
}

/// The twin of an innermost loop, if it can have one that is worth having.
pub fn make(linked: &Linked, profile: Profile, variables: &mut Variables, this: &Loop) -> Option<Twin> {
    let (procedure, code) = (profile.procedure, &profile.procedure.code[this.range()]);
    let is_simple = |instr: &Instr| match *instr {
        _ if volatile_addresses(procedure, *instr).is_some() => false,
        Instr::CallNative { native, .. } => linked.effects(native).is_pure() && !linked.effects(native).slow,
        Instr::Load { .. } | Instr::Store { .. } => true,
        Instr::Move { .. } | Instr::Const { .. } | Instr::Unary { .. } | Instr::Binary { .. } => true,
        Instr::Compare { .. } | Instr::Select { .. } | Instr::Check { .. } | Instr::Fail { .. } => true,
        Instr::Jump { .. } | Instr::Branch { .. } | Instr::LoopNext { .. } => true,
        Instr::Return { values } => procedure.list(values).len() < 2,
        Instr::Step { .. } | Instr::Index { .. } | Instr::Element { .. } => true,
        _ => false,
    };
    if !this.is_innermost || !this.is_counted || code.len() > MAX_INSTRUCTIONS || !code.iter().all(is_simple) {
        return None;
    }
    let Instr::LoopNext { remaining, .. } = procedure.code[this.last] else { return None };
    variables.all.truncate(variables.first_added());
    variables.all.len().checked_add(ADDED_BY_ONE).filter(|&most| most < u16::MAX.into())?;
    let mut rewriter = Rewriter {
        profile,
        is_confined: linked.options.confined,
        setup: Setup::new(variables, this.header, remaining, MAX_TRIPS),
        body: Vec::with_capacity(code.len() + 8),
        written: HashMap::new(),
        stores: Vec::new(),
        streams: Vec::new(),
        touches: Vec::new(),
        is_certain: true,
    };
    rewriter.rewrite(this)?;
    let (setup, body) = (rewriter.setup.finish()?, rewriter.body);
    Some(Twin { setup, body, added: variables.all.split_off(variables.first_added()) })
}

impl Rewriter<'_> {
    fn rewrite(&mut self, this: &Loop) -> Option<()> {
        let procedure = self.profile.procedure;
        self.survey(this)?;
        // The jumps that have been passed and whose targets have not, as pairs of target and source.
        let (mut open, mut may_have_left) = (Vec::<(usize, usize)>::new(), false);
        for pc in this.header..this.last {
            if let Some(source) = open.extract_if(.., |jump| jump.0 == pc).map(|jump| jump.1).min() {
                self.written.values_mut().for_each(|known| *known = known.filter(|&(_, set_at)| set_at <= source));
            }
            self.is_certain = open.is_empty() && !may_have_left;
            let instr = procedure.code[pc];
            for target in targets(procedure, instr) {
                if this.range().contains(&target) { open.push((target, pc)) } else { may_have_left = true }
            }
            may_have_left |= matches!(instr, Instr::Fail { .. } | Instr::Return { .. });
            self.instruction(pc, instr);
            self.setup.variables.all.len().checked_add(ADDED_BY_ONE).filter(|&most| most < u16::MAX.into())?;
        }
        self.finish_streams(this);
        self.body.push(Step { pc: this.last, instr: procedure.code[this.last], is_optional: false });
        Some(())
    }

    /// Finds what the loop writes, and the registers that it advances once in every iteration.
    fn survey(&mut self, this: &Loop) -> Option<()> {
        let procedure = self.profile.procedure;
        let (mut writes, mut advances, mut skipped_until) = (HashMap::<Reg, u32>::new(), Vec::new(), 0);
        for pc in this.range() {
            let instr = procedure.code[pc];
            visit_registers(procedure, instr, |reg, is_write| {
                if is_write && self.setup.variables[reg].known.is_none() {
                    *writes.entry(reg).or_default() += 1;
                }
            });
            match instr {
                Instr::Store { alias, .. } => self.stores.push(procedure.aliases[alias.index()]),
                Instr::Binary { op: op @ (AddI32 | AddI64 | SubI32 | SubI64), dst, a, b }
                    if dst == a && skipped_until <= pc =>
                {
                    advances.push((dst, op, b))
                }
                Instr::LoopNext { counter, step, remaining, .. } if writes.get(&remaining) == Some(&1) => {
                    advances.push((counter, AddI64, step))
                }
                Instr::LoopNext { .. } => return None,
                _ => {}
            }
            let inside = targets(procedure, instr).into_iter().filter(|target| this.range().contains(target));
            skipped_until = inside.fold(skipped_until, usize::max);
        }
        self.written = writes.keys().map(|&reg| (reg, None)).collect();
        for (reg, op, by) in advances {
            if writes.get(&reg) == Some(&1) && !writes.contains_key(&by) {
                let step = if matches!(op, SubI32 | SubI64) { self.setup.negated(by) } else { by };
                let form = Form { base: reg, offset: 0, step: Some(step), is_narrow: matches!(op, AddI32 | SubI32) };
                self.written.insert(reg, Some((form, this.header)));
            }
        }
        Some(())
    }

    fn form(&self, reg: Reg) -> Option<Form> {
        self.written.get(&reg).map_or(Some(Form::steady(reg)), |known| known.map(|(form, _)| form))
    }

    /// The register of the setup that has the value, if the loop does not change it.
    fn steady(&mut self, reg: Reg) -> Option<Reg> {
        let form = self.form(reg).filter(|form| form.step.is_none())?;
        Some(self.setup.first(form))
    }

    fn instruction(&mut self, pc: usize, mut instr: Instr) {
        let original = instr;
        let mut is_steady = true;
        instr.for_each_operand(|operand| {
            if let Operand::Use(reg) = operand {
                let steady = self.steady(*reg);
                (*reg, is_steady) = (steady.unwrap_or(*reg), is_steady && steady.is_some());
            }
        });
        let form = match instr {
            Instr::Check { op, a, b, .. } if is_steady => return self.setup.require(op, a, b),
            Instr::Load { address, offset, .. } | Instr::Store { address, offset, .. } if !is_steady => {
                self.join_stream(address, offset);
                None
            }
            _ => self.derive(instr, is_steady),
        };
        let mut result = None;
        visit_registers(self.profile.procedure, original, |reg, writes| {
            if let Some(known) = self.written.get_mut(&reg).filter(|_| writes) {
                (*known, result) = (form.map(|form| (form, pc)), Some(reg));
            }
        });
        if let (Some(dst), Some(src)) = (result, result.and_then(|dst| self.steady(dst))) {
            instr = Instr::Move { dst, src };
        }
        self.body.push(Step { pc, instr, is_optional: form.is_some() });
    }

    /// The form of an instruction's result. The setup then shows that the instruction cannot fail.
    fn derive(&mut self, instr: Instr, is_steady: bool) -> Option<Form> {
        let procedure = self.profile.procedure;
        // Arithmetic on reals raises flags, so it is not done on speculation.
        let may_compute = is_steady && self.is_certain;
        match instr {
            Instr::Move { src, .. } => self.form(src),
            Instr::Const { dst, constant } => {
                let known = self.setup.variables.constant(procedure.constants[constant.index()]);
                Some(Form::steady(self.setup.known(self.setup.variables[dst].class, known)))
            }
            Instr::Binary { op: op @ (AddI32 | AddI64 | SubI32 | SubI64 | MulI32 | MulI64), a, b, .. }
                if !is_steady || matches!(op, AddI64 | SubI64 | MulI64) =>
            {
                self.arithmetic(op, self.form(a)?, self.form(b)?)
            }
            Instr::Binary { op: DivI32 | DivI64 | RemI32 | RemI64, b, .. }
                if self.setup.variables.bits(b).is_none_or(|divisor| divisor as i32 == 0) =>
            {
                None
            }
            Instr::Binary { op, .. } if is_steady && op.operand_class() == Class::Int => self.hoist(instr),
            Instr::Unary { .. } | Instr::Binary { .. } | Instr::Compare { .. } | Instr::Select { .. }
                if may_compute =>
            {
                self.hoist(instr)
            }
            Instr::Load { width, address, offset, alias, .. } if is_steady => {
                self.load(width, address, offset, alias).map(Form::steady)
            }
            Instr::Step { base, index, stride, .. } => {
                let distance = self.arithmetic(MulI64, self.form(index)?, self.form(stride)?)?;
                self.arithmetic(AddI64, self.form(base)?, distance)
            }
            Instr::Index { base, index, lower, extent, stride, .. } => {
                let (base, index) = (self.form(base)?, self.form(index)?);
                let [lower, extent, stride] = [lower, extent, stride].map(|reg| self.steady(reg));
                Some(self.setup.subscript(base, index, lower?, Some(extent?), stride?))
            }
            Instr::Element { descriptor, subscripts, access, .. } if is_steady => {
                let access = &procedure.elements[access.index()];
                let subscripts = procedure.list(subscripts).iter().map(|&reg| self.form(reg));
                let subscripts = subscripts.collect::<Option<Vec<Form>>>().filter(|_| access.offset < 1 << 15)?;
                let field = |this: &mut Self, offset: u32| {
                    this.load(Width::I64, descriptor, access.offset + offset, access.alias)
                };
                let mut address = Form::steady(field(self, layout::ADDRESS)?);
                for (dimension, &index) in subscripts.iter().enumerate().rev() {
                    let lower = field(self, layout::lower(dimension))?;
                    let extent = field(self, layout::extent(dimension)).filter(|_| access.checks.is_some());
                    let stride = match access.unit_stride {
                        unit if unit != 0 && dimension == 0 => self.setup.int(unit.into()),
                        _ => field(self, layout::stride(dimension))?,
                    };
                    address = self.setup.subscript(address, index, lower, extent, stride);
                }
                Some(address)
            }
            _ => None,
        }
    }

    fn arithmetic(&mut self, op: BinaryOp, a: Form, b: Form) -> Option<Form> {
        let is_narrow = matches!(op, AddI32 | SubI32 | MulI32);
        let [a, b] = [a, b].map(|form| if is_narrow { form } else { self.setup.widened(form) });
        let form = match op {
            AddI32 | AddI64 => self.setup.sum(AddI64, a, b),
            SubI32 | SubI64 => self.setup.sum(SubI64, a, b),
            _ => {
                let (changing, factor) = if b.step.is_none() { (a, b) } else { a.step.is_none().then_some((b, a))? };
                let factor = self.setup.first(factor);
                self.setup.product(changing, factor)
            }
        };
        // A value that has stopped changing is taken from the setup, which does not wrap it.
        (!is_narrow || form.step.is_some()).then_some(Form { is_narrow, ..form })
    }

    fn hoist(&mut self, instr: Instr) -> Option<Form> {
        Some(Form::steady(self.setup.compute(instr)))
    }

    fn load(&mut self, width: Width, address: Reg, offset: u32, alias: AliasId) -> Option<Reg> {
        let class = self.profile.procedure.aliases[alias.index()];
        let is_own = matches!(self.setup.variables[address].known, Some(Known::Static(_) | Known::Local(_)));
        let may_move = (self.is_confined || self.is_certain || is_own)
            && !self.stores.iter().any(|&stored| may_overlap(class, stored));
        may_move.then(|| self.setup.load(width, address, offset))
    }

    /// Notes that the next step of the body loads or stores, if its address advances evenly.
    fn join_stream(&mut self, address: Reg, offset: u32) {
        let Some(form) = self.form(address).filter(|form| form.step.is_some() && !form.is_narrow) else { return };
        let offset = form.offset + i64::from(offset);
        let is_near = |it: &Stream| {
            (it.form.base, it.form.step) == (form.base, form.step) && (it.form.offset - offset).abs() < NEAR
        };
        let stream = self.streams.iter().position(is_near).unwrap_or_else(|| {
            let pointer = self.setup.add(Variable { is_offset: self.is_confined, ..Variable::new(Class::Int) });
            self.streams.push(Stream { form: Form { offset, ..form }, least: offset, pointer });
            self.streams.len() - 1
        });
        self.streams[stream].least = self.streams[stream].least.min(offset);
        self.touches.push(Touch { place: self.body.len(), stream, offset });
    }

    fn finish_streams(&mut self, this: &Loop) {
        for touch in &self.touches {
            let Stream { least, pointer, .. } = self.streams[touch.stream];
            if let Instr::Load { address, offset, .. } | Instr::Store { address, offset, .. } =
                &mut self.body[touch.place].instr
            {
                (*address, *offset) = (pointer, (touch.offset - least) as u32);
            }
        }
        let mut advances = Vec::new();
        for &Stream { form, least, pointer } in &self.streams {
            let src = self.setup.first(Form { offset: least, ..form });
            self.setup.push(Instr::Move { dst: pointer, src });
            advances.extend(form.step.map(|b| Instr::Binary { op: AddI64, dst: pointer, a: pointer, b }));
        }
        self.carry_recurrences(this);
        self.body.extend(advances.into_iter().map(|instr| Step { pc: this.last, instr, is_optional: false }));
    }

    /// Passes an element that one iteration stores and the next one loads in a register, in a loop with one store.
    fn carry_recurrences(&mut self, this: &Loop) -> Option<()> {
        let is_straight = |step: &Step| !matches!(step.instr, Instr::Jump { .. } | Instr::Branch { .. });
        let is_store = |touch: &&Touch| matches!(self.body[touch.place].instr, Instr::Store { .. });
        let store = *self.touches.iter().find(is_store).filter(|_| self.stores.len() == 1)?;
        let Instr::Store { width, value, .. } = self.body[store.place].instr else { return None };
        let step = self.setup.variables.bits(self.streams[store.stream].form.step?)?;
        if width.class() == Class::Int
            || step.unsigned_abs() < width.bytes().into()
            || !self.body.iter().all(is_straight)
        {
            return None;
        }
        let mut carried = None;
        for touch in self.touches.iter().filter(|it| it.stream == store.stream && it.place < store.place) {
            let instr = &mut self.body[touch.place].instr;
            if let Instr::Load { width: loaded, dst, address, offset, .. } = *instr
                && (loaded, touch.offset.wrapping_add(step)) == (width, store.offset)
            {
                let src = *carried.get_or_insert_with(|| {
                    let dst = self.setup.add(Variable::new(width.class()));
                    self.setup.push(Instr::Load { width, dst, address, offset, alias: AliasId(0) });
                    dst
                });
                *instr = Instr::Move { dst, src };
            }
        }
        let instr = Instr::Move { dst: carried?, src: value };
        self.body
            .insert(store.place + 1, Step { pc: self.body[store.place].pc.min(this.last), instr, is_optional: false });
        Some(())
    }
}
