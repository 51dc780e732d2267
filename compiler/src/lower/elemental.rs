//! Elemental intrinsic functions. The cheap ones are instructions, and the rest are natives.

use fvm_vm::bytecode::{BinaryOp, CompareOp, UnaryOp};
use fvm_vm::native::Ordered;

use super::Lower;
use super::build::Test;
use super::emit::{ONE, Val, ZERO};
use super::numeric::{by_type, complex, kind_of, part};
use super::place::{Item, Origin, Parts, Place, Tag, in_registers, single, zero_of};
use super::string::character_width;
use super::system::{optional, required};
use crate::intrinsics::Class;
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type};

impl Lower<'_> {
    pub fn intrinsic(&self, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
        match intrinsic.class() {
            Class::Elemental => self.elemental(intrinsic, args, expr.ty),
            Class::Inquiry => self.inquiry(intrinsic, args, expr),
            Class::Transformational => self.transformational(intrinsic, args, expr),
            _ => self.impure_function(intrinsic, args, expr.ty),
        }
    }

    fn elemental(&self, intrinsic: Intrinsic, args: &[Option<Expr>], ty: Type) -> Item {
        use Intrinsic::*;
        let string = |position| self.scalar_place(required(args, position));
        let first = required(args, 0);
        match intrinsic {
            Merge => self.merge(first, required(args, 1), required(args, 2)),
            Max | Min => self.extremum(intrinsic == Max, args, ty),
            Char => Item::Place(self.character(ty, self.int(first))),
            Adjustl | Adjustr if let Some(function) = intrinsic.text_native() => {
                let from = string(0);
                Item::Place(self.transformed_string(function, ty, from.length(), &from, &[]))
            }
            Ichar => Item::Value(self.integer(self.first_character(&string(0)), ty)),
            LenTrim => Item::Value(self.integer(self.trimmed_length(&string(0)), ty)),
            Index | Scan | Verify if let Some(function) = intrinsic.text_native() => {
                let (text, other) = (string(0), string(1));
                let back = self.optional_int(optional(args, 2), ZERO);
                Item::Value(self.integer(self.string_native(function, &[&text, &other], &[back]), ty))
            }
            _ => {
                let value =
                    |(position, parameter): (usize, crate::intrinsics::Parameter)| match optional(args, position) {
                        _ if parameter.has(b'k') => None,
                        // Only the kind of this argument matters, so it may be undefined.
                        _ if intrinsic == IeeeValue && position == 0 => Some(zero_of(first.ty)),
                        arg if parameter.has(b'?') && intrinsic != Cmplx => Some(single(self.optional_int(arg, ZERO))),
                        Some(arg) if parameter.has(b'?') => Some(self.if_given(arg, &zero_of(first.ty), |value| value)),
                        arg => Some(arg.map_or_else(|| zero_of(first.ty), |arg| self.value(arg))),
                    };
                let values: Vec<Parts> = intrinsic.parameters().enumerate().filter_map(value).collect();
                let inline = match first.ty {
                    Type::Integer(kind @ ..=8) => self.on_integers(intrinsic, kind, &values, ty),
                    _ => None,
                };
                let inline = inline.or_else(|| self.on_numbers(intrinsic, args, &values, ty));
                Item::Value(inline.unwrap_or_else(|| self.by_native(intrinsic, args, &values, ty)))
            }
        }
    }

    pub fn character(&self, ty: Type, code: Val) -> Place {
        let result = self.new_string(ty, ONE);
        self.note_defined(ty, &[code]);
        self.store(character_width(ty), result.addr, code, result.alias());
        result
    }

    fn merge(&self, a: &Expr, b: &Expr, mask: &Expr) -> Item {
        let test = Test::nonzero(self.truth(self.test(mask)));
        if in_registers(a.ty) && (self.skips(a) || self.skips(b)) {
            // Programs count on the operand that is not chosen being left alone, as when it is absent.
            let result = self.cells(&zero_of(a.ty));
            let choose = |value: &Expr| self.isolated(|| self.set_all(&result, &self.value(value)));
            self.if_else(test, || choose(a), || choose(b));
            return Item::Value(result);
        }
        if in_registers(a.ty) {
            return Item::Value(self.select_all(test, &self.value(a), &self.value(b)));
        }
        let [a, b] = [a, b].map(|it| {
            if self.bound_item(it).is_none() && self.may_be_null(it) {
                self.whole_or_null(it)
            } else {
                self.scalar_place(it)
            }
        });
        Item::Place(self.select_place(test, &a, &b))
    }

    pub fn select_place(&self, test: Test, a: &Place, b: &Place) -> Place {
        let tag = match &a.tag {
            same if *same == b.tag => same.clone(),
            _ => self.tag_from_word(a.ty, self.select(test, self.tag_word(a, a.ty), self.tag_word(b, a.ty))),
        };
        Place::scalar(a.ty, self.select(test, self.address(a.addr), self.address(b.addr)).into(), tag, Origin::UNKNOWN)
    }

    /// An argument that is an optional dummy.
    fn maybe_absent(&self, arg: &Expr) -> Option<Place> {
        match self.bound_item(arg) {
            Some(Item::Place(place)) => Some(place).filter(|place| place.nullable),
            None if self.may_be_null(arg) && !self.is_holder(arg) => Some(self.whole_or_null(arg)),
            _ => None,
        }
    }

    /// What `with` makes of a numeric argument, or `default` if that is an absent dummy.
    fn if_given(&self, arg: &Expr, default: &[Val], with: impl Fn(Parts) -> Parts) -> Parts {
        let written = if let ExprKind::Convert(inner) = &arg.kind { inner } else { arg };
        let Some(place) = self.maybe_absent(written) else { return with(self.value(arg)) };
        let result = self.cells(default);
        self.when(place.presence(), || self.set_all(&result, &with(self.value(arg))));
        result
    }

    fn extremum(&self, largest: bool, args: &[Option<Expr>], ty: Type) -> Item {
        let rest = args.iter().skip(1).flatten();
        if in_registers(ty) {
            return Item::Value(rest.fold(self.value(required(args, 0)), |best, arg| {
                self.if_given(arg, &best, |value| self.extreme(largest, ty, &value, &best))
            }));
        }
        let mut best = self.scalar_place(required(args, 0));
        let mut length = best.length();
        for arg in rest {
            let next = self.maybe_absent(arg).unwrap_or_else(|| self.scalar_place(arg));
            let op = if largest { Operator::Greater } else { Operator::Less };
            let better = self.value_if(next.presence(), ZERO, || self.truth(self.compare_strings(op, &next, &best)));
            length = self.max(length, self.select(next.presence(), next.length(), ZERO));
            best = self.select_place(Test::nonzero(better), &next, &best);
        }
        let result = self.temporary_object(ty, Tag::Length(length), &[]);
        self.copy_string(&result, &best);
        Item::Place(result)
    }

    fn on_integers(&self, intrinsic: Intrinsic, kind: u8, values: &[Parts], result: Type) -> Option<Parts> {
        use BinaryOp::*;
        use Intrinsic::*;
        let (ty, bits) = (Type::Integer(kind), 8 * i64::from(kind));
        let (i, j) = (values[0][0], values.get(1).map_or(ZERO, |value| value[0]));
        let wide = kind == 8;
        let unsigned = |value| if wide { value } else { self.and(value, Val::Int((1 << bits) - 1)) };
        let within = |count, shifted| self.select(Test::lt(count, Val::Int(bits)), shifted, ZERO);
        let shift_left =
            |value, count| self.wrapped(self.binary(if wide { ShlI64 } else { ShlI32 }, value, count), ty)[0];
        let left = |count| within(count, shift_left(i, count));
        let right = |count| match kind {
            8 | 4 => within(count, self.binary(if wide { ShrI64 } else { ShrI32 }, i, count)),
            _ => self.narrow(self.binary(ShrI64, unsigned(i), count), kind),
        };
        let remainder = || self.binary(if wide { RemI64 } else { RemI32 }, i, j);
        let truth = |test| Some(self.logical(self.truth(test), result));
        Some(single(match intrinsic {
            Btest => return truth(Test::nonzero(self.and(self.binary(SarI64, i, j), ONE))),
            Bge => return truth(Test(CompareOp::LeUnsigned, j, i)),
            Bgt => return truth(Test(CompareOp::LtUnsigned, j, i)),
            Ble => return truth(Test(CompareOp::LeUnsigned, i, j)),
            Blt => return truth(Test(CompareOp::LtUnsigned, i, j)),
            Ibset => self.or(i, shift_left(ONE, j)),
            Ibclr => self.and(i, self.xor(shift_left(ONE, j), Val::Int(-1))),
            Ibits => self.narrow(self.and(self.binary(SarI64, i, j), self.low_bits(values[2][0])), kind),
            Shiftl => left(j),
            Shiftr => right(j),
            Shifta => self.binary(if wide { SarI64 } else { SarI32 }, i, self.min(j, Val::Int(bits - 1))),
            Ishft => match j {
                Val::Int(0..) => left(j),
                Val::Int(count) => right(Val::Int(count.wrapping_neg())),
                _ => self.select(Test::le(ZERO, j), left(j), right(self.sub(ZERO, j))),
            },
            Ishftc if kind >= 4 && [ZERO, Val::Int(bits)].contains(&values[2][0]) => {
                self.or(shift_left(i, j), self.binary(if wide { ShrI64 } else { ShrI32 }, i, self.sub(ZERO, j)))
            }
            Popcnt => self.unary(UnaryOp::PopCount, unsigned(i)),
            Poppar => self.and(self.unary(UnaryOp::PopCount, unsigned(i)), ONE),
            Leadz => self.sub(self.unary(UnaryOp::LeadingZeros, unsigned(i)), Val::Int(64 - bits)),
            Trailz => self.min(self.unary(UnaryOp::TrailingZeros, i), Val::Int(bits)),
            Mod => remainder(),
            Modulo => match j {
                Val::Int(divisor @ 1..) if divisor.count_ones() == 1 => self.and(i, Val::Int(divisor - 1)),
                _ => {
                    let rest = remainder();
                    let opposed = match j {
                        Val::Int(1..) => Test::lt(rest, ZERO),
                        _ => self.both(Test::nonzero(rest), Test::lt(self.xor(rest, j), ZERO)),
                    };
                    self.select(opposed, self.arithmetic(Operator::Add, ty, &[rest], &[j])[0], rest)
                }
            },
            _ => return None,
        }))
    }

    fn on_numbers(&self, intrinsic: Intrinsic, args: &[Option<Expr>], values: &[Parts], result: Type) -> Option<Parts> {
        use Intrinsic::*;
        let (ty, x) = (required(args, 0).ty, &values[0][..]);
        let y = values.get(1).map_or(x, |value| &value[..]);
        let real = matches!(ty, Type::Real(..=8));
        let single_precision = kind_of(ty) == 4;
        let either = |narrow, wide, value| self.unary(if single_precision { narrow } else { wide }, value);
        let floor = |value| either(UnaryOp::FloorF32, UnaryOp::FloorF64, value);
        let copy_sign = |value, sign| {
            self.binary(if single_precision { BinaryOp::CopySignF32 } else { BinaryOp::CopySignF64 }, value, sign)
        };
        // Adding the largest number below a half rounds ties away, and nothing else up.
        let below_half = if single_precision {
            Val::F32(0.5f32.next_down().to_bits())
        } else {
            Val::F64(0.5f64.next_down().to_bits())
        };
        let truncate = |value| either(UnaryOp::TruncF32, UnaryOp::TruncF64, value);
        let pushed_out = || self.arithmetic(Operator::Add, ty, x, &[copy_sign(below_half, x[0])]);
        let to_integer = real && kind_of(result) <= 8;
        let whole = |value: &[Val]| {
            self.check_conversion(value, ty, result);
            self.convert(value, ty, result)
        };
        Some(match intrinsic {
            Abs => {
                if self.is_thorough() && matches!(ty, Type::Integer(_)) {
                    self.negate(ty, x);
                }
                self.absolute(ty, x)
            }
            Sqrt => self.square_root(ty, x),
            Aimag => part(x, true).into(),
            Conjg => self.conjugate(ty, x),
            Cmplx => complex(x, y),
            Iand => self.bitwise(BinaryOp::And, x, y),
            Ior => self.bitwise(BinaryOp::Or, x, y),
            Ieor => self.bitwise(BinaryOp::Xor, x, y),
            Not => self.bitwise(BinaryOp::Xor, x, &[Val::Int(-1); 2]),
            Dim if by_type(ty, [(); 4]).is_some() => {
                self.extreme(true, ty, &self.arithmetic(Operator::Subtract, ty, x, y), &zero_of(ty))
            }
            Aint if real => single(truncate(x[0])),
            Anint if real => single(truncate(pushed_out()[0])),
            Nint if to_integer => whole(&pushed_out()),
            Floor if to_integer => whole(&[floor(x[0])]),
            Ceiling if to_integer => whole(&self.negate(ty, &[floor(self.negate(ty, x)[0])])),
            IeeeIsNan if real => self.logical(self.truth(self.compare(Operator::NotEqual, ty, x, x)), result),
            Sign => {
                let sign_type = required(args, 1).ty;
                match ty {
                    Type::Real(..=8) => single(copy_sign(x[0], self.convert(y, sign_type, ty)[0])),
                    Type::Real(_) => self.native(Ordered::Sign, ty, &[x, &self.convert(y, sign_type, ty)], ty),
                    _ => {
                        let (magnitude, negative) =
                            (self.absolute(ty, x), self.compare(Operator::Less, sign_type, y, &zero_of(sign_type)));
                        self.select_all(
                            negative,
                            &self.arithmetic(Operator::Subtract, ty, &zero_of(ty), &magnitude),
                            &magnitude,
                        )
                    }
                }
            }
            _ => return None,
        })
    }

    fn by_native(&self, intrinsic: Intrinsic, args: &[Option<Expr>], values: &[Parts], result: Type) -> Parts {
        use Intrinsic::*;
        let (ty, typed) = match intrinsic {
            BesselJn | BesselYn => (required(args, 1).ty, 1),
            Maskl | Maskr => (result, usize::MAX),
            _ => (required(args, 0).ty, 0),
        };
        let Some(function) = intrinsic.numeric_native() else {
            self.unsupported(&format!("this use of `{}`", intrinsic.name()));
            return zero_of(result);
        };
        if matches!(intrinsic, Mod | Modulo) {
            self.check_divisor(ty, &values[1]);
        }
        let operand = |((position, parameter), value): ((usize, crate::intrinsics::Parameter), &Parts)| -> Parts {
            let whole = position == typed || parameter.has(b'=') || parameter.has(b'r') || parameter.has(b'b');
            if whole { value.clone() } else { single(value[0]) }
        };
        let operands: Vec<Val> = intrinsic.parameters().enumerate().zip(values).flat_map(operand).collect();
        match result {
            Type::Logical(_) => self.logical(self.native(function, ty, &[&operands], Type::Integer(8))[0], result),
            Type::Integer(kind @ ..=8) => single(self.narrow(self.native(function, ty, &[&operands], result)[0], kind)),
            _ => self.native(function, ty, &[&operands], result),
        }
    }
}
