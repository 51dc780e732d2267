//! Keeping the machine code that earlier inputs have made.
//!
//! Machine code belongs to one linked program, and each input is a new one. So a call that the input makes is sent to
//! an earlier program instead, if that has the same bytecode for the procedure and for all that it can reach. Static
//! data and types keep their numbers from one input to the next, which makes that code mean the same.

use std::collections::HashMap;
use std::sync::Arc;

use fvm_vm::bytecode::{Callee, ForeignFunction, ForeignId, Instr, Operand, ProcId, Procedure, Program};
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
    has_compared_types: bool,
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
            let (old, new) = (&self.old.procedures[old.index()], &self.new.procedures[new.index()]);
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
        match (old, new) {
            (CallIndirect { .. }, _) => return false,
            (Call { procedure: old, .. }, Call { procedure: new, .. }) => self.pending.push((old, new)),
            (CallBound { .. } | SelectType { .. } | TypeInstance { .. } | TypeField { .. } | Extends { .. }, _)
                if !self.types() =>
            {
                return false;
            }
            _ => {}
        }
        meaning(self.old, old) == meaning(self.new, new)
    }

    /// Whether the old program can deal with an object of any type that the new one has.
    fn types(&mut self) -> bool {
        if std::mem::replace(&mut self.has_compared_types, true) {
            return true;
        }
        self.old.types.len() == self.new.types.len()
            && self.old.types.iter().zip(&self.new.types).filter(|(_, new)| !new.slots.is_empty()).all(|(old, new)| {
                self.pending.extend(old.slots.iter().zip(&new.slots).filter_map(|(old, new)| old.zip(*new)));
                (&old.name, old.size, old.slots.len()) == (&new.name, new.size, new.slots.len())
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
    pub fn redirect(&self, Translated { code: program, earlier, .. }: &mut Translated, confined: bool) {
        // Other threads would go on running the present program.
        let Some(main) = program.main.map(ProcId::index).filter(|_| !program.is_threaded) else { return };
        for pc in 0..program.procedures[main].code.len() {
            let Instr::Call { procedure, args, results } = program.procedures[main].code[pc] else { continue };
            let name = &program.procedures[procedure.index()].name;
            let Some((linked, old)) = self.0.get(name).filter(|it| it.0.options.confined == confined) else { continue };
            let (pairs, pending) = (HashMap::new(), vec![(*old, procedure)]);
            let mut likeness =
                Likeness { old: &linked.program, new: program, pairs, pending, has_compared_types: false };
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
