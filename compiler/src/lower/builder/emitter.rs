//! The instruction buffer of one procedure: registers, constants, labels and side tables.

use fvm_vm::bytecode::{
    self as bc, AliasClass, AliasId, Check, CheckId, Class, ConstId, Constant, Instr, ListId, Operand, Position, Reg,
    Target,
};
use hashbrown::HashMap;

use super::requests::Relocation;
use super::value::Val;

/// A place in the code that may not have been reached yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(u32);

impl Mark {
    /// Stands for the mark until [`Emitter::finish`] knows where it is.
    pub fn target(self) -> Target {
        Target(self.0)
    }
}

struct Register {
    class: Class,
    initial: Option<Val>,
    /// Holds a Fortran variable, so its value can change under whoever remembers it.
    variable: bool,
}

/// A preloaded constant costs a word's copy on each call; loading it costs an instruction on each use.
const PRELOADED_ANYWHERE: usize = 16;

const PRELOADED_IN_LOOPS: usize = 256;

#[derive(Default)]
pub struct Emitter {
    pub procedure: bc::Procedure,
    /// `None` is a slot that was reserved and not needed.
    code: Vec<(Option<Instr>, Position)>,
    marks: Vec<u32>,
    /// Where the latest mark is: instructions before it may be bypassed.
    block_start: usize,
    registers: Vec<Register>,
    temporaries: Vec<Reg>,
    free: [Vec<Reg>; 3],
    preloaded: HashMap<Val, Reg>,
    /// The constants of `Const` instructions, which follow the preloaded ones.
    loaded: Vec<Val>,
    aliases: HashMap<AliasClass, AliasId>,
    checks: HashMap<Check, CheckId>,
    pub position: Position,
    pub loop_depth: u32,
    /// A table outgrew its 16-bit index.
    pub overflowed: bool,
}

impl Emitter {
    pub fn new() -> Self {
        let mut emitter = Self::default();
        emitter.procedure.lists.push(Reg(0));
        emitter.alias(AliasClass::ANY);
        emitter
    }

    pub fn push(&mut self, instr: Instr) {
        self.code.push((Some(instr), self.position));
    }

    /// Leaves room for an instruction that may turn out to be needed here.
    pub fn reserve(&mut self) -> usize {
        self.code.push((None, self.position));
        self.code.len() - 1
    }

    pub fn calls_since(&self, slot: usize) -> bool {
        self.code[slot..]
            .iter()
            .any(|it| matches!(it.0, Some(Instr::Call { .. } | Instr::CallBound { .. } | Instr::CallIndirect { .. })))
    }

    pub fn fill(&mut self, slot: usize, instr: Instr) {
        self.code[slot].0 = Some(instr);
    }

    pub fn mark(&mut self) -> Mark {
        self.marks.push(u32::MAX);
        Mark(self.marks.len() as u32 - 1)
    }

    pub fn place_mark(&mut self, mark: Mark) {
        self.marks[mark.0 as usize] = self.code.len() as u32;
        self.block_start = self.code.len();
    }

    fn narrow_index(&mut self, index: usize) -> u16 {
        self.overflowed |= index >= usize::from(u16::MAX);
        if self.overflowed { 0 } else { index as u16 }
    }

    /// A register that nothing else ever uses.
    pub fn permanent(&mut self, class: Class) -> Reg {
        self.registers.push(Register { class, initial: None, variable: false });
        Reg(self.narrow_index(self.registers.len() - 1))
    }

    /// Parameters come before any other register.
    pub fn parameter(&mut self, class: Class) -> Reg {
        debug_assert_eq!(self.registers.len(), usize::from(self.procedure.parameters));
        self.procedure.parameters = self.procedure.parameters.saturating_add(1);
        self.permanent(class)
    }

    /// Starts as zero, so that the tiers agree even on a program that reads it too early.
    pub fn variable(&mut self, class: Class) -> Reg {
        let reg = self.permanent(class);
        self.registers[reg.index()] = Register { class, initial: Some(Val::from_bits(class, 0)), variable: true };
        reg
    }

    pub fn make_variable(&mut self, reg: Reg) {
        self.registers[reg.index()].variable = true;
    }

    pub fn is_variable(&self, reg: Reg) -> bool {
        self.registers[reg.index()].variable
    }

    /// Lives until [`Self::release_temporaries`] passes it.
    pub fn temporary(&mut self, class: Class) -> Reg {
        let reg = self.free[class as usize].pop().unwrap_or_else(|| self.permanent(class));
        self.temporaries.push(reg);
        reg
    }

    pub fn temporaries_in_use(&self) -> usize {
        self.temporaries.len()
    }

    pub fn release_temporaries(&mut self, in_use: usize) {
        for reg in self.temporaries.drain(in_use..).rev() {
            self.free[self.registers[reg.index()].class as usize].push(reg);
        }
    }

    pub fn class(&self, value: Val) -> Class {
        match value {
            Val::Reg(reg) => self.registers[reg.index()].class,
            Val::F32(_) => Class::F32,
            Val::F64(_) => Class::F64,
            Val::Int(_) | Val::Static(..) | Val::Number(_) | Val::Local(_) => Class::Int,
        }
    }

    pub fn reg(&mut self, value: Val) -> Reg {
        if let Val::Reg(reg) = value {
            return reg;
        }
        let class = self.class(value);
        if let Some(&reg) = self.preloaded.get(&value) {
            return reg;
        }
        if self.preloaded.len() < if self.loop_depth > 0 { PRELOADED_IN_LOOPS } else { PRELOADED_ANYWHERE } {
            let reg = self.permanent(class);
            self.registers[reg.index()].initial = Some(value);
            self.preloaded.insert(value, reg);
            return reg;
        }
        let dst = self.temporary(class);
        self.set(dst, value);
        dst
    }

    pub fn set(&mut self, dst: Reg, value: Val) {
        match value {
            Val::Reg(src) if src == dst => {}
            Val::Reg(src) => self.push(Instr::Move { dst, src }),
            constant => {
                self.loaded.push(constant);
                self.push(Instr::Const { dst, constant: ConstId(self.loaded.len() as u32 - 1) });
            }
        }
    }

    /// Like `set`, but has the last instruction write `dst` itself when it computed `value` into a
    /// temporary newer than `in_use`. The caller must not use `value` again.
    pub fn set_last(&mut self, dst: Reg, value: Val, in_use: usize) {
        if let Val::Reg(src) = value
            && self.temporaries[in_use..].contains(&src)
            && let Some((Some(last), _)) = self.code[self.block_start..].last_mut()
        {
            let mut redirected = false;
            last.for_each_operand(|operand| match operand {
                Operand::Def(reg) if *reg == src => (*reg, redirected) = (dst, true),
                _ => {}
            });
            if redirected {
                return;
            }
        }
        self.set(dst, value);
    }

    pub fn list(&mut self, values: &[Val]) -> ListId {
        if values.is_empty() {
            return ListId(0);
        }
        let id = ListId(self.procedure.lists.len() as u32);
        let length = self.narrow_index(values.len());
        self.procedure.lists.push(Reg(length));
        for &value in &values[..length.into()] {
            let reg = self.reg(value);
            self.procedure.lists.push(reg);
        }
        id
    }

    pub fn alias(&mut self, class: AliasClass) -> AliasId {
        if let Some(&id) = self.aliases.get(&class) {
            return id;
        }
        // Past the limit, knowing nothing is still correct.
        let Ok(id) = u16::try_from(self.procedure.aliases.len()).map(AliasId) else { return AliasId(0) };
        self.procedure.aliases.push(class);
        self.aliases.insert(class, id);
        id
    }

    pub fn check(&mut self, check: Check) -> CheckId {
        if let Some(&id) = self.checks.get(&check) {
            return id;
        }
        let id = CheckId(self.narrow_index(self.procedure.checks.len()));
        self.procedure.checks.push(check.clone());
        self.checks.insert(check, id);
        id
    }

    /// Moves the preloaded registers next to the parameters, drops unused slots and resolves the marks.
    pub fn finish(self, relocations: &mut Vec<Relocation>) -> bc::Procedure {
        let Self { mut procedure, code, marks, registers, loaded, .. } = self;
        let parameters = usize::from(procedure.parameters);
        let mut order: Vec<usize> = (0..registers.len()).collect();
        order.sort_by_key(|&old| (old >= parameters, registers[old].initial.is_none()));
        let mut renamed = vec![Reg(0); registers.len()];
        for (new, &old) in order.iter().enumerate() {
            renamed[old] = Reg(new as u16);
            procedure.registers.push(registers[old].class);
        }
        let mut constants: Vec<Val> = order.iter().filter_map(|&old| registers[old].initial).collect();
        let preloaded = constants.len() as u32;
        procedure.preloaded = preloaded as u16;
        constants.extend(loaded);
        let encode = |(&value, index)| encode_constant(value, ConstId(index), relocations);
        procedure.constants = constants.iter().zip(0..).map(encode).collect();

        let mut kept_before = Vec::with_capacity(code.len() + 1);
        let mut kept = 0;
        for (instr, _) in &code {
            kept_before.push(kept);
            kept += u32::from(instr.is_some());
        }
        // A mark that was never placed belongs to code that nothing reaches.
        let resolve = |target: &mut Target| {
            target.0 = kept_before.get(marks[target.index()] as usize).copied().unwrap_or(kept - 1);
        };
        procedure.code.reserve_exact(kept as usize);
        procedure.positions.reserve_exact(kept as usize);
        for (instr, position) in code {
            let Some(mut instr) = instr else { continue };
            instr.for_each_operand(|operand| match operand {
                Operand::Def(reg) | Operand::Use(reg) | Operand::Update(reg) => *reg = renamed[reg.index()],
                Operand::Target(target) => resolve(target),
                Operand::Constant(constant) => constant.0 += preloaded,
                _ => {}
            });
            procedure.code.push(instr);
            procedure.positions.push(position);
        }
        procedure.tables.iter_mut().flatten().for_each(resolve);
        let mut rest = &mut procedure.lists[..];
        while let Some((length, tail)) = rest.split_first_mut() {
            let (list, tail) = tail.split_at_mut(length.index());
            list.iter_mut().for_each(|reg| *reg = renamed[reg.index()]);
            rest = tail;
        }
        procedure
    }
}

fn encode_constant(value: Val, constant: ConstId, relocations: &mut Vec<Relocation>) -> Constant {
    match value {
        Val::Local(local) => return Constant::Local(local),
        Val::Static(symbol, offset) => relocations.push(Relocation { constant, symbol, offset }),
        Val::Number(symbol) => relocations.push(Relocation { constant, symbol, offset: 0 }),
        _ => {}
    }
    Constant::Bits(value.bits().unwrap_or(0))
}
