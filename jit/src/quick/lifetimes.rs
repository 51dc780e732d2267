//! Finds, in one backward pass over some steps, which can be dropped and where each register is last needed.

use fvm_vm::bytecode::{Instr, Reg};
use smallvec::SmallVec;

use super::variables::{Step, Variables};
use crate::analysis::flow::{targets, visit_registers};
use crate::profile::Profile;

pub struct Timed {
    pub step: Step,
    /// The operands that nothing reads afterwards, before they are written again.
    pub last_uses: SmallVec<[Reg; 7]>,
}

/// A set of the procedure's registers and a twin's.
pub struct Live<'a> {
    profile: Profile<'a>,
    first_added: usize,
    own: Vec<u64>,
    added: Vec<bool>,
}

impl<'a> Live<'a> {
    /// What is live at `pc`, which starts a stretch or is the end of the code.
    pub fn at(profile: Profile<'a>, variables: &Variables, pc: usize) -> Self {
        let (first_added, own) = (variables.first_added(), profile.flow.live_set(pc).to_vec());
        Self { profile, first_added, own, added: vec![false; variables.all.len() - first_added] }
    }

    /// Gives what the register was before. Constants are always live.
    pub fn set(&mut self, reg: Reg, is_live: bool) -> bool {
        match (reg.index().checked_sub(self.first_added), self.profile.flow.bit(reg)) {
            (Some(index), _) => std::mem::replace(&mut self.added[index], is_live),
            (_, Some(bit)) => {
                let (word, mask) = (&mut self.own[bit / 64], 1 << (bit % 64));
                std::mem::replace(word, if is_live { *word | mask } else { *word & !mask }) & mask != 0
            }
            _ => true,
        }
    }

    /// Starts with what is live after the steps, and ends with what is live before them. The registers that `lasts`
    /// accepts are needed again by the next iteration.
    pub fn walk_back(&mut self, steps: &[Step], lasts: impl Fn(Reg) -> bool) -> Vec<Timed> {
        let Profile { procedure, flow, .. } = self.profile;
        let (mut timed, mut read) = (Vec::with_capacity(steps.len()), Vec::new());
        for &step in steps.iter().rev() {
            if !step.instr.falls_through() {
                self.own.fill(0);
            }
            for target in targets(procedure, step.instr) {
                self.own.iter_mut().zip(flow.live_set(target)).for_each(|(word, other)| *word |= other);
            }
            let (mut is_needed, mut written) = (!step.is_optional, SmallVec::<[Reg; 4]>::new());
            read.clear();
            visit_registers(procedure, step.instr, |reg, writes| match writes {
                true => written.push(reg),
                false => read.push(reg),
            });
            written.iter().for_each(|&reg| is_needed |= self.set(reg, false) || lasts(reg));
            if is_needed {
                let is_update = |reg: Reg| matches!(step.instr, Instr::LoopNext { .. }) && written.contains(&reg);
                let is_last = |&reg: &Reg| !self.set(reg, true) && !lasts(reg) && !is_update(reg);
                timed.push(Timed { step, last_uses: read.iter().copied().filter(is_last).collect() });
            }
        }
        timed.reverse();
        timed
    }
}
