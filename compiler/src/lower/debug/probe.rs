//! The procedures that do what a debugger asks, and tell it where the values are.

use fvm_stdlib::protocol::observed::*;
use fvm_vm::bytecode::{Root, Width};
use fvm_vm::native::Support;

use super::Recorded;
use crate::diagnostic::Diagnostics;
use crate::lower::assembly::Keys;
use crate::lower::builder::{Addr, Builder, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Captured, Entity, Holder, Origin, Place};
use crate::lower::{array, control};
use crate::typed::{Expr, ExprKind, Probe, ProcId, Program, Storage, Type, TypeId, VarId, walk};

#[derive(Clone, Copy, Debug)]
pub struct ProbeRequest<'r> {
    /// The procedure that it is in, and that one's host.
    pub frames: [Option<&'r Recorded>; 2],
    /// The guard that the first is at.
    pub guard: usize,
    /// It also shows each variable that is visible there.
    pub lists_variables: bool,
}

/// A probe, with the variables that it can reach through each of its two records.
pub struct Bound<'p> {
    pub probe: &'p Probe,
    /// The entry point whose variables internal procedures see.
    pub host: ProcId,
    variables: [Vec<(VarId, Captured)>; 2],
    lists_variables: bool,
}

impl ProbeRequest<'_> {
    pub(in crate::lower) fn bind<'p>(
        self,
        program: &'p Program,
        keys: &Keys,
        diagnostics: &mut Diagnostics,
    ) -> Option<Bound<'p>> {
        let own = self.frames[0]?;
        let Some(probe) =
            program.probes.iter().find(|probe| keys.procedures[probe.procedure] == own.key).or(program.probes.first())
        else {
            diagnostics.error(own.span, "no expression can be evaluated in this procedure");
            return None;
        };
        let variables = [(self.frames[0], self.guard), (self.frames[1], usize::MAX)].map(|(frame, guard)| {
            let all = frame.into_iter().flat_map(|frame| &frame.variables);
            let current: hashbrown::HashMap<_, _> =
                all.filter(|it| it.1 <= guard).map(|(key, _, captured)| (key, captured)).collect();
            let find = |(id, key): (VarId, &_)| {
                Some((id, (*current.get(key)?).clone().with_type(program[id].declaration.spec.ty)))
            };
            keys.variables.iter().filter_map(find).collect()
        });
        Some(Bound {
            probe,
            host: program[probe.procedure].host.unwrap_or(probe.procedure),
            variables,
            lists_variables: self.lists_variables,
        })
    }
}

impl Bound<'_> {
    pub fn is_local(&self) -> bool {
        let is_recorded = |part: &Expr| matches!(part.kind, ExprKind::Variable(id) if self.variables.iter().flatten().any(|it| it.0 == id));
        self.probe.values.iter().any(|value| walk::contains(value, is_recorded))
    }
}

fn tell(bx: &Builder, name: &str, ty: Type, [descriptor, rank, state]: [Val; 3]) {
    let declared = match ty {
        Type::Class(_) | Type::Unlimited => format!("class({})", bx.plan.type_name(ty)),
        Type::Derived(_) | Type::Assumed => format!("type({})", bx.plan.type_name(ty)),
        Type::Procedure(_) => "procedure".into(),
        _ => bx.plan.type_name(ty),
    };
    let label = bx.constant_bytes(format!("{name}\n{declared}\0").as_bytes());
    bx.run_native(Support::Observe, &[Val::Int(ITEM), label, descriptor, rank, state]);
}

/// `states` are those of an object that is there, and of one that is not.
fn show_place(bx: &Builder, name: &str, place: &Place, states: [i64; 2]) {
    let rank = Val::Int(place.rank() as i64);
    let there = || match place.ty {
        Type::Procedure(_) => tell(bx, name, place.ty, [data::read(bx, place)[0], ZERO, Val::Int(PROCEDURE)]),
        _ => {
            let place = if place.is_gathered() { array::packed(bx, place) } else { place.clone() };
            tell(
                bx,
                name,
                place.ty,
                [data::describe_with_bounds(bx, &place, Type::Unlimited), rank, Val::Int(states[0])],
            );
        }
    };
    bx.if_else(place.presence(), there, || tell(bx, name, place.ty, [ZERO, rank, Val::Int(states[1])]));
}

fn show_holder(bx: &Builder, name: &str, holder: &Holder) {
    let is_present = if holder.optional { Test::nonzero(holder.addr.base) } else { Test::ALWAYS };
    let present = || match holder.ty {
        Type::Procedure(_) => tell(bx, name, holder.ty, [data::holder_address(bx, holder), ZERO, Val::Int(PROCEDURE)]),
        _ => show_place(
            bx,
            name,
            &data::contents(bx, holder),
            if holder.pointer { [TARGET, DISASSOCIATED] } else { [PRESENT, UNALLOCATED] },
        ),
    };
    bx.if_else(is_present, present, || tell(bx, name, holder.ty, [ZERO, ZERO, Val::Int(ABSENT)]));
}

fn show_binding(bx: &Builder, name: &str, ty: Type, binding: Binding) {
    bx.isolated(|| match binding {
        Binding::Registers(parts) if matches!(ty, Type::Procedure(_)) => {
            tell(bx, name, ty, [parts[0], ZERO, Val::Int(PROCEDURE)])
        }
        Binding::Registers(parts) => show_place(bx, name, &data::spill(bx, ty, &parts), [PRESENT, ABSENT]),
        Binding::Entity(Entity::Data(place)) => show_place(bx, name, &place, [PRESENT, ABSENT]),
        Binding::Entity(Entity::Holder(holder)) => show_holder(bx, name, &holder),
        Binding::Ranked(ranked) => data::for_each_rank(bx, &ranked, |holder| show_holder(bx, name, holder)),
    });
}

fn show_value(cx: &Context, value: &Expr) {
    match value.kind {
        ExprKind::Variable(id) => show_binding(cx, "", value.ty, data::binding_of(cx, id)),
        _ if let Some(holder) = data::holder_of(cx, value) => show_holder(cx, "", &holder),
        _ if matches!(value.ty, Type::Procedure(_) | Type::Assumed) => {
            cx.refuse(value.span, "this has no value; to call a function, add an argument list".into())
        }
        _ if data::is_designator(cx, value) => show_place(cx, "", &data::whole(cx, value), [PRESENT, ABSENT]),
        _ => show_place(cx, "", &crate::lower::scalar::evaluated(cx, value), [PRESENT, UNALLOCATED]),
    }
}

pub fn build_probe(cx: &Context) -> String {
    let Bound { probe, host, variables, lists_variables, .. } =
        cx.plan.probe.as_ref().expect("it was requested for a probe");
    let records = [cx.parameter(), cx.parameter()];
    cx.open_scope();
    cx.set_link(cx.load(Width::I64, Addr { base: records[0], offset: LINK }, Origin::UNKNOWN.reference()));
    for (record, variables) in records.into_iter().zip(variables).rev() {
        variables.iter().for_each(|(id, captured)| data::import_from(cx, record, *id, captured.clone()));
    }
    let is_static = |id: VarId| {
        matches!(cx.program[id].storage, Storage::Static | Storage::Block(..))
            || (cx.program[id].captured && cx.program.mains.contains(host))
    };
    let is_missing = |&id: &VarId| !is_static(id) && cx.known_binding(id).is_none();
    let missing: Vec<VarId> = probe.visible.iter().copied().filter(is_missing).collect();
    control::lower_statements(cx, &probe.statements);
    probe.values.iter().for_each(|value| cx.isolated(|| show_value(cx, value)));
    for &id in missing.iter().filter(|&&id| cx.known_binding(id).is_some()) {
        cx.refuse(
            cx.program[id].span,
            format!("`{}` is not within reach here: try an outer frame of the first thread", cx.program[id].name),
        );
    }
    let mut names = hashbrown::HashSet::new();
    for &id in probe.visible.iter().filter(|_| *lists_variables) {
        let variable = &cx.program[id];
        if !missing.contains(&id) && !variable.constant && !variable.name.contains(' ') && names.insert(&variable.name)
        {
            show_binding(cx, &variable.name, variable.declaration.spec.ty, data::binding_of(cx, id));
        }
    }
    cx.close_scope();
    cx.return_values(&[]);
    "the debugger's expression".into()
}

pub fn build_component_list(cx: &Context, id: TypeId) -> String {
    let (ty, address, word) = (Type::Derived(id), cx.parameter(), cx.parameter());
    cx.open_scope();
    let object = Place::scalar(ty, address.into(), data::tag_from_word(cx, ty, word), Origin::of(Root::Dummy(0)));
    for (index, component) in cx.program[id].components.iter().enumerate() {
        cx.isolated(|| {
            show_binding(
                cx,
                &component.name,
                component.declaration.spec.ty,
                Binding::Entity(data::component_of(cx, &object, index, &component.name)),
            )
        });
    }
    cx.close_scope();
    cx.return_values(&[]);
    format!("components of {}", cx.program[id].name)
}
