//! What the translator needs to know of a procedure's bytecode as a whole.

use fvm_vm::bytecode::{ConstId, Constant, Instr, Operand, Procedure, Reg, Root};
use smallvec::SmallVec;

/// Visits an instruction's registers: first those it reads, then with `true` those it writes.
pub fn visit_registers(procedure: &Procedure, mut instr: Instr, mut visit: impl FnMut(Reg, bool)) {
    for writes in [false, true] {
        instr.for_each_operand(|operand| match operand {
            Operand::Update(reg) => visit(*reg, writes),
            Operand::Use(reg) if !writes => visit(*reg, false),
            Operand::Def(reg) if writes => visit(*reg, true),
            Operand::Uses(list) if !writes => procedure.list(*list).iter().for_each(|&reg| visit(reg, false)),
            Operand::Defs(list) if writes => procedure.list(*list).iter().for_each(|&reg| visit(reg, true)),
            _ => {}
        });
    }
}

/// Where an instruction can jump, apart from the next one.
pub fn targets(procedure: &Procedure, mut instr: Instr) -> SmallVec<[usize; 2]> {
    let mut found = SmallVec::new();
    instr.for_each_operand(|operand| match operand {
        Operand::Target(target) => found.push(target.index()),
        Operand::Table(table) => found.extend(procedure.tables[table.index()].iter().map(|target| target.index())),
        _ => {}
    });
    found
}

pub struct Flow {
    pub is_target: Vec<bool>,
    /// The constant that a register holds whenever it is read, if there is one.
    pub fixed: Vec<Option<ConstId>>,
    pub is_written: Vec<bool>,
}

impl Flow {
    pub fn new(procedure: &Procedure) -> Self {
        let (parameters, registers) = (usize::from(procedure.parameters), procedure.registers.len());
        let mut flow = Self {
            is_target: vec![false; procedure.code.len()],
            fixed: vec![None; registers],
            is_written: vec![false; registers],
        };
        for index in 0..procedure.preloaded {
            flow.fixed[parameters + usize::from(index)] = Some(ConstId(index.into()));
        }
        for &instr in &procedure.code {
            targets(procedure, instr).into_iter().for_each(|target| flow.is_target[target] = true);
            visit_registers(procedure, instr, |reg, writes| {
                if writes {
                    let had_value = reg.index() < parameters + usize::from(procedure.preloaded);
                    let first = !std::mem::replace(&mut flow.is_written[reg.index()], true) && !had_value;
                    flow.fixed[reg.index()] = match instr {
                        Instr::Const { constant, .. } if first => Some(constant),
                        _ => None,
                    };
                }
            });
        }
        flow
    }

    /// For each local, whether something may have kept its address: anything but an access, or a call with
    /// a variable that is not a target.
    pub fn shared_locals(&self, procedure: &Procedure) -> Vec<bool> {
        let local = |constant: ConstId| match procedure.constants[constant.index()] {
            Constant::Local(local) => Some(local.index()),
            _ => None,
        };
        let held = |reg: Reg| self.fixed[reg.index()].and_then(local);
        let mut shared = vec![false; procedure.locals.len()];
        let (mut passed, mut is_plain) =
            (shared.clone(), Vec::from_iter(procedure.locals.iter().map(|local| local.is_temporary)));
        for index in 0..procedure.preloaded {
            if let Some(local) = local(ConstId(index.into())) {
                shared[local] |= held(Reg(procedure.parameters + index)).is_none();
            }
        }
        for &instr in &procedure.code {
            let mut access = |address: Reg, alias: fvm_vm::bytecode::AliasId| {
                if let Some(local) = held(address) {
                    is_plain[local] |= matches!(procedure.aliases[alias.index()].root, Root::Local(_));
                }
            };
            match instr {
                Instr::Const { dst, constant } => {
                    local(constant).into_iter().for_each(|local| shared[local] |= held(dst).is_none())
                }
                Instr::Load { address, alias, .. } | Instr::Fill { to: address, alias, .. } => access(address, alias),
                Instr::Store { address, value, alias, .. } => {
                    access(address, alias);
                    held(value).into_iter().for_each(|local| shared[local] = true);
                }
                Instr::Copy { to, from, to_alias, from_alias, .. } => {
                    access(to, to_alias);
                    access(from, from_alias);
                }
                Instr::Element { .. } => {}
                _ => {
                    let is_call =
                        matches!(instr, Instr::Call { .. } | Instr::CallBound { .. } | Instr::CallIndirect { .. });
                    let marks = if is_call { &mut passed } else { &mut shared };
                    visit_registers(procedure, instr, |reg, _| {
                        held(reg).into_iter().for_each(|local| marks[local] = true)
                    });
                }
            }
        }
        (0..shared.len()).map(|local| shared[local] || (passed[local] && !is_plain[local])).collect()
    }
}

/// For each instruction, which of `registers` may be read from there on before they are written.
pub struct Liveness {
    pub registers: Vec<Reg>,
    words: usize,
    bits: Vec<u64>,
}

impl Liveness {
    pub fn new(procedure: &Procedure, registers: Vec<Reg>) -> Self {
        let words = registers.len().div_ceil(64);
        let mut number = vec![None; procedure.registers.len()];
        registers.iter().enumerate().for_each(|(index, reg)| number[reg.index()] = Some(index));
        let mut bits = vec![0u64; words * procedure.code.len()];
        let (mut live, mut read) = (vec![0; words], vec![0; words]);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (pc, &instr) in procedure.code.iter().enumerate().rev() {
                live.fill(0);
                read.fill(0);
                for next in targets(procedure, instr).into_iter().chain(instr.falls_through().then_some(pc + 1)) {
                    live.iter_mut().zip(&bits[next * words..]).for_each(|(word, other)| *word |= other);
                }
                visit_registers(procedure, instr, |reg, writes| match number[reg.index()] {
                    Some(index) if writes => live[index / 64] &= !(1 << (index % 64)),
                    Some(index) => read[index / 64] |= 1 << (index % 64),
                    None => {}
                });
                for (word, (live, read)) in bits[pc * words..].iter_mut().zip(live.iter().zip(&read)) {
                    changed |= std::mem::replace(word, live | read) != live | read;
                }
            }
        }
        Self { registers, words, bits }
    }

    pub fn at(&self, pc: usize) -> impl Iterator<Item = Reg> + '_ {
        let live = move |&index: &usize| self.bits[pc * self.words + index / 64] >> (index % 64) & 1 != 0;
        (0..self.registers.len()).filter(live).map(|index| self.registers[index])
    }
}
