//! Input/output of derived types: the schemas by which the library takes them apart, and defined input/output.

use fvm_stdlib::protocol::{self, Category, Code, Schema};
use fvm_vm::native;

use super::item::{category_of, library_item};
use crate::lower::builder::{Builder, Val, ZERO};
use crate::lower::call::{self, Actual};
use crate::lower::context::Context;
use crate::lower::data::{self, Entity, Holder, Origin, Place, Tag, bounds_of};
use crate::lower::plan::Job;
use crate::lower::scalar::{self, kind_of};
use crate::lower::{checks, object};
use crate::typed::{Component, Indirection, Io, ProcId, Type, TypeId};

/// The object as one item, if the library can take it apart.
pub(super) fn io_item(bx: &Builder, io: &Io, place: &Place) -> Option<[Val; 3]> {
    let Some(id) = place.ty.derived() else { return Some(library_item(bx, place)) };
    let schema = schema_of(bx, io, id, &place.tag)?;
    let code = Code { described: true, ..Code::new(Category::Derived, 0, place.rank() as u8) };
    let descriptor = data::describe_with_bounds(bx, place, Type::Class(id));
    Some([descriptor, Val::Int(code.bits() as i64), bx.schema_address(schema)])
}

fn schema_of(bx: &Builder, io: &Io, id: TypeId, tag: &Tag) -> Option<Schema> {
    let ty = Type::Derived(id);
    if let Some(defined) = io.defined.iter().find(|defined| defined.ty == id) {
        bx.mark_instantiated(ty);
        let procedure = bx.request(Job::DefinedIo { ty: id, procedure: defined.procedure, slot: defined.slot });
        let size = crate::typed::layout::type_size(bx.program, ty).unwrap_or(0);
        return Some(Schema {
            defined: procedure.0.into(),
            tag: bx.type_id(ty).0.into(),
            size,
            components: Vec::new(),
        });
    }
    let lengths_known =
        bx.plan.length_count(ty) == 0 || matches!(tag, Tag::Lengths(all) if all.iter().all(|it| it.as_int().is_some()));
    let direct = bx.program[id].components.iter().all(|it| it.declaration.indirection == Indirection::None);
    let whole = (lengths_known && direct).then(|| Place::scalar(ty, ZERO.into(), tag.clone(), Origin::UNKNOWN))?;
    let component = |(index, component): (usize, &Component)| {
        let Entity::Data(part) = data::component_of(bx, &whole, index, "") else { return None };
        let bound = |(lower, extent): (Val, Val)| Some((lower.as_int()?, extent.as_int()? as u64));
        let schema = part
            .ty
            .derived()
            .map(|id| schema_of(bx, io, id, &part.tag).filter(|it| it.defined == 0 || part.tag == Tag::None));
        Some(protocol::Component {
            name: component.name.clone(),
            offset: bx.address(part.addr).as_int()? as u64,
            category: if schema.is_some() { Category::Derived } else { category_of(part.ty) },
            kind: kind_of(part.ty),
            length: part.length().as_int()? as u64,
            bounds: bounds_of(&part).into_iter().map(bound).collect::<Option<_>>()?,
            schema: schema.map_or(Some(None), |schema| schema.map(Some))?,
        })
    };
    let components = bx.program[id].components.iter().enumerate().map(component).collect::<Option<_>>()?;
    Some(Schema { defined: 0, tag: 0, size: data::size_of(bx, ty, tag).as_int()? as u64, components })
}

pub(super) fn namelist_object(cx: &Context, io: &Io, name: &str, place: &Place) {
    // Subscripts in the input refer to the object's own bounds.
    if let Some(item) = io_item(cx, io, &Place { descriptor: None, ..place.clone() }) {
        return cx.run_native(
            native::Io::Object,
            &[&scalar::string_operand(cx, &data::text_constant(cx, name))[..], &item].concat(),
        );
    }
    let Some(id) = place.ty.derived().filter(|_| place.rank() == 0) else {
        return cx.unsupported("a namelist array of a type whose layout is not constant");
    };
    for (index, component) in cx.program[id].components.iter().enumerate() {
        let part = match data::component_of(cx, place, index, &component.name) {
            Entity::Data(part) => part,
            Entity::Holder(holder) => data::checked_contents(cx, &holder),
        };
        namelist_object(cx, io, &format!("{name}%{}", component.name), &part);
    }
}

/// Takes the registers that [`Schema::defined`] lists, and calls the program's procedure.
pub fn build_defined_io(cx: &Context, id: TypeId, procedure: ProcId, slot: Option<usize>) -> String {
    let [_, address, tag, unit, status, message, message_length, kind, kind_length, values] =
        [(); 10].map(|()| cx.parameter());
    cx.scoped(|| {
        let object = object::given_object(cx, Type::Class(id), address, tag);
        let integer = |address| Actual::Place(object::given_object(cx, Type::Integer(4), address, ZERO));
        let string = |address, length| Actual::Place(object::given_object(cx, Type::Character(1), address, length));
        let mut actuals = vec![Actual::Place(object.clone()), integer(unit)];
        if cx.program[procedure].dummies.len() > 4 {
            let list = Holder {
                addr: values.into(),
                origin: object.origin,
                ..data::new_holder(cx, Type::Integer(4), 1, false, "")
            };
            actuals.extend([
                string(kind, kind_length),
                Actual::Place(Place { nullable: false, ..data::contents(cx, &list) }),
            ]);
        }
        actuals.extend([integer(status), string(message, message_length)]);
        match slot {
            Some(slot) => call::call_binding(cx, procedure, &object, slot, actuals),
            None => call::call_with(cx, procedure, actuals),
        };
        checks::check_set(cx, &object::given_object(cx, Type::Integer(4), status, ZERO), "iostat");
    });
    cx.return_values(&[]);
    cx.program[procedure].name.clone()
}
