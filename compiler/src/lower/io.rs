//! Input/output statements, as calls of the library.

use fvm_stdlib::protocol::{self, Category, Code, Outcome, Schema, Specifier, Statement, flags};
use fvm_vm::bytecode::layout::procedure_value;
use fvm_vm::native;

use super::argument::Actual;
use super::assign::bounds_of;
use super::build::{Message, Test};
use super::emit::{Mark, Val, ZERO};
use super::place::{Holder, Origin, Place, Tag, in_registers};
use super::system::category_of;
use super::types::Entity;
use super::unit::Job;
use super::{Lower, walk};
use crate::typed::{Expr, Format, Indirection, Io, IoItem, IoKind, ProcId, Type, TypeId};

fn statement_of(kind: IoKind) -> Statement {
    match kind {
        IoKind::Read => Statement::Read,
        IoKind::Write => Statement::Write,
        IoKind::Open => Statement::Open,
        IoKind::Close => Statement::Close,
        IoKind::Inquire => Statement::Inquire,
        IoKind::InquireLength => Statement::InquireLength,
        IoKind::Backspace => Statement::Backspace,
        IoKind::Endfile => Statement::Endfile,
        IoKind::Rewind => Statement::Rewind,
        IoKind::Flush => Statement::Flush,
        IoKind::Wait => Statement::Wait,
    }
}

fn is_defined(kind: IoKind, specifier: Specifier) -> bool {
    use Specifier::*;
    matches!(specifier, Iostat | Iomsg | Size | Newunit | Iolength)
        || (kind == IoKind::Inquire && !matches!(specifier, File | Id))
        || (matches!(kind, IoKind::Read | IoKind::Write) && specifier == Id)
}

impl Lower<'_> {
    pub fn io_statement(&self, io: &Io) {
        let flag = |flag, wanted: bool| if wanted { flag } else { 0 };
        let flags = flag(flags::LIST_DIRECTED, matches!(io.format, Format::ListDirected))
            | flag(flags::ERR, io.err.is_some())
            | flag(flags::END, io.end.is_some())
            | flag(flags::EOR, io.eor.is_some());
        let outcome = self.scoped(|| {
            // Specifiers may call functions that do input/output of their own.
            let mut write_backs = Vec::new();
            let mut specifiers = Vec::new();
            let mut add = |specifier, expr: &Expr, defined| {
                let grows = specifier == Specifier::Iomsg || (specifier == Specifier::Unit && io.kind == IoKind::Write);
                if let Some(item) = grows.then(|| self.growing_item(expr)).flatten() {
                    return specifiers.push((specifier, item));
                }
                let place = self.addressable(expr, true, defined, &mut write_backs);
                let place =
                    if defined || place.rank() == 0 { place } else { self.contiguous(&place, false, &mut write_backs) };
                specifiers.push((specifier, self.library_item(&place)));
            };
            if let Some(unit) = &io.unit {
                add(Specifier::Unit, unit, matches!(unit.ty, Type::Character(_)));
            }
            if let Format::Text(text) = &io.format {
                add(Specifier::Fmt, text, false);
            }
            for (keyword, expr) in &io.specifiers {
                match Specifier::from_keyword(keyword) {
                    Some(specifier) => add(specifier, expr, is_defined(io.kind, specifier)),
                    None => self.unsupported(&format!("the specifier `{keyword}=`")),
                }
            }
            match &io.format {
                Format::Assigned(variable, formats) => {
                    specifiers.push((Specifier::Fmt, self.assigned_format(variable, formats)))
                }
                Format::Namelist(group, _) => {
                    specifiers.push((Specifier::Nml, self.library_item(&self.text_constant(group))))
                }
                _ => {}
            }
            self.run_native(native::Io::Begin, &[Val::Int(statement_of(io.kind) as i64), Val::Int(flags as i64)]);
            for (specifier, [address, code, length]) in specifiers {
                self.run_native(native::Io::Specifier, &[Val::Int(specifier as i64), address, code, length]);
            }
            if let Format::Namelist(_, objects) = &io.format {
                for (name, object) in objects {
                    self.namelist_object(
                        io,
                        name,
                        &self.addressable(object, false, io.kind == IoKind::Read, &mut write_backs),
                    );
                }
            }
            if !io.items.is_empty() {
                let end = self.mark();
                self.run_native(native::Io::Start, &[]);
                self.io_items(io, &io.items, end, false);
                self.place_mark(end);
            }
            let outcome = self.native_int(native::Io::End, &[]);
            self.write_back(write_backs);
            outcome
        });
        for (label, condition) in
            [(io.err, Outcome::Error), (io.end, Outcome::EndOfFile), (io.eor, Outcome::EndOfRecord)]
        {
            label.into_iter().for_each(|label| self.goto_if(Test::eq(outcome, Val::Int(condition as i64)), label));
        }
    }

    fn assigned_format(&self, variable: &Expr, formats: &[(i64, Expr)]) -> [Val; 3] {
        let number = self.int(variable);
        let item = formats.iter().fold([ZERO; 3], |item, (label, text)| {
            let own = self.library_item(&self.whole(text));
            std::array::from_fn(|part| self.select(Test::eq(number, Val::Int(*label)), own[part], item[part]))
        });
        self.require(
            Test::nonzero(item[0]),
            Message("`{name}` is not the label of a FORMAT", &walk::name_of(self.program, variable)),
            0,
        );
        item
    }

    fn io_items(&self, io: &Io, items: &[IoItem], end: Mark, in_loop: bool) {
        let survives =
            [io.err, io.end, io.eor].iter().any(Option::is_some) || io.specifiers.iter().any(|it| it.0 == "iostat");
        for (item, number) in items.iter().zip(1..) {
            match item {
                IoItem::Loop(range, items) => self.isolated(|| {
                    let control = self.scoped(|| self.control(range));
                    self.implied_loop(range.variable, &control, || self.io_items(io, items, end, true));
                }),
                // After a condition, later subscripts may depend on values that were not read.
                IoItem::Value(value) if survives && (in_loop || number < items.len()) => self.isolated(|| {
                    let failed = self.scoped(|| self.io_value(io, value));
                    self.jump_if(Test::nonzero(failed), end);
                }),
                IoItem::Value(value) => self.isolated(|| _ = self.io_value(io, value)),
            }
        }
    }

    /// Gives 1 after a condition.
    fn io_value(&self, io: &Io, value: &Expr) -> Val {
        let mut write_backs = Vec::new();
        let internal = io.unit.as_ref().is_some_and(|unit| matches!(unit.ty, Type::Character(_)));
        let place = match io.kind {
            IoKind::Read => self.addressable(value, false, true, &mut write_backs),
            IoKind::InquireLength => self.whole(value),
            _ if value.rank == 0 && in_registers(value.ty) => {
                let (parts, slot) = (self.value(value), self.output_slot(value.ty));
                self.write(&slot, &parts);
                slot
            }
            _ if internal && !self.is_designator(value) => self.addressable(value, false, false, &mut write_backs),
            _ => {
                let place = self.whole(value);
                match io.defined.is_empty() && !matches!(io.format, Format::Unformatted) {
                    true => self.check_components_defined(value, &place),
                    false => self.check_elements_defined(value, &place),
                }
                place
            }
        };
        let failed = self.transfer(io, &place);
        self.write_back(write_backs);
        if io.kind == IoKind::Read {
            self.note_elements_defined(&place);
        }
        failed
    }

    /// One piece of the frame serves every scalar that a procedure writes.
    fn output_slot(&self, ty: Type) -> Place {
        let parts = super::place::widths(ty).len();
        self.home(ty, &vec![Val::Reg(fvm_vm::bytecode::Reg(u16::MAX)); parts])
    }

    fn transfer(&self, io: &Io, place: &Place) -> Val {
        let item = if place.is_gathered() { None } else { self.io_item(io, place) };
        if let Some(item) = item {
            return self.native_int(native::Io::Item, &item);
        }
        let failed = self.cell(ZERO);
        if place.rank() > 0 {
            self.for_each_element(place, |element| self.set(failed, self.transfer(io, element)));
            return failed;
        }
        self.for_each_component(place, 0, |_, entity| {
            let part = match entity {
                Entity::Data(part) => part,
                Entity::Holder(holder) => self.checked_contents(&holder),
            };
            self.set(failed, self.transfer(io, &part));
        });
        failed
    }

    /// The object as one item, if the library can take it apart.
    fn io_item(&self, io: &Io, place: &Place) -> Option<[Val; 3]> {
        let Some(id) = place.ty.derived() else { return Some(self.library_item(place)) };
        let schema = self.schema(io, id, &place.tag)?;
        let code = Code { described: true, ..Code::new(Category::Derived, 0, place.rank() as u8) };
        let descriptor = self.describe_with_bounds(place, Type::Class(id));
        Some([descriptor, Val::Int(code.bits() as i64), self.unit.constant_bytes(&schema.encode())])
    }

    fn schema(&self, io: &Io, id: TypeId, tag: &Tag) -> Option<Schema> {
        let ty = Type::Derived(id);
        if let Some(defined) = io.defined.iter().find(|defined| defined.ty == id) {
            self.unit.mark_instantiated(ty);
            let procedure = self.unit.request(Job::DefinedIo(id, defined.procedure, defined.slot));
            let size = crate::typed::layout::type_size(self.program, ty).unwrap_or(0);
            return Some(Schema {
                defined: procedure_value(procedure),
                tag: self.unit.header(ty).0.into(),
                size,
                components: Vec::new(),
            });
        }
        let lengths_known = self.length_count(ty) == 0
            || matches!(tag, Tag::Lengths(all) if all.iter().all(|it| it.as_int().is_some()));
        let direct = self.program[id].components.iter().all(|it| it.declaration.indirection == Indirection::None);
        let whole = (lengths_known && direct).then(|| Place::scalar(ty, ZERO.into(), tag.clone(), Origin::UNKNOWN))?;
        let component = |(index, component): (usize, &crate::typed::Component)| {
            let Entity::Data(part) = self.component_of(&whole, index, "") else { return None };
            let bound = |(lower, extent): (Val, Val)| Some((lower.as_int()?, extent.as_int()? as u64));
            let schema = part
                .ty
                .derived()
                .map(|id| self.schema(io, id, &part.tag).filter(|it| it.defined == 0 || part.tag == Tag::None));
            Some(protocol::Component {
                name: component.name.clone(),
                offset: self.address(part.addr).as_int()? as u64,
                category: if schema.is_some() { Category::Derived } else { category_of(part.ty) },
                kind: super::numeric::kind_of(part.ty),
                length: part.length().as_int()? as u64,
                bounds: bounds_of(&part).into_iter().map(bound).collect::<Option<_>>()?,
                schema: schema.map_or(Some(None), |schema| schema.map(Some))?,
            })
        };
        let components = self.program[id].components.iter().enumerate().map(component).collect::<Option<_>>()?;
        Some(Schema { defined: 0, tag: 0, size: self.size_of(ty, tag).as_int()? as u64, components })
    }

    fn namelist_object(&self, io: &Io, name: &str, place: &Place) {
        // Subscripts in the input refer to the object's own bounds.
        if let Some(item) = self.io_item(io, &Place { descriptor: None, ..place.clone() }) {
            return self.run_native(
                native::Io::Object,
                &[&self.string_operand(&self.text_constant(name))[..], &item].concat(),
            );
        }
        let Some(id) = place.ty.derived().filter(|_| place.rank() == 0) else {
            return self.unsupported("a namelist array of a type whose layout is not constant");
        };
        for (index, component) in self.program[id].components.iter().enumerate() {
            let part = match self.component_of(place, index, &component.name) {
                Entity::Data(part) => part,
                Entity::Holder(holder) => self.checked_contents(&holder),
            };
            self.namelist_object(io, &format!("{name}%{}", component.name), &part);
        }
    }

    /// Takes the registers that [`Schema::defined`] lists, and calls the program's procedure.
    pub fn build_defined_io(&self, id: TypeId, procedure: ProcId, slot: Option<usize>) -> String {
        let [_, address, tag, unit, status, message, message_length, kind, kind_length, values] =
            [(); 10].map(|()| self.parameter());
        self.scoped(|| {
            let object = self.operand(Type::Class(id), address, tag);
            let integer = |address| Actual::Place(self.operand(Type::Integer(4), address, ZERO));
            let string = |address, length| Actual::Place(self.operand(Type::Character(1), address, length));
            let mut actuals = vec![Actual::Place(object.clone()), integer(unit)];
            if self.program[procedure].dummies.len() > 4 {
                let list = Holder {
                    addr: values.into(),
                    origin: object.origin,
                    ..self.new_holder(Type::Integer(4), 1, false, "")
                };
                actuals.extend([
                    string(kind, kind_length),
                    Actual::Place(Place { nullable: false, ..self.contents(&list) }),
                ]);
            }
            actuals.extend([integer(status), string(message, message_length)]);
            match slot {
                Some(slot) => self.call_binding(procedure, &object, slot, actuals),
                None => self.call_with(procedure, actuals),
            };
            self.check_set(&self.operand(Type::Integer(4), status, ZERO), "iostat");
        });
        self.return_values(&[]);
        self.program[procedure].name.clone()
    }
}
