//! Constant expressions.
//!
//! Each node is offered to [`Checker::folded`] as it is built, which replaces it if its operands are
//! constants and the result is small. Where the language needs a constant, the whole tree is evaluated
//! under far wider limits. Numbers are computed by the natives that the program itself would call.

mod array;
mod bytes;
mod designator;
mod elemental;
mod evaluate;
mod number;
mod reduce;
mod shape;

pub(super) use bytes::intrinsic_from_bytes;
pub(super) use number::parse_real;
pub(super) use shape::declared_extents;

use std::cell::Cell;
use std::rc::Rc;

use super::*;
use crate::typed::intrinsic::Class;

/// The most elements in an array constant, and the most trips of the implied DO loops that build it.
const MAX_ELEMENTS: usize = 1 << 21;
/// The most bytes in a character constant, or in all the elements of an array of them.
const MAX_BYTES: usize = 1 << 26;
/// The same for all of a program's large constants together, and the values on the way to them.
const MAX_TOTAL_ELEMENTS: usize = 1 << 23;
/// Anything larger is left to run time, unless the language needs its value.
const MAX_OPTIONAL: usize = 1 << 14;

/// The values of the indices of enclosing implied DO loops.
pub(super) type Indices = Vec<(VarId, i64)>;

/// Why an expression has no value at compile time.
#[derive(Clone, Debug)]
pub(super) enum Unknown {
    Variable(Culprit),
    /// It depends on a deferred constant of a template.
    Deferred,
    TooLarge,
    Invalid(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Culprit {
    Variable(VarId),
    Procedure(ProcId),
    Intrinsic(Intrinsic),
    OwnLength(usize),
    Other,
}

const NOT_CONSTANT: Unknown = Unknown::Variable(Culprit::Other);

type Folded<T = Value> = Result<T, Unknown>;

#[derive(Clone, Default)]
struct Context {
    indices: Indices,
    /// The LEN values of the type whose definition the expression is from.
    lengths: Vec<i64>,
    /// The language needs the value.
    required: bool,
    trips: usize,
    spent: Option<Rc<Cell<usize>>>,
}

impl Context {
    /// Counts the elements of a large value, so that many of them cannot exhaust time or memory either.
    fn spend(&self, elements: usize) -> Folded<()> {
        let Some(spent) = &self.spent else { return Ok(()) };
        spent.update(|spent| spent + elements);
        if spent.get() <= MAX_TOTAL_ELEMENTS { Ok(()) } else { Err(Unknown::TooLarge) }
    }

    /// For checking the size of a value that is still growing.
    fn uncounted(&self) -> Self {
        Self { required: self.required, ..Self::default() }
    }

    fn with_lengths(&self, lengths: &[i64]) -> Self {
        Self { lengths: lengths.to_vec(), required: self.required, spent: self.spent.clone(), ..Self::default() }
    }

    fn max_elements(&self) -> usize {
        if self.required { MAX_ELEMENTS } else { MAX_OPTIONAL }
    }

    /// The number of elements of an array that may be built.
    fn count(&self, extents: &[i64]) -> Folded<usize> {
        let count = extents.iter().fold(1usize, |count, &extent| count.saturating_mul(extent.max(0) as usize));
        match count {
            ..=MAX_OPTIONAL => Ok(count),
            _ if count <= self.max_elements() => self.spend(count).map(|()| count),
            _ => Err(Unknown::TooLarge),
        }
    }

    fn allow_bytes(&self, count: usize, each: usize) -> Folded<()> {
        let limit = if self.required { MAX_BYTES } else { 4 * MAX_OPTIONAL };
        match count.saturating_mul(each) {
            bytes if bytes <= 4 * MAX_OPTIONAL => Ok(()),
            bytes if bytes <= limit => self.spend(bytes / size_of::<Value>()),
            _ => Err(Unknown::TooLarge),
        }
    }
}

/// The values that a loop's index takes.
pub(super) fn steps(first: i64, last: i64, step: i64) -> impl Iterator<Item = i64> {
    (0..trip_count(first, last, step)).map(move |trip| first.wrapping_add(trip.wrapping_mul(step)))
}

fn trip_count(first: i64, last: i64, step: i64) -> i64 {
    let count = (i128::from(last) - i128::from(first) + i128::from(step)).checked_div(step.into());
    count.unwrap_or(0).clamp(0, i64::MAX.into()) as i64
}

pub(super) fn extents(value: &Value) -> &[i64] {
    if let Value::Array(array) = value { &array.extents } else { &[] }
}

/// The elements of an array, or the scalar itself.
pub(super) fn elements(value: &Value) -> &[Value] {
    if let Value::Array(array) = value { &array.elements } else { std::slice::from_ref(value) }
}

/// The length of a character value, or the LEN parameters of a structure.
pub(super) fn lengths(value: &Value, ty: Type) -> Vec<i64> {
    match (value, ty) {
        (_, Type::Character(_)) => vec![character_length(value, ty)],
        (Value::Array(array), _) => array.elements.first().map(|first| lengths(first, ty)).unwrap_or_default(),
        (Value::Structure(structure), _) => structure.lengths.clone(),
        _ => Vec::new(),
    }
}

/// 0 for any other type.
fn character_length(value: &Value, ty: Type) -> i64 {
    match (value, ty) {
        (Value::Character(bytes), Type::Character(kind)) => bytes.len() as i64 / i64::from(kind),
        (Value::Array(array), Type::Character(_)) => array.length,
        _ => 0,
    }
}

/// An array, or the one element if there are no extents.
fn shaped(extents: Vec<i64>, length: i64, mut elements: Vec<Value>) -> Value {
    if extents.is_empty() { elements.pop().unwrap_or(Value::Null) } else { array_value(extents, length, elements) }
}

fn as_integer(value: &Value) -> Folded<i64> {
    match value {
        Value::Integer(value) => Ok((*value).clamp(i64::MIN.into(), i64::MAX.into()) as i64),
        _ => Err(NOT_CONSTANT),
    }
}

fn as_integers(value: &Value) -> Folded<Vec<i64>> {
    elements(value).iter().map(as_integer).collect()
}

fn is_true(value: &Value) -> bool {
    matches!(value, Value::Logical(true))
}

/// The code of each character.
pub(super) fn codes(value: &Value, ty: Type) -> Vec<u32> {
    match (value, ty) {
        (Value::Character(bytes), Type::Character(4)) => {
            bytes.as_chunks().0.iter().map(|&code| u32::from_le_bytes(code)).collect()
        }
        (Value::Character(bytes), _) => bytes.iter().map(|&code| code.into()).collect(),
        _ => Vec::new(),
    }
}

pub(super) fn string(codes: impl IntoIterator<Item = u32>, ty: Type) -> Value {
    Value::Character(match ty {
        Type::Character(4) => codes.into_iter().flat_map(u32::to_le_bytes).collect(),
        _ => codes.into_iter().map(|code| u8::try_from(code).unwrap_or(b'?')).collect(),
    })
}

const BLANK: u32 = b' ' as u32;

/// A string cut or padded to `length` characters.
fn padded(value: &Value, ty: Type, length: i64) -> Value {
    if character_length(value, ty) == length {
        return value.clone();
    }
    string(codes(value, ty).into_iter().chain(std::iter::repeat(BLANK)).take(length as usize), ty)
}

impl<'a> Checker<'a> {
    pub(super) fn evaluate(&self, expr: &Expr) -> Result<Value, Unknown> {
        self.value_in(expr, &mut self.required())
    }

    pub(super) fn evaluate_at(&self, expr: &Expr, indices: &Indices) -> Result<Value, Unknown> {
        self.value_in(expr, &mut Context { indices: indices.clone(), ..self.required() })
    }

    /// Evaluates an expression from the definition of a type that has these LEN values.
    pub(super) fn evaluate_with(&self, expr: &Expr, lengths: &[i64]) -> Result<Value, Unknown> {
        self.value_in(expr, &mut self.required().with_lengths(lengths))
    }

    /// A new node, whose operands have been folded already.
    pub(super) fn folded(&self, expr: Expr) -> Expr {
        use ExprKind::*;
        let known = |operand: &Expr| match operand.kind {
            Constant(_) => true,
            Variable(id) => self.program[id].constant,
            _ => false,
        };
        let is_ready = match &expr.kind {
            Parenthesized(operand) | Convert(operand) | Negate(operand) | Not(operand) | Component(operand, _) => {
                known(operand)
            }
            Conditional(condition, ..) => known(condition),
            Binary(_, left, right) => known(left) && known(right),
            Structure(lengths, values) => lengths.iter().chain(values.iter().flatten()).all(known),
            Intrinsic(which, arguments) => {
                which.class() == Class::Inquiry || arguments.iter().flatten().take(1).all(known)
            }
            Array(..) | Length(..) => true,
            _ => false,
        };
        if is_ready { self.replaced(expr, Context::default()) } else { expr }
    }

    /// The value of an expression, however large its operands are.
    pub(super) fn fully_folded(&self, expr: Expr) -> Expr {
        self.replaced(expr, self.required())
    }

    /// A named array constant keeps its name, and with it its bounds and its one copy in memory.
    pub(super) fn folded_designator(&self, expr: Expr) -> Expr {
        let is_constant = parts_of(&expr).last().is_some_and(|root| match root.kind {
            ExprKind::Variable(id) => self.program[id].constant,
            _ => matches!(root.kind, ExprKind::Constant(_)),
        });
        let has_bounds = match expr.kind {
            ExprKind::Variable(_) => expr.rank != 0,
            _ => (0..expr.rank.min(MAX_RANK as u8))
                .any(|dimension| self.static_lower(&expr, dimension.into()) != Some(1)),
        };
        if is_constant && !has_bounds { self.replaced(expr, Context::default()) } else { expr }
    }

    /// The context of a value that the language needs.
    fn required(&self) -> Context {
        Context { required: true, spent: Some(self.constant_work.clone()), ..Context::default() }
    }

    fn replaced(&self, expr: Expr, mut context: Context) -> Expr {
        if matches!(expr.kind, ExprKind::Constant(_)) {
            return expr;
        }
        match self.value_in(&expr, &mut context) {
            Ok(Value::Target(_)) | Err(_) => expr,
            Ok(Value::Null) if matches!(expr.kind, ExprKind::Conditional(..)) => expr,
            // An empty array has no element to hold the LEN values.
            Ok(value)
                if elements(&value).is_empty() && expr.ty.derived().is_some() && self.length_count(expr.ty) != 0 =>
            {
                expr
            }
            Ok(value) => Expr { kind: ExprKind::Constant(value), ..expr },
        }
    }

    /// The value of what must be constant, or `None` if it depends on a deferred constant.
    pub(super) fn constant_value(&mut self, expr: &Expr, what: &str) -> Checked<Option<Value>> {
        match self.evaluate(expr) {
            Ok(value) => Ok(Some(value)),
            Err(reason) => self.explain(reason, expr.span, what),
        }
    }

    pub(super) fn required_value(&mut self, expr: &Expr, what: &str) -> Checked<Value> {
        match self.constant_value(expr, what)? {
            Some(value) => Ok(value),
            None => fail!(self, expr.span, "{what} cannot depend on a deferred constant"),
        }
    }

    /// In a template's definition, 1 stands for a value that only an instance knows.
    pub(super) fn constant_integer(&mut self, syntax: &'a ast::Expr<'a>, what: &str) -> Checked<i64> {
        let expr = self.integer_scalar(syntax, what)?;
        Ok(self.constant_value(&expr, what)?.and_then(|value| as_integer(&value).ok()).unwrap_or(1))
    }

    /// Reports why `what` is not constant, unless that is because of a deferred constant.
    pub(super) fn explain(&mut self, reason: Unknown, span: Span, what: &str) -> Checked<Option<Value>> {
        let culprit = match reason {
            Unknown::Deferred => return Ok(None),
            Unknown::TooLarge if self.constant_work.get() > MAX_TOTAL_ELEMENTS => {
                fail!(
                    self,
                    span,
                    "{what} is too large: large constants can take {MAX_TOTAL_ELEMENTS} elements together"
                )
            }
            Unknown::TooLarge => {
                fail!(
                    self,
                    span,
                    "{what} is too large: a constant can have at most {MAX_ELEMENTS} elements and {MAX_BYTES} bytes of text"
                )
            }
            Unknown::Invalid(problem) => fail!(self, span, "{what} cannot be evaluated: {problem}"),
            Unknown::Variable(culprit) => culprit,
        };
        let own_length = |index: usize| self.program[*self.open_types.last()?].lengths.get(index);
        let (reason, declared) = match culprit {
            Culprit::Variable(id) => (format!(", but `{}` is not", self.program[id].name), self.program[id].span),
            Culprit::Procedure(id) => (format!(", but it calls `{}`", self.program[id].name), Span::default()),
            Culprit::Intrinsic(which) => (format!(", but this use of `{}` is not", which.name()), Span::default()),
            Culprit::OwnLength(index) if let Some(name) = own_length(index) => {
                (format!(", but `{name}` is not a KIND parameter"), span)
            }
            _ => (String::new(), span),
        };
        Err(self.conflict(span, format!("{what} must be constant{reason}"), declared))
    }

    pub(super) fn is_deferred_value(&self, expr: &Expr) -> bool {
        matches!(self.evaluate(expr), Err(Unknown::Deferred))
    }

    /// A scalar constant whose value only an instance of the template knows.
    pub(super) fn deferred_value(&mut self, ty: Type, span: Span) -> Expr {
        let spec = TypeSpec { ty, lengths: vec![Length::Assumed; self.length_count(ty)] };
        let id = self.new_constant("a deferred value", span, declaration(spec, Shape::Scalar));
        self.variable(id, span)
    }

    /// The number of a kind, which may be symbolic.
    pub(super) fn kind_value(&mut self, kind: u8, span: Span) -> Expr {
        match kind {
            FIRST_SYMBOLIC.. => self.kind_parameter_value(template::symbolic_parameter(kind), INTEGER, span),
            _ => integer(kind.into(), span),
        }
    }
}
