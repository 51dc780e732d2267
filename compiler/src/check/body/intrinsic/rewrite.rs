//! The intrinsic functions that are expressions in terms of others.

use super::Intrinsics;
use super::signature::Reference;
use crate::check::Checked;
use crate::check::build::{
    LOGICAL, base_of, constant, has_symbolic_kind, is_logical, is_null, kind_of, logical, node, scalar, text,
};
use crate::check::constant::Unknown;
use crate::check::constant::string;
use crate::check::model::Form;
use crate::check::stage::{Reading, Resolving};
use crate::intrinsics::modules::{IOSTAT_END, IOSTAT_EOR};
use crate::intrinsics::{Class, RealModel, largest_integer};
use crate::typed::{Expr, ExprKind, Intrinsic, Operator, Type, Value, VarId};

fn relation_of(which: Intrinsic) -> Option<Operator> {
    use Intrinsic::*;
    Some(match which {
        IeeeQuietEq | IeeeSignalingEq => Operator::Equal,
        IeeeQuietNe | IeeeSignalingNe => Operator::NotEqual,
        Lge | IeeeQuietGe | IeeeSignalingGe => Operator::GreaterEqual,
        Lgt | IeeeQuietGt | IeeeSignalingGt => Operator::Greater,
        Lle | IeeeQuietLe | IeeeSignalingLe => Operator::LessEqual,
        Llt | IeeeQuietLt | IeeeSignalingLt => Operator::Less,
        _ => return None,
    })
}

fn calls_a_function(expr: &Expr) -> bool {
    use ExprKind::*;
    let mut pending = vec![expr];
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            Call(_) => return true,
            Binary(_, left, right) => pending.extend([&**left, right]),
            Parenthesized(inner) | Convert(inner) | Negate(inner) | Not(inner) => pending.push(inner),
            Intrinsic(which, arguments) if which.class() != Class::Inquiry => {
                pending.extend(arguments.iter().flatten())
            }
            _ => pending.extend(base_of(expr)),
        }
    }
    false
}

impl Intrinsics<'_, '_> {
    /// Whether an argument must not be evaluated twice, or is too large to copy: nested copies would multiply.
    fn is_worth_sharing(&self, argument: &Expr) -> bool {
        const SMALL: u32 = 24;
        calls_a_function(argument)
            || (argument.size > SMALL && matches!(self.constants().evaluate(argument), Err(Unknown::Variable(_))))
    }

    pub(super) fn repeats_much(&self, call: &Reference) -> bool {
        let mut pairs = call.which.parameters().zip(&call.arguments);
        call.which.is_elemental()
            && pairs.any(|(parameter, argument)| {
                parameter.has(b'~') && argument.as_ref().is_some_and(|it| self.is_worth_sharing(it))
            })
    }

    /// Puts in variables the scalar arguments that the rewriting would repeat.
    pub(super) fn share_arguments(&mut self, call: &mut Reference) -> Vec<(VarId, Expr)> {
        let mut shared = Vec::new();
        for (parameter, argument) in call.which.parameters().zip(&mut call.arguments) {
            if let Some(argument) = argument.as_mut().filter(|it| parameter.has(b'~') && self.is_worth_sharing(it)) {
                let id = self.resolver.temporary("argument", scalar(argument.ty), argument.span);
                shared.push((id, std::mem::replace(argument, self.variable(id, argument.span))));
            }
        }
        shared
    }

    /// `None` if lowering takes the reference as it is. `ty` and `rank` are the result's.
    pub(super) fn rewritten(&mut self, call: &Reference, ty: Type, rank: u8) -> Checked<Option<Expr>> {
        use Intrinsic::*;
        let (which, span) = (call.which, call.span);
        let at = |position: usize| call.at(position).clone();
        Ok(Some(match which {
            BitSize | Digits | Epsilon | Huge | Kind | Maxexponent | Minexponent | NewLine | Precision | Radix
            | Range | Tiny => self.model_inquiry(call, ty)?,
            SelectedCharKind | SelectedIntKind | SelectedLogicalKind | SelectedRealKind | IeeeSelectedRealKind => {
                self.selected_kind(call)?
            }
            Coshape | Lcobound | Ucobound | FailedImages | StoppedImages | GetTeam | ImageIndex | ImageStatus
            | NumImages | TeamNumber | ThisImage => self.image_function(call, ty)?,
            Next | Previous => self.neighbouring_enumerator(call)?,
            Int | Real | Dble | Logical | IeeeReal => self.converted_argument(call, 0, ty)?,
            Cmplx | Dcmplx | Complex => self.complex_value(call, ty)?,
            Aint | Anint => {
                self.constants().convert(self.constants().elemental_node(which, [at(0)], call.at(0).ty, span), ty)
            }
            Dprod => self.constants().operation(
                Operator::Multiply,
                self.constants().convert(at(0), ty),
                self.constants().convert(at(1), ty),
                span,
            ),
            IsIostatEnd => self.constants().compared(Operator::Equal, call.at(0), IOSTAT_END),
            IsIostatEor => self.constants().compared(Operator::Equal, call.at(0), IOSTAT_EOR),
            OutOfRange => self.out_of_range(call),
            Null => node(
                ExprKind::Constant(Value::Null),
                call.optional(0).map_or(Type::Assumed, |mold| mold.ty),
                rank,
                span,
            ),
            // A coarray is allocated on every image or on none.
            Allocated if call.at(0).image.is_some() => {
                self.constants().intrinsic_node(which, [Expr { image: None, ..at(0) }], ty, 0, span)
            }
            Associated if is_null(call.at(0)) => logical(false, span),
            ContainsTypeOf => self.constants().intrinsic_node(ExtendsTypeOf, [at(0), at(1)], ty, 0, span),
            And | Or | Xor => {
                let (bitwise, connective) = match which {
                    And => (Iand, Operator::And),
                    Or => (Ior, Operator::Or),
                    _ => (Ieor, Operator::NotEquivalent),
                };
                if is_logical(ty) {
                    self.constants().operation(connective, at(0), at(1), span)
                } else {
                    self.constants().elemental_node(bitwise, [at(0), at(1)], ty, span)
                }
            }
            Cotan | Cotand => {
                let tangent =
                    self.constants().elemental_node(if which == Cotan { Tan } else { Tand }, [at(0)], ty, span);
                self.constants().operation(Operator::Divide, self.constants().number(1, ty, span), tangent, span)
            }
            Loc | CLoc => self.address_of(call),
            CFunloc => {
                let pointer = self.resolver.builtin_type("c_funptr");
                self.constants().wrap_handle(self.constants().intrinsic_node(which, [at(0)], ty, 0, span), pointer)
            }
            CAssociated => {
                let is_same = self.constants().operation(
                    Operator::Equal,
                    at(0),
                    self.constants().or_default(call.optional(1), at(0)),
                    span,
                );
                let is_set = self.constants().compared(Operator::NotEqual, call.at(0), 0);
                if call.optional(1).is_some() {
                    self.constants().operation(Operator::And, is_set, is_same, span)
                } else {
                    is_set
                }
            }
            CSizeof => self.constants().intrinsic_node(Sizeof, [at(0)], ty, 0, span),
            FCString => {
                let as_is = self.constants().or_default(call.optional(1), logical(false, span));
                let trimmed = self.constants().intrinsic_node(Trim, [at(0)], ty, 0, span);
                let text = self.constants().folded(node(
                    ExprKind::Conditional(Box::new(as_is), Box::new(at(0)), Box::new(trimmed)),
                    ty,
                    0,
                    span,
                ));
                self.constants().operation(Operator::Concatenate, text, constant(string([0], ty), ty, span), span)
            }
            CompilerOptions => text(if self.options.strict { b"--std=f2023" } else { b"" }, span),
            CompilerVersion => text(concat!("fvm ", env!("CARGO_PKG_VERSION")).as_bytes(), span),
            _ if let Some(operator) = relation_of(which) => self.constants().operation(operator, at(0), at(1), span),
            _ => return Ok(self.rewritten_ieee(call, ty, rank)),
        }))
    }

    fn rewritten_ieee(&mut self, call: &Reference, ty: Type, rank: u8) -> Option<Expr> {
        use Intrinsic::*;
        let span = call.span;
        let at = |position: usize| call.at(position).clone();
        Some(match call.which {
            IeeeClass => {
                let class = self.resolver.builtin_type("ieee_class_type");
                self.constants().wrap_handle(self.constants().elemental_node(IeeeClass, [at(0)], ty, span), class)
            }
            IeeeCopySign => self.constants().elemental_node(Sign, [at(0), at(1)], ty, span),
            IeeeScalb => self.constants().elemental_node(Scale, [at(0), at(1)], ty, span),
            IeeeInt => self
                .constants()
                .convert(self.constants().elemental_node(IeeeRint, [at(0), at(1)], call.at(0).ty, span), ty),
            // These depend on the rounding mode or raise flags, so they wait for run time.
            IeeeRint | IeeeFma | IeeeLogb | IeeeRem | IeeeNextAfter => {
                node(ExprKind::Intrinsic(call.which, call.arguments.clone()), ty, rank, span)
            }
            IeeeUnordered => {
                let [a, b] =
                    [0, 1].map(|position| self.constants().elemental_node(IeeeIsNan, [at(position)], ty, span));
                self.constants().operation(Operator::Or, a, b, span)
            }
            // Invalid, overflow and division by zero are the first three flags.
            IeeeSupportHalting => self.constants().compared(Operator::LessEqual, call.at(0), 3),
            IeeeSupportRounding => {
                let (low, high) = (
                    self.constants().compared(Operator::GreaterEqual, call.at(0), 1),
                    self.constants().compared(Operator::LessEqual, call.at(0), 4),
                );
                self.constants().operation(Operator::And, low, high, span)
            }
            IeeeSupportUnderflowControl => {
                let in_hardware = call.optional(0).is_some_and(|x| x.ty != Type::Real(16));
                logical(cfg!(target_arch = "x86_64") && in_hardware, span)
            }
            IeeeSupportDatatype | IeeeSupportDenormal | IeeeSupportDivide | IeeeSupportFlag | IeeeSupportInf
            | IeeeSupportIo | IeeeSupportNan | IeeeSupportSqrt | IeeeSupportStandard | IeeeSupportSubnormal => {
                logical(true, span)
            }
            _ => return None,
        })
    }

    /// An argument as a value of type `ty`, which is no longer a variable.
    fn converted_argument(&mut self, call: &Reference, position: usize, ty: Type) -> Checked<Expr> {
        let argument = call.at(position).clone();
        if call.forms[position] == Form::Boz {
            return self.expressions().typeless_as(argument, Form::Boz, ty);
        }
        if argument.ty != ty {
            return Ok(self.constants().convert(argument, ty));
        }
        let rank = argument.rank;
        Ok(self.constants().folded(node(ExprKind::Parenthesized(Box::new(argument)), ty, rank, call.span)))
    }

    fn complex_value(&mut self, call: &Reference, ty: Type) -> Checked<Expr> {
        let (part, span) = (Type::Real(kind_of(ty).unwrap_or(4)), call.span);
        if let Type::Complex(_) = call.at(0).ty {
            if let Some(y) = call.optional(1) {
                fail!(self, y.span, "`{}` takes no Y when X is complex", call.name);
            }
            return self.converted_argument(call, 0, ty);
        }
        let (x, zero) = (self.converted_argument(call, 0, part)?, self.constants().number(0, part, span));
        let y = match call.optional(1) {
            Some(_) if call.forms[1] == Form::Boz => self.converted_argument(call, 1, part)?,
            y => y.map_or(zero, |y| self.constants().convert(y.clone(), part)),
        };
        Ok(self.constants().elemental_node(Intrinsic::Cmplx, [x, y], ty, span))
    }

    fn out_of_range(&mut self, call: &Reference) -> Expr {
        use Operator::*;
        let (x, mold, span) = (call.at(0).clone(), call.at(1).ty, call.span);
        let (from, against) = (x.ty, |this: &Self, operator, value: &Expr, limit: Value| {
            this.constants().operation(operator, value.clone(), constant(limit, value.ty, span), span)
        });
        match (from, mold) {
            _ if has_symbolic_kind(from) || has_symbolic_kind(mold) => {
                self.constants().operation(NotEqual, x.clone(), x, span)
            }
            (Type::Integer(wide), Type::Integer(kind)) if kind < wide => {
                let largest = largest_integer(kind);
                let (above, below) = (
                    against(self, Greater, &x, Value::Integer(largest)),
                    against(self, Less, &x, Value::Integer(-largest - 1)),
                );
                self.constants().operation(Or, above, below, span)
            }
            (Type::Integer(_), _) => self.constants().operation(NotEqual, x.clone(), x, span),
            (Type::Real(wide), Type::Integer(kind)) => {
                let [nearest, truncated] = [Intrinsic::Anint, Intrinsic::Aint]
                    .map(|which| self.constants().elemental_node(which, [x.clone()], from, span));
                let whole = self.constants().merged(
                    self.constants().or_default(call.optional(2), logical(false, span)),
                    nearest,
                    truncated,
                );
                let limit = RealModel::of(wide).power_of_two(8 * i64::from(kind) - 1);
                let lowest = Value::Real(limit | 1 << (8 * u32::from(wide) - 1));
                let fits = self.constants().operation(
                    And,
                    against(self, GreaterEqual, &whole, lowest),
                    against(self, Less, &whole, Value::Real(limit)),
                    span,
                );
                self.constants().negated(fits)
            }
            _ => {
                let is_finite =
                    |value: Expr| self.constants().elemental_node(Intrinsic::IeeeIsFinite, [value], LOGICAL, span);
                self.constants().operation(
                    And,
                    is_finite(x.clone()),
                    self.constants().negated(is_finite(self.constants().convert(x, mold))),
                    span,
                )
            }
        }
    }

    /// LOC and C_LOC.
    fn address_of(&mut self, call: &Reference) -> Expr {
        let address =
            self.constants().intrinsic_node(Intrinsic::Loc, [call.at(0).clone()], Type::Integer(8), 0, call.span);
        self.resolver.note_address_taken(call.at(0));
        if call.which == Intrinsic::Loc {
            return address;
        }
        let pointer = self.resolver.builtin_type("c_ptr");
        self.constants().wrap_handle(address, pointer)
    }
}
