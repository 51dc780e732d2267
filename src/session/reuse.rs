//! Keeping the machine code that earlier inputs have made.
//!
//! Machine code belongs to one linked program, and each input is a new one. So a call that the input makes is sent to
//! an earlier program instead, if that has the same bytecode for the procedure and for all that it can reach. Static
//! data and types keep their numbers from one input to the next, which makes that code mean the same.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use fvm_vm::bytecode::{
    Callee, ForeignFunction, ForeignId, Instr, Operand, ProcId, Procedure, Program, SiteKind, TypeId,
};
use fvm_vm::{Foreign, Linked};

use crate::compiler::Translated;

/// In a loop, a procedure with fewer instructions than this is better compiled anew, so that it can be inlined.
const TOO_LARGE_TO_INLINE: usize = 300;

/// By name, the procedures that have run in programs with machine code.
#[derive(Default)]
pub struct Compiled(HashMap<String, (Arc<Linked>, ProcId)>);

/// A comparison of two programs' procedures.
struct Likeness<'p> {
    old: &'p Program,
    new: &'p Program,
    /// The new procedure for each old one.
    pairs: HashMap<ProcId, ProcId>,
    pending: Vec<(ProcId, ProcId)>,
    /// Those of the new program that a procedure value can stand for, until they are pending.
    targets: &'p [ProcId],
    /// The dispatch slots that have been compared.
    slots: HashSet<u32>,
}

/// All of a procedure but its code, and what only helps the optimizer.
fn tables(procedure: &Procedure) -> String {
    let Procedure {
        parameters, preloaded, registers, results, lists, constants, locals, checks, elements, tables, ..
    } = procedure;
    let lines: Vec<_> = procedure.positions.iter().map(|position| (position.line, position.column)).collect();
    format!(
        "{:?}",
        (parameters, preloaded, registers, results, lists, constants, locals, checks, elements, tables, lines)
    )
}

impl Likeness<'_> {
    fn holds(&mut self) -> bool {
        while let Some((old, new)) = self.pending.pop() {
            match self.pairs.insert(old, new) {
                Some(known) if known == new => continue,
                Some(_) => return false,
                None => {}
            }
            let Some(old) = self.old.procedures.get(old.index()) else { return false };
            let new = &self.new.procedures[new.index()];
            if old.code.len() != new.code.len()
                || tables(old) != tables(new)
                || !old.code.iter().zip(&new.code).all(|(&a, &b)| self.instructions(a, b))
            {
                return false;
            }
        }
        true
    }

    fn instructions(&mut self, old: Instr, new: Instr) -> bool {
        use Instr::*;
        let is_known = match (old, new) {
            (Call { procedure: old, .. }, Call { procedure: new, .. }) => {
                self.pending.push((old, new));
                true
            }
            // A procedure value is a number, which must mean the same to both.
            (_, CallIndirect { .. }) => {
                self.pending.extend(std::mem::take(&mut self.targets).iter().map(|&id| (id, id)));
                true
            }
            (_, CallBound { site, .. } | SelectType { site, .. }) => match &self.new.sites[site.index()].kind {
                &SiteKind::Binding { slot } | &SiteKind::Lifecycle { slot } => self.slot(slot),
                SiteKind::SelectType { guards } => self.knows(|ty| guards.iter().any(|guard| guard.ty == ty)),
                SiteKind::ProcedurePointer => false,
            },
            (_, TypeInstance { .. } | TypeField { .. } | Extends { .. }) => self.knows(|_| true),
            _ => true,
        };
        is_known && meaning(self.old, old) == meaning(self.new, new)
    }

    fn is_shared(&self, index: usize) -> bool {
        let new = &self.new.types[index];
        self.old.types.get(index).is_some_and(|old| {
            (&old.name, old.parent, old.size, old.slots.len()) == (&new.name, new.parent, new.size, new.slots.len())
        })
    }

    /// Whether the old program has each type of the new one that is or extends one that `matters`.
    fn knows(&self, matters: impl Fn(TypeId) -> bool) -> bool {
        let lineage =
            |index: usize| std::iter::successors(Some(TypeId(index as u32)), |id| self.new.types[id.index()].parent);
        // One without slots only holds a number.
        let mut types = (0..self.new.types.len()).filter(|&index| !self.new.types[index].slots.is_empty());
        types.all(|index| self.is_shared(index) || !lineage(index).any(&matters))
    }

    /// Whether the old program has filled a slot in every type that the new one has filled it in.
    fn slot(&mut self, slot: u32) -> bool {
        let filled = |program: &Program, index: usize| *program.types[index].slots.get(slot as usize)?;
        let program = self.new;
        let mut types = (0..program.types.len()).filter_map(|index| Some((index, filled(program, index)?)));
        !self.slots.insert(slot)
            || types.all(|(index, new)| {
                let old = self.is_shared(index).then(|| filled(self.old, index)).flatten();
                self.pending.extend(old.map(|old| (old, new)));
                old.is_some()
            })
    }
}

/// An instruction without its indices into the program's tables, and what those stood for.
fn meaning(program: &Program, mut instr: Instr) -> (Instr, String) {
    let mut named = String::new();
    instr.for_each_operand(|operand| match operand {
        Operand::Procedure(id) => id.0 = 0,
        Operand::Alias(id) => id.0 = 0,
        Operand::Native(id) => named = program.natives[std::mem::take(id).index()].to_string(),
        Operand::Site(id) => named = format!("{:?}", program.sites[std::mem::take(id).index()].kind),
        Operand::Foreign(id) => {
            let function = &program.foreign[std::mem::take(id).index()];
            named = format!("{:?}", (&function.callee, &function.name, &function.signature));
        }
        _ => {}
    });
    (instr, named)
}

fn is_in_loop(procedure: &Procedure, pc: usize) -> bool {
    procedure.code[pc..].iter().any(|&(mut instr)| {
        let mut leads_back = false;
        instr.for_each_operand(|operand| {
            leads_back |= matches!(operand, Operand::Target(target) if target.index() <= pc)
        });
        leads_back
    })
}

/// Calls an earlier program's procedure, and reports a fault in the terms of the present one.
fn call_of(earlier: Arc<Linked>, procedure: ProcId, pairs: HashMap<ProcId, ProcId>) -> Foreign {
    Arc::new(move |instance, args, results| {
        instance.visit(&earlier, false, |instance| instance.call_nested(procedure, args, results)).map_err(
            |mut fault| {
                for frame in fault.stack_mut() {
                    let name = earlier.program.files.get(usize::from(frame.position.file)).map(|file| &file.name);
                    let own = frame.procedure;
                    frame.procedure = pairs.get(&own).copied().unwrap_or_default();
                    // The same code may have been entered again, under another name.
                    let file = instance.program().files.iter().position(|file| Some(&file.name) == name);
                    let first = instance.program().procedures[frame.procedure.index()].positions.first();
                    frame.position.file = file.map_or(first.map_or(0, |it| it.file), |file| file as u16);
                }
                fault
            },
        )
    })
}

impl Compiled {
    /// Notes a program that has run.
    pub fn add(&mut self, linked: &Arc<Linked>) {
        let procedures =
            || (0..).map(ProcId).zip(&linked.procedures).filter(|(id, _)| Some(*id) != linked.program.main);
        if procedures().any(|(_, state)| state.code() != 0) {
            for (id, _) in procedures().filter(|(_, state)| state.code() != 0 || state.has_profile()) {
                let procedure = &linked.program.procedures[id.index()];
                self.0.extend((!procedure.synthetic).then(|| (procedure.name.clone(), (linked.clone(), id))));
            }
        }
    }

    /// Sends calls in the main program to earlier programs that were as `confined` as this one will be.
    pub fn redirect(
        &self,
        Translated { code: program, earlier, .. }: &mut Translated,
        targets: &[ProcId],
        confined: bool,
    ) {
        // Other threads would go on running the present program.
        let Some(main) = program.main.map(ProcId::index).filter(|_| !program.is_threaded) else { return };
        for pc in 0..program.procedures[main].code.len() {
            let Instr::Call { procedure, args, results } = program.procedures[main].code[pc] else { continue };
            let name = &program.procedures[procedure.index()].name;
            let Some((linked, old)) = self.0.get(name).filter(|it| it.0.options.confined == confined) else { continue };
            let (pairs, pending) = (HashMap::new(), vec![(*old, procedure)]);
            let mut likeness =
                Likeness { old: &linked.program, new: program, pairs, pending, targets, slots: HashSet::new() };
            let size = |likeness: &Likeness| {
                likeness.pairs.values().map(|id| program.procedures[id.index()].code.len()).sum::<usize>()
            };
            if !likeness.holds() || (size(&likeness) < TOO_LARGE_TO_INLINE && is_in_loop(&program.procedures[main], pc))
            {
                continue;
            }
            let (callee, name, position) =
                (Callee::Earlier(earlier.len()), name.clone(), program.procedures[main].positions[pc]);
            earlier.push(call_of(linked.clone(), *old, likeness.pairs));
            let function = ForeignId(program.foreign.len() as u32);
            program.foreign.push(ForeignFunction {
                callee,
                name,
                position,
                similar: None,
                signature: Default::default(),
            });
            program.procedures[main].code[pc] = Instr::CallForeign { function, args, results };
        }
    }
}
