//! What both compilers need to know of a procedure's bytecode as a whole: its stretches, loops and live registers.
//!
//! A *stretch* is entered only at its first instruction, though branches may leave it anywhere. A *loop* is the range
//! from the target of a backward jump to the last such jump. Ranges that would cross are widened until they nest.

use std::ops::RangeInclusive;

use fvm_vm::bytecode::{AliasId, ConstId, Constant, Instr, Operand, Procedure, Reg, Root};
use smallvec::SmallVec;

const NONE: u32 = u32::MAX;
/// With more words of liveness than this, every register is taken to be live everywhere.
const MAX_LIVENESS_WORDS: usize = 1 << 21;

/// Visits an instruction's registers, with `true` for those it writes. One that it updates is visited twice.
#[inline]
pub fn visit_registers(procedure: &Procedure, mut instr: Instr, mut visit: impl FnMut(Reg, bool)) {
    instr.for_each_operand(|operand| match operand {
        Operand::Use(reg) => visit(*reg, false),
        Operand::Def(reg) => visit(*reg, true),
        Operand::Update(reg) => [false, true].into_iter().for_each(|writes| visit(*reg, writes)),
        Operand::Uses(list) => procedure.list(*list).iter().for_each(|&reg| visit(reg, false)),
        Operand::Defs(list) => procedure.list(*list).iter().for_each(|&reg| visit(reg, true)),
        _ => {}
    });
}

/// Where an instruction can jump, apart from the next one.
#[inline]
pub fn targets(procedure: &Procedure, instr: Instr) -> SmallVec<[usize; 2]> {
    match instr {
        Instr::Jump { target } | Instr::Branch { target, .. } | Instr::LoopNext { body: target, .. } => {
            SmallVec::from_slice(&[target.index()])
        }
        Instr::Switch { table, .. } | Instr::SelectType { table, .. } => {
            procedure.tables[table.index()].iter().map(|target| target.index()).collect()
        }
        _ => SmallVec::new(),
    }
}

/// The addresses of an instruction that touches a VOLATILE object.
pub fn volatile_addresses(procedure: &Procedure, instr: Instr) -> Option<[Reg; 2]> {
    let (addresses, aliases) = match instr {
        Instr::Load { address, alias, .. }
        | Instr::Store { address, alias, .. }
        | Instr::Fill { to: address, alias, .. } => ([address; 2], [alias; 2]),
        Instr::Copy { to, from, to_alias, from_alias, .. } => ([to, from], [to_alias, from_alias]),
        Instr::Element { descriptor, access, .. } => ([descriptor; 2], [procedure.elements[access.index()].alias; 2]),
        _ => return None,
    };
    aliases.iter().any(|alias| procedure.aliases[alias.index()].volatile).then_some(addresses)
}

#[derive(Clone, Copy, Debug)]
pub struct Loop {
    pub header: usize,
    pub last: usize,
    pub parent: Option<usize>,
    pub is_innermost: bool,
    /// Its one backward jump is the `LoopNext` that ends it.
    pub is_counted: bool,
}

impl Loop {
    pub fn range(&self) -> RangeInclusive<usize> {
        self.header..=self.last
    }
}

pub struct Flow {
    pub is_target: Vec<bool>,
    /// The constant that a register holds whenever it is read, if there is one.
    pub fixed: Vec<Option<ConstId>>,
    pub is_written: Vec<bool>,
    /// In the order of their headers, so that outer loops come first.
    pub loops: Vec<Loop>,
    /// For each instruction, the number of the stretch that it starts.
    stretches: Vec<u32>,
    /// For each register that is not fixed, its bit in a set of live registers.
    bits: Vec<u32>,
    words: usize,
    /// One set for each stretch, or a full one for all.
    live: Vec<u64>,
}

impl Flow {
    pub fn new(procedure: &Procedure) -> Self {
        let (parameters, registers) = (usize::from(procedure.parameters), procedure.registers.len());
        let mut flow = Self {
            is_target: vec![false; procedure.code.len()],
            fixed: vec![None; registers],
            is_written: vec![false; registers],
            loops: Vec::new(),
            stretches: Vec::new(),
            bits: Vec::new(),
            words: 0,
            live: Vec::new(),
        };
        for index in 0..procedure.preloaded {
            flow.fixed[parameters + usize::from(index)] = Some(ConstId(index.into()));
        }
        let mut back_jumps = Vec::new();
        for (pc, &instr) in procedure.code.iter().enumerate() {
            for target in targets(procedure, instr) {
                flow.is_target[target] = true;
                back_jumps.extend((target <= pc).then_some((target, pc)));
            }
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
        flow.find_loops(procedure, back_jumps);
        let count = flow.find_stretches(procedure);
        flow.find_live_registers(procedure, count);
        flow
    }

    fn find_loops(&mut self, procedure: &Procedure, mut back_jumps: Vec<(usize, usize)>) {
        back_jumps.sort_unstable();
        let mut open: Vec<usize> = Vec::new();
        for jumps in back_jumps.chunk_by(|a, b| a.0 == b.0) {
            let (header, last) = jumps[jumps.len() - 1];
            while open.pop_if(|outer| self.loops[*outer].last < header).is_some() {}
            for &outer in open.iter().rev() {
                let outer = &mut self.loops[outer];
                outer.is_innermost = false;
                if outer.last >= last {
                    break;
                }
                (outer.last, outer.is_counted) = (last, false);
            }
            let is_counted = jumps.len() == 1 && matches!(procedure.code[last], Instr::LoopNext { .. });
            self.loops.push(Loop { header, last, parent: open.last().copied(), is_innermost: true, is_counted });
            open.push(self.loops.len() - 1);
        }
    }

    /// Gives their number. Every place at which a running loop can be left starts one.
    fn find_stretches(&mut self, procedure: &Procedure) -> usize {
        let mut starts = self.is_target.clone();
        starts.push(false);
        starts[0] = true;
        self.loops.iter().for_each(|this| starts[this.last + 1] = true);
        for (pc, instr) in procedure.code.iter().enumerate() {
            starts[pc] |= matches!(instr, Instr::Return { .. }) && self.innermost_loop(pc).is_some();
            starts[pc + 1] |= !instr.falls_through();
        }
        self.stretches = number(starts.iter().copied());
        starts.iter().filter(|&&starts| starts).count()
    }

    fn find_live_registers(&mut self, procedure: &Procedure, stretches: usize) {
        self.bits = number(self.fixed.iter().map(Option::is_none));
        let words = self.fixed.iter().filter(|fixed| fixed.is_none()).count().div_ceil(64);
        if words * stretches > MAX_LIVENESS_WORDS {
            self.live = vec![u64::MAX; words];
            return;
        }
        (self.words, self.live) = (words, vec![0; words * stretches]);
        let (mut live, mut read) = (vec![0; words], Vec::new());
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (pc, &instr) in procedure.code.iter().enumerate().rev() {
                if !instr.falls_through() {
                    live.fill(0);
                }
                for target in targets(procedure, instr) {
                    live.iter_mut().zip(self.live_set(target)).for_each(|(word, other)| *word |= other);
                }
                visit_registers(procedure, instr, |reg, writes| match self.bit(reg) {
                    Some(bit) if writes => live[bit / 64] &= !(1 << (bit % 64)),
                    bit => read.extend(bit),
                });
                read.drain(..).for_each(|bit| live[bit / 64] |= 1 << (bit % 64));
                if self.starts_stretch(pc) {
                    let known = &mut self.live[self.stretches[pc] as usize * words..][..words];
                    changed |= *known != live && !self.loops.is_empty();
                    known.copy_from_slice(&live);
                }
            }
        }
    }

    pub fn starts_stretch(&self, pc: usize) -> bool {
        self.stretches[pc] != NONE
    }

    /// The register's place in a [`Flow::live_set`], unless it is fixed.
    #[inline]
    pub fn bit(&self, reg: Reg) -> Option<usize> {
        self.bits.get(reg.index()).filter(|&&bit| bit != NONE).map(|&bit| bit as usize)
    }

    /// The registers that may be read from the start of a stretch on, before they are written.
    pub fn live_set(&self, pc: usize) -> &[u64] {
        if self.words == 0 { &self.live } else { &self.live[self.stretches[pc] as usize * self.words..][..self.words] }
    }

    pub fn is_live(&self, pc: usize, reg: Reg) -> bool {
        self.bit(reg).is_some_and(|bit| self.live_set(pc)[bit / 64] >> (bit % 64) & 1 != 0)
    }

    pub fn loop_at(&self, header: usize) -> Option<usize> {
        self.loops.binary_search_by_key(&header, |this| this.header).ok()
    }

    pub fn innermost_loop(&self, pc: usize) -> Option<usize> {
        let before = self.loops.partition_point(|this| this.header <= pc).checked_sub(1)?;
        self.outwards_from(before).find(|&id| self.loops[id].last >= pc)
    }

    /// A loop, and then those around it.
    pub fn outwards_from(&self, id: usize) -> impl Iterator<Item = usize> + '_ {
        std::iter::successors(Some(id), |&id| self.loops[id].parent)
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
            let mut access = |address: Reg, alias: AliasId| {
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

/// Numbers the chosen places in order.
fn number(chosen: impl Iterator<Item = bool>) -> Vec<u32> {
    let mut numbers = 0..;
    chosen.map(|is_chosen| if is_chosen { numbers.next().unwrap_or(NONE) } else { NONE }).collect()
}
