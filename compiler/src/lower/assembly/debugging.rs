//! The tables that a debugger gets with a program.

use fvm_vm::bytecode as bc;

use super::{Assembler, Keys};
use crate::lower::builder::Guard;
use crate::lower::data::Captured;
use crate::lower::debug::{Debugging, Recorded, Shown};
use crate::lower::plan::Job;
use crate::typed::{Definition, ProcId, Type, VarId};

/// A lowered procedure that keeps records.
pub(super) struct Guarded {
    pub code: bc::ProcId,
    pub flags: u64,
    pub guards: Vec<Guard>,
    pub variables: Vec<(VarId, usize, Captured)>,
}

impl Assembler<'_> {
    pub fn request_probe(&mut self) {
        let Some(bound) = &self.plan.probe else { return };
        // The probe may call an internal procedure, which needs the layout of its host's link block.
        let program = self.plan.program;
        let captures = matches!(&program[bound.host].definition, Definition::Body(body, _) if body.variables.iter().any(|&id| program[id].captured));
        if captures && !program.mains.contains(&bound.host) {
            self.request(Job::Body { procedure: bound.host, host: None });
            self.run();
        }
        self.request(Job::Probe);
    }

    fn procedure_around(&self, span: crate::source::Span) -> Option<ProcId> {
        let has_it = |(id, procedure): (ProcId, &crate::typed::Procedure)| match &procedure.definition {
            Definition::Body(body, None) if (procedure.span.start..body.end.end).contains(&span.start) => {
                Some((procedure.span.start, id))
            }
            _ => None,
        };
        self.plan.program.procedures.iter().filter_map(has_it).max_by_key(|it| it.0).map(|it| it.1)
    }

    pub(super) fn debugging(&self, keys: &Keys) -> Debugging {
        let program = self.plan.program;
        let recorded = |Guarded { code, flags, guards, variables }: &Guarded| {
            let (procedure, host) = match &self.jobs[code.index()] {
                &(Job::Body { procedure, host } | Job::Wary { procedure, host }) => (procedure, host),
                Job::Outlined(outlined) => (self.procedure_around(outlined.region().span)?, None),
                _ => return None,
            };
            Some(Recorded {
                code: *code,
                flags: *flags,
                guards: guards.clone(),
                span: program[procedure].span,
                key: keys.procedures[procedure],
                host: host.map(|host| keys.procedures[host]),
                result: program[procedure].result.map(|id| program[id].name.clone()),
                variables: variables
                    .iter()
                    .map(|(id, from, captured)| (keys.variables[*id], *from, captured.clone()))
                    .collect(),
            })
        };
        let shown = |(&ty, &header): (&Type, &bc::TypeId)| {
            Some((
                header,
                match ty.derived() {
                    Some(id) => {
                        Shown::Derived(*self.procedures.get(&Job::ListComponents(id))?, program[id].lengths.clone())
                    }
                    None => Shown::Intrinsic(ty),
                },
            ))
        };
        Debugging {
            innermost_record: self.statics.innermost_record.unwrap_or(0),
            procedures: self.guarded.iter().filter_map(recorded).collect(),
            probe: self.procedures.get(&Job::Probe).copied(),
            probe_is_local: self.plan.probe.as_ref().is_some_and(|bound| bound.is_local()),
            types: self.headers.iter().filter(|_| self.plan.probe.is_some()).filter_map(shown).collect(),
        }
    }
}
