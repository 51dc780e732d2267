//! Establishes what the interpreter and the JIT take for granted: every index is in range, every
//! register is used in its class, and control never runs off the end of a procedure.

use hashbrown::HashMap;

use crate::bytecode::*;

type Verdict = Result<(), String>;

/// The classes of a call's arguments and results.
pub(crate) type Signature = (Vec<Class>, Vec<Class>);

fn require(condition: bool, complaint: &str) -> Verdict {
    if condition { Ok(()) } else { Err(complaint.to_owned()) }
}

pub fn verify(program: &Program) -> Verdict {
    let procedures = program.procedures.len();
    require(procedures < 1 << layout::PROCEDURE_BITS, "too many procedures")?;
    for entry in [program.initializer, program.main].into_iter().flatten() {
        require(entry.index() < procedures, "no such entry procedure")?;
    }
    for chunk in &program.data {
        let end = chunk.offset.checked_add(chunk.bytes.len() as u64);
        require(end.is_some_and(|end| end <= program.static_size), "initial data lies outside static data")?;
    }
    for ty in &program.types {
        require(ty.slots.iter().flatten().all(|slot| slot.index() < procedures), "a slot names no procedure")?;
        let mut ancestor = ty.parent;
        for _ in 0..program.types.len() {
            let Some(id) = ancestor else { break };
            ancestor = program.types.get(id.index()).ok_or("no such parent type")?.parent;
        }
        require(ancestor.is_none(), "a type extends itself")?;
    }
    for site in &program.sites {
        if let SiteKind::SelectType { guards } = &site.kind {
            require(guards.iter().all(|guard| guard.ty.index() < program.types.len()), "a guard names no type")?;
        }
    }
    for procedure in &program.procedures {
        verify_tables(program, procedure).map_err(|complaint| format!("in `{}`: {complaint}", procedure.name))?;
    }
    let mut signatures = HashMap::new();
    for procedure in &program.procedures {
        let verifier = Verifier { program, procedure };
        for (pc, &instr) in procedure.code.iter().enumerate() {
            let verdict = verifier.indices(instr).and_then(|()| verifier.classes(instr, &mut signatures));
            verdict.map_err(|complaint| {
                let line = procedure.positions[pc].line;
                format!("in `{}` at {pc} (line {line}), {instr:?}: {complaint}", procedure.name)
            })?;
        }
    }
    Ok(())
}

fn verify_tables(program: &Program, procedure: &Procedure) -> Verdict {
    let (parameters, preloaded) = (usize::from(procedure.parameters), usize::from(procedure.preloaded));
    require(procedure.registers.len() <= 1 << 16, "too many registers")?;
    require(parameters + preloaded <= procedure.registers.len(), "too few registers")?;
    require(preloaded <= procedure.constants.len(), "too few constants")?;
    require(procedure.code.len() < 1 << 25, "too many instructions")?;
    require(procedure.positions.len() == procedure.code.len(), "positions do not match the code")?;
    require(procedure.code.last().is_some_and(|last| !last.falls_through()), "control runs off the end")?;
    require(procedure.locals.iter().all(|local| local.align <= 16), "a local is aligned beyond 16")?;
    for (index, constant) in procedure.constants.iter().enumerate() {
        match *constant {
            Constant::Bits(_) => continue,
            Constant::Static(offset) => require(offset <= program.static_size, "an address is outside static data")?,
            Constant::Local(local) => require(local.index() < procedure.locals.len(), "no such local")?,
        }
        require(index >= preloaded || procedure.registers[parameters + index] == Class::Int, "a real address")?;
    }
    for table in &procedure.tables {
        let inside = table.iter().all(|target| target.index() < procedure.code.len());
        require(inside && !table.is_empty(), "bad jump table")?;
    }
    for element in &procedure.elements {
        let mut checks = element.checks.iter().flat_map(|checks| checks.subscripts.iter().chain([&checks.no_data]));
        require(checks.all(|check| check.index() < procedure.checks.len()), "no such check")?;
        require(element.alias.index() < procedure.aliases.len(), "no such alias class")?;
    }
    Ok(())
}

struct Verifier<'a> {
    program: &'a Program,
    procedure: &'a Procedure,
}

impl Verifier<'_> {
    fn indices(&self, mut instr: Instr) -> Verdict {
        let Self { program, procedure } = self;
        let is_register = |reg: &Reg| reg.index() < procedure.registers.len();
        let mut valid = true;
        instr.for_each_operand(|operand| {
            valid &= match operand {
                Operand::Def(reg) | Operand::Use(reg) | Operand::Update(reg) => is_register(reg),
                Operand::Defs(list) | Operand::Uses(list) => (procedure.lists.get(list.index()))
                    .and_then(|length| procedure.lists[list.index() + 1..].get(..length.index()))
                    .is_some_and(|registers| registers.iter().all(is_register)),
                Operand::Target(target) => target.index() < procedure.code.len(),
                Operand::Table(table) => table.index() < procedure.tables.len(),
                Operand::Constant(constant) => constant.index() < procedure.constants.len(),
                Operand::Alias(alias) => alias.index() < procedure.aliases.len(),
                Operand::Check(check) => check.index() < procedure.checks.len(),
                Operand::Element(element) => element.index() < procedure.elements.len(),
                Operand::Procedure(callee) => callee.index() < program.procedures.len(),
                Operand::Native(native) => native.index() < program.natives.len(),
                Operand::Foreign(function) => function.index() < program.foreign.len(),
                Operand::Site(site) => site.index() < program.sites.len(),
                Operand::Number(number) => *number < 1 << 16,
                Operand::Width(_) | Operand::Unary(_) | Operand::Binary(_) | Operand::Compare(_) => true,
            }
        });
        require(valid, "an operand is out of range")
    }

    fn class(&self, reg: Reg) -> Class {
        self.procedure.registers[reg.index()]
    }

    fn all(&self, class: Class, registers: &[Reg]) -> Verdict {
        match registers.iter().find(|&&reg| self.class(reg) != class) {
            Some(reg) => Err(format!("r{} is {:?}, not {class:?}", reg.0, self.class(*reg))),
            None => Ok(()),
        }
    }

    fn list_is<'c>(&self, list: ListId, expected: impl IntoIterator<Item = &'c Class> + Clone) -> Verdict {
        let found = self.procedure.list(list).iter().map(|&reg| self.class(reg));
        if found.clone().eq(expected.clone().into_iter().copied()) {
            return Ok(());
        }
        Err(format!("expected {:?}, found {:?}", Vec::from_iter(expected), Vec::from_iter(found)))
    }

    fn classes(&self, mut instr: Instr, signatures: &mut HashMap<SiteId, Signature>) -> Verdict {
        let procedure = self.procedure;
        let kind = |site: SiteId| &self.program.sites[site.index()].kind;
        match instr {
            Instr::Move { dst, src } => self.all(self.class(dst), &[src]),
            Instr::Const { dst, constant } => match procedure.constants[constant.index()] {
                Constant::Bits(_) => Ok(()),
                _ => self.all(Class::Int, &[dst]),
            },
            Instr::Unary { op, dst, a } => self.all(op.operand_class(), &[a]).and(self.all(op.result_class(), &[dst])),
            Instr::Binary { op, dst, a, b } => self.all(op.operand_class(), &[dst, a, b]),
            Instr::Compare { op, dst, a, b } => self.all(op.operand_class(), &[a, b]).and(self.all(Class::Int, &[dst])),
            Instr::Select { dst, condition, a, b } => {
                self.all(self.class(dst), &[a, b]).and(self.all(Class::Int, &[condition]))
            }
            Instr::Branch { op, a, b, .. } | Instr::Check { op, a, b, .. } => self.all(op.operand_class(), &[a, b]),
            Instr::SelectType { tag, site, .. } => {
                require(matches!(kind(site), SiteKind::SelectType { .. }), "wrong kind of site")?;
                self.all(Class::Int, &[tag])
            }
            Instr::Return { values } => self.list_is(values, &procedure.results),
            Instr::Load { width, dst: value, address, .. } | Instr::Store { width, value, address, .. } => {
                self.all(width.class(), &[value]).and(self.all(Class::Int, &[address]))
            }
            Instr::Element { dst, descriptor, subscripts, access } => {
                let subscripts = procedure.list(subscripts);
                let checks = procedure.elements[access.index()].checks.as_ref();
                require((1..=layout::MAX_RANK).contains(&subscripts.len()), "bad rank")?;
                require(checks.is_none_or(|checks| checks.subscripts.len() == subscripts.len()), "bad checks")?;
                self.all(Class::Int, &[dst, descriptor]).and(self.all(Class::Int, subscripts))
            }
            Instr::Call { procedure: callee, args, results } => {
                let callee = &self.program.procedures[callee.index()];
                let verdict = self.list_is(args, callee.parameter_classes());
                verdict.and(self.list_is(results, &callee.results)).map_err(|why| format!("`{}`: {why}", callee.name))
            }
            Instr::CallBound { tag, site, args, results } => {
                let is_slot = matches!(kind(site), SiteKind::Binding { .. } | SiteKind::Lifecycle { .. });
                require(is_slot, "wrong kind of site")?;
                let first = signatures.entry(site);
                let first = first.or_insert_with(|| (procedure.classes(args), procedure.classes(results)));
                self.list_is(args, &first.0).and(self.list_is(results, &first.1)).and(self.all(Class::Int, &[tag]))
            }
            Instr::CallIndirect { site, args, .. } => {
                require(matches!(kind(site), SiteKind::ProcedurePointer), "wrong kind of site")?;
                self.all(Class::Int, procedure.list(args).get(..1).ok_or("no procedure value")?)
            }
            Instr::CallNative { native, args, results } => {
                let native = self.program.natives[native.index()];
                let (declared, taken) = (native.results(), procedure.list(results).len());
                let verdict = self.list_is(args, native.parameters());
                let verdict = verdict.and(self.list_is(results, declared.get(..taken).unwrap_or(declared)));
                verdict.map_err(|why| format!("`{native}`: {why}"))
            }
            Instr::CallForeign { .. } => Ok(()),
            _ => {
                let mut verdict = Ok(());
                instr.for_each_operand(|operand| {
                    let registers = match operand {
                        Operand::Def(reg) | Operand::Use(reg) | Operand::Update(reg) => std::slice::from_ref(&*reg),
                        Operand::Uses(list) => procedure.list(*list),
                        _ => &[],
                    };
                    if verdict.is_ok() {
                        verdict = self.all(Class::Int, registers);
                    }
                });
                verdict
            }
        }
    }
}
