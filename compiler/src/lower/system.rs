//! Intrinsic subroutines and impure functions, and the items that the library takes.

use fvm_stdlib::protocol::{Category, Code};
use fvm_vm::bytecode::Class;
use fvm_vm::native::Support;

use super::argument::WriteBack;
use super::emit::{Val, ZERO};
use super::numeric::kind_of;
use super::place::{Item, Place, Tag, classes};
use super::{Lower, walk};
use crate::typed::{Expr, ExprKind, Indirection, Intrinsic, Length, Type};

pub const NO_ITEM: [Val; 3] = [ZERO; 3];

/// The length of what CTIME and FDATE give.
const DATE_LENGTH: Val = Val::Int(24);

pub fn category_of(ty: Type) -> Category {
    match ty {
        Type::Integer(_) => Category::Integer,
        Type::Real(_) => Category::Real,
        Type::Complex(_) => Category::Complex,
        Type::Logical(_) => Category::Logical,
        Type::Character(_) => Category::Character,
        _ => Category::Bytes,
    }
}

/// An argument that the table of intrinsics requires.
pub fn required(args: &[Option<Expr>], position: usize) -> &Expr {
    optional(args, position).expect("the checker supplies every required argument")
}

pub fn optional(args: &[Option<Expr>], position: usize) -> Option<&Expr> {
    args.get(position)?.as_ref()
}

impl Lower<'_> {
    /// A variable with so few elements that describing it to the library would cost more than going through them.
    fn few_elements(&self, array: &Expr) -> Option<Place> {
        let place = matches!(array.kind, ExprKind::Variable(_)).then(|| self.whole(array))?;
        matches!(self.element_count(&place), Val::Int(..=16)).then_some(place)
    }

    /// The address, code and length of an object without vector subscripts.
    pub fn library_item(&self, place: &Place) -> [Val; 3] {
        let category = category_of(place.ty);
        let code = Code::new(category, kind_of(place.ty), place.rank() as u8);
        let address =
            if place.rank() == 0 { self.address(place.addr) } else { self.descriptor_or_null(place, place.ty) };
        let length = if category == Category::Bytes { self.element_bytes(place) } else { place.length() };
        [address, Val::Int(code.bits() as i64), length]
    }

    /// The item of an allocatable string of deferred length, which the library enlarges to hold what it stores.
    pub fn growing_item(&self, expr: &Expr) -> Option<[Val; 3]> {
        let declaration = walk::declaration_of(self.program, expr).filter(|_| expr.rank == 0)?;
        let (Type::Character(kind), Indirection::Allocatable, [Length::Deferred]) =
            (expr.ty, declaration.indirection, &declaration.spec.lengths[..])
        else {
            return None;
        };
        let holder = self.holder(expr).filter(|holder| !holder.optional)?;
        let code = Code { described: true, ..Code::new(Category::Character, kind, 0) };
        Some([self.address(holder.addr), Val::Int(code.bits() as i64), self.contents(&holder).length()])
    }

    /// An item for each argument.
    pub fn library_items(
        &self,
        intrinsic: Intrinsic,
        args: &[Option<Expr>],
        write_backs: &mut Vec<WriteBack>,
    ) -> Vec<Val> {
        let mut items = Vec::new();
        for (position, parameter) in intrinsic.parameters().enumerate() {
            let Some(arg) = optional(args, position) else {
                items.extend(NO_ITEM);
                continue;
            };
            let defined = parameter.has(b'>');
            if let Some(item) = (defined && intrinsic.is_subroutine()).then(|| self.growing_item(arg)).flatten() {
                items.extend(item);
                continue;
            }
            let mut place = self.addressable(arg, parameter.has(b'?'), defined, write_backs);
            if place.is_gathered() {
                place = self.contiguous(&place, defined, write_backs);
            }
            items.extend(self.library_item(&place));
        }
        items
    }

    pub fn intrinsic_subroutine(&self, intrinsic: Intrinsic, args: &[Option<Expr>]) {
        use Intrinsic::*;
        let (arg, maybe) = (|position| required(args, position), |position| optional(args, position));
        match intrinsic {
            MoveAlloc => self.move_alloc(arg(0), arg(1), maybe(2)),
            CFPointer => self.c_f_pointer(arg(0), arg(1), maybe(2), maybe(3)),
            CFProcpointer => {
                self.set_holder_word(&self.present_holder(arg(1)), 0, self.procedure_at(self.int(arg(0)), arg(1).ty))
            }
            CFStrpointer => self.c_f_strpointer(arg(0), arg(1), maybe(2)),
            RandomNumber if arg(0).rank == 0 && kind_of(arg(0).ty) <= 8 => {
                let value = self.random_number(arg(0).ty);
                match self.registers_of(arg(0)) {
                    Some(cells) => self.set_all(&cells, &value),
                    None => self.write(&self.whole(arg(0)), &value),
                }
            }
            RandomNumber
                if kind_of(arg(0).ty) <= 8
                    && let Some(few) = self.few_elements(arg(0)) =>
            {
                self.for_each_element(&few, |element| self.write(element, &self.random_number(few.ty)));
            }
            Tokenize | TokenizeBounds => {
                let strings = [0, 1].map(|position| self.library_item(&self.whole(arg(position))));
                let results = [2, 3].map(|position| {
                    maybe(position).map_or(NO_ITEM, |result| {
                        let holder = self.present_holder(result);
                        let [_, code, length] = self.library_item(&self.contents(&holder));
                        [self.address(holder.addr), code, length]
                    })
                });
                self.call_if_defined(intrinsic.item_native(), &[strings.concat(), results.concat()].concat(), &[]);
            }
            _ => {
                let mut write_backs = Vec::new();
                let items = self.library_items(intrinsic, args, &mut write_backs);
                self.call_if_defined(intrinsic.item_native(), &items, &[]);
                self.write_back(write_backs);
            }
        }
    }

    fn random_number(&self, ty: Type) -> Vec<Val> {
        let native = if ty == Type::Real(4) { Support::RandomSingle } else { Support::RandomDouble };
        self.call_native(native, &[], &classes(ty))
    }

    pub fn impure_function(&self, intrinsic: Intrinsic, args: &[Option<Expr>], ty: Type) -> Item {
        let mut write_backs = Vec::new();
        let items = self.library_items(intrinsic, args, &mut write_backs);
        let result = match ty {
            Type::Character(_) => {
                self.use_arena();
                let address = self.call_if_defined(intrinsic.item_native(), &items, &[Class::Int])[0];
                Item::Place(Place::scalar(ty, address.into(), Tag::Length(DATE_LENGTH), self.fresh_origin()))
            }
            _ => Item::Value(self.call_if_defined(intrinsic.item_native(), &items, &classes(ty)).into()),
        };
        self.write_back(write_backs);
        result
    }

    pub fn stop(&self, error: bool, code: Option<&Expr>, quiet: Option<&Expr>) {
        let quiet = quiet.map_or(ZERO, |quiet| self.int(quiet));
        let [address, code, length] = code.map_or(NO_ITEM, |code| self.library_item(&self.whole(code)));
        self.run_native(Support::Stop, &[Val::Int(error.into()), quiet, address, code, length]);
        // This is never reached, and tells the JIT so.
        self.fail(super::build::Message("the program went on after STOP", ""), &[]);
    }
}
