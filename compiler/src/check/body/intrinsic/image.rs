//! The intrinsics about images, teams, coarrays and atoms.

use fvm_stdlib::protocol::image_status;
use fvm_vm::native::Images;

use super::Intrinsics;
use super::signature::Reference;
use crate::check::Checked;
use crate::check::build::{LOGICAL, integer, is_integer, kind_of, node, same_category, scalar};
use crate::check::model::Nature;
use crate::check::stage::Reading;
use crate::source::Span;
use crate::typed::{ArrayItem, Cobounds, Expr, ExprKind, Intrinsic, Operator, Range, Type, walk};

const WIDE: Type = Type::Integer(8);
/// The level of GET_TEAM when none is given.
const CURRENT_TEAM: i64 = 2;

/// One codimension. Images are numbered as the elements of an array are.
struct Codimension {
    lower: Expr,
    /// The last has none.
    upper: Option<Expr>,
    /// How far apart the indices of the images are whose cosubscripts here differ by 1.
    stride: Expr,
}

impl Intrinsics<'_, '_> {
    pub(super) fn image_function(&mut self, call: &Reference, ty: Type) -> Checked<Expr> {
        use Intrinsic::*;
        let (span, none) = (call.span, || integer(0, call.span));
        let is_team = |expr: &&Expr| {
            self.nature(expr.ty) == Nature::Handle
                && expr.ty.derived().is_some_and(|id| self.program[id].name == "team_type")
        };
        let given = call.arguments.iter().flatten().find(is_team);
        let team = given.map_or_else(none, |team| self.constants().unwrap_handle(team.clone()));
        let stated = call.named("team").filter(|_| given.is_none());
        if let Some(wrong) = stated.filter(|it| !is_integer(it.ty)) {
            fail!(self, wrong.span, "argument `team` of `{}` must be a team", call.name);
        }
        let number = stated.map_or_else(none, Expr::clone);
        let count = self.constants().image_inquiry(Images::Count, [team.clone(), number], span);
        let own = self.constants().image_inquiry(Images::ThisImage, [team.clone()], span);
        let value = match (call.which, call.optional(0).filter(|first| !is_team(first))) {
            (FailedImages, _) => self.images_with_status(image_status::FAILED, team, span),
            (StoppedImages, _) => self.images_with_status(image_status::STOPPED, team, span),
            (ImageStatus, _) => self.constants().image_inquiry(Images::Status, [call.at(0).clone(), team], span),
            (GetTeam, level) => {
                let level = self.constants().or_default(level, integer(CURRENT_TEAM, span));
                let ty = self.resolver.builtin_type("team_type");
                return Ok(self
                    .constants()
                    .wrap_handle(self.constants().image_inquiry(Images::GetTeam, [level], span), ty));
            }
            (TeamNumber, _) => self.constants().image_inquiry(Images::TeamNumber, [team], span),
            (NumImages, _) => count,
            (_, None) => own,
            (ImageIndex, Some(coarray)) => self.image_index(call, self.codimensions(call, coarray)?, count)?,
            (_, Some(coarray)) => self.cobound_inquiry(call, self.codimensions(call, coarray)?, own, count)?,
        };
        let ty = if is_integer(ty) { ty } else { Type::Integer(4) };
        Ok(self.constants().convert(value, ty))
    }

    fn images_with_status(&mut self, status: i64, team: Expr, span: Span) -> Expr {
        let variable = self.resolver.temporary("place", scalar(WIDE), span);
        let at = |place| {
            self.constants().image_inquiry(Images::WithStatus, [integer(status, span), place, team.clone()], span)
        };
        let range =
            Range { variable, first: self.constants().number(1, WIDE, span), last: at(integer(0, span)), step: None };
        let items = vec![ArrayItem::Loop(Box::new(range), vec![ArrayItem::Value(at(self.variable(variable, span)))])];
        node(ExprKind::Array(None, items), WIDE, 1, span)
    }

    fn combined(&self, a: &Expr, operator: Operator, b: &Expr) -> Expr {
        self.constants().mixed_operation(operator, a.clone(), b.clone(), a.span)
    }

    fn extent(&self, lower: &Expr, upper: &Expr) -> Expr {
        self.combined(&self.combined(upper, Operator::Subtract, lower), Operator::Add, &integer(1, lower.span))
    }

    fn vector(&self, values: impl Iterator<Item = Expr>, span: Span) -> Expr {
        let items = values.map(|value| ArrayItem::Value(self.constants().convert(value, WIDE)));
        self.constants().folded(node(ExprKind::Array(None, items.collect()), WIDE, 1, span))
    }

    fn codimensions(&self, call: &Reference, coarray: &Expr) -> Checked<Vec<Codimension>> {
        if self.corank_of(coarray) == 0 || walk::coindexed_part(coarray).is_some() {
            fail!(self, coarray.span, "the argument of `{}` must be a coarray", call.name);
        }
        let mut next_stride = self.constants().number(1, WIDE, call.span);
        let codimension = |Cobounds { lower, upper }| {
            let (lower, stride) = (self.constants().convert(lower, WIDE), next_stride.clone());
            if let Some(upper) = &upper {
                next_stride = self.combined(&stride, Operator::Multiply, &self.extent(&lower, upper));
            }
            Codimension { lower, upper, stride }
        };
        Ok(self.constants().cobounds_of(coarray).into_iter().map(codimension).collect())
    }

    /// The cosubscript in one codimension of the image with this index.
    fn cosubscript(&self, Codimension { lower, upper, stride }: &Codimension, index: &Expr) -> Expr {
        let before = self.combined(index, Operator::Subtract, &integer(1, index.span));
        let mut steps = self.combined(&before, Operator::Divide, stride);
        if let Some(upper) = upper {
            steps =
                self.constants().elemental_node(Intrinsic::Mod, [steps, self.extent(lower, upper)], WIDE, index.span);
        }
        self.combined(lower, Operator::Add, &steps)
    }

    fn cobound_inquiry(
        &self,
        call: &Reference,
        codimensions: Vec<Codimension>,
        own: Expr,
        count: Expr,
    ) -> Checked<Expr> {
        let (span, corank) = (call.span, codimensions.len());
        let upper = |it: &Codimension| it.upper.clone().unwrap_or_else(|| self.cosubscript(it, &count));
        let values = codimensions.iter().map(|it| match call.which {
            Intrinsic::Ucobound => self.constants().convert(upper(it), WIDE),
            Intrinsic::Coshape => self.extent(&it.lower, &upper(it)),
            Intrinsic::ThisImage => self.cosubscript(it, &own),
            _ => it.lower.clone(),
        });
        let Some(dim) = call.named("dim").filter(|dim| is_integer(dim.ty)) else {
            return Ok(self.vector(values, span));
        };
        let mut values = values.zip(1..);
        if let Some(known) = dim.as_integer() {
            let Some((value, _)) = values.find(|(_, at)| *at == known) else {
                fail!(self, dim.span, "DIM of `{}` must be from 1 to {corank}", call.name);
            };
            return Ok(value);
        }
        let choose = |rest, (value, at)| {
            self.constants().merged(self.constants().compared(Operator::Equal, dim, at), value, rest)
        };
        Ok(values.fold(self.constants().number(0, WIDE, span), choose))
    }

    fn image_index(&self, call: &Reference, codimensions: Vec<Codimension>, count: Expr) -> Checked<Expr> {
        use Operator::*;
        let (span, given) = (call.span, call.at(1));
        let each = |part: &dyn Fn(&Codimension) -> Expr| self.vector(codimensions.iter().map(part), span);
        let lower = each(&|it| it.lower.clone());
        let upper = each(&|it| it.upper.clone().unwrap_or_else(|| integer(i64::MAX, span)));
        self.rules().conformable([&lower, given])?;
        let steps = self.combined(&self.combined(given, Subtract, &lower), Multiply, &each(&|it| it.stride.clone()));
        let before = self.constants().intrinsic_node(Intrinsic::Sum, [steps], WIDE, 0, span);
        let within =
            self.combined(&self.combined(given, GreaterEqual, &lower), And, &self.combined(given, LessEqual, &upper));
        let within = self.constants().intrinsic_node(Intrinsic::All, [within], LOGICAL, 0, span);
        let exists = self.combined(&within, And, &self.combined(&before, Less, &count));
        Ok(self.constants().merged(exists, self.combined(&before, Add, &integer(1, span)), integer(0, span)))
    }

    /// What the table does not say of an atomic, collective or event subroutine.
    pub(super) fn check_image_subroutine(&mut self, call: &Reference) -> Checked<()> {
        if call.which == Intrinsic::CoReduce {
            self.check_reducing_operation(call)?;
        }
        for object in [call.named("a"), call.named("event")].into_iter().flatten() {
            if walk::coindexed_part(object).is_some() {
                fail!(self, object.span, "this argument of `{}` cannot be on another image", call.name);
            }
        }
        let Some(atom) = call.named("atom") else { return Ok(()) };
        if kind_of(atom.ty) != Some(4) {
            fail!(
                self,
                atom.span,
                "the atom of `{}` must have the kind `atomic_int_kind` or `atomic_logical_kind`",
                call.name
            );
        }
        let mut operands = ["value", "old", "compare", "new"].into_iter().filter_map(|keyword| call.named(keyword));
        match operands.find(|operand| !same_category(operand.ty, atom.ty)) {
            Some(wrong) => fail!(self, wrong.span, "this argument of `{}` must have the type of the atom", call.name),
            None => Ok(()),
        }
    }
}
