//! A body's statements as bytes, which take a tenth of the memory of their tree.
//!
//! Every body is checked before any is lowered, and most are never lowered at all. So a tree is packed as soon as it
//! is checked, and the next body's tree reuses its memory. Packing loses nothing: whoever needs the tree gets a new one.
//!
//! The format is private to one run. A node is its variant's number and then its fields, numbers are of variable
//! length, and a span is relative to the one before. What is shared or rare stays as it is, in a list beside the bytes.

use std::sync::Arc;

use fvm_vm::Native;

use super::parallel::Directed;
use super::{
    Allocate, Argument, Arm, ArrayItem, ArrayValue, Call, Callee, Case, Cobounds, Concurrent, DefinedIo, Expr,
    ExprKind, Format, ImageSelector, Intrinsic, Io, IoItem, IoKind, Label, Length, Locality, Model, Operator, ProcId,
    Range, RankGuard, Reduction, SelectType, Status, Stmt, StmtKind, StructureValue, Subscript, Type, TypeGuard,
    TypeId, TypeSpec, Value, VarId,
};
use crate::source::Span;
use crate::stack::Room;

#[derive(Clone, Debug, Default)]
pub struct Packed {
    bytes: Box<[u8]>,
    kept: Box<[Kept]>,
}

impl Packed {
    pub fn new(statements: Vec<Stmt>, room: Room) -> Self {
        if statements.is_empty() {
            return Self::default();
        }
        let mut writer = Writer { bytes: Vec::with_capacity(1 << 10), kept: Vec::new(), position: 0, room };
        statements.pack(&mut writer);
        // Shrinking the buffer in place would leave a hole after every body.
        Self { bytes: writer.bytes[..].into(), kept: writer.kept.into() }
    }

    pub fn unpack(&self, room: Room) -> Vec<Stmt> {
        let mut reader = Reader { bytes: self.bytes.iter(), kept: self.kept.iter(), position: 0, room };
        if self.bytes.is_empty() { Vec::new() } else { Pack::unpack(&mut reader) }
    }
}

struct Writer {
    bytes: Vec<u8>,
    kept: Vec<Kept>,
    /// The start of the last span.
    position: u32,
    room: Room,
}

struct Reader<'p> {
    bytes: std::slice::Iter<'p, u8>,
    kept: std::slice::Iter<'p, Kept>,
    position: u32,
    room: Room,
}

trait Pack {
    fn pack(self, to: &mut Writer);
    fn unpack(from: &mut Reader) -> Self;
}

impl Pack for u8 {
    #[inline]
    fn pack(self, to: &mut Writer) {
        to.bytes.push(self);
    }

    #[inline]
    fn unpack(from: &mut Reader) -> Self {
        *from.bytes.next().expect("no more is read than was written")
    }
}

/// Seven bits to a byte, the lowest first. The top bit says that more follow.
macro_rules! unsigned {
    ($($number:ty)*) => {$(
        impl Pack for $number {
            #[inline]
            fn pack(mut self, to: &mut Writer) {
                while self >= 0x80 {
                    to.bytes.push(self as u8 | 0x80);
                    self >>= 7;
                }
                to.bytes.push(self as u8);
            }

            #[inline]
            fn unpack(from: &mut Reader) -> Self {
                let (mut value, mut shift) = (0, 0);
                loop {
                    let byte = u8::unpack(from);
                    value |= Self::from(byte & 0x7f) << shift;
                    if byte < 0x80 {
                        return value;
                    }
                    shift += 7;
                }
            }
        }
    )*};
}

unsigned!(u32 u64 usize u128);

/// Types that are packed as another, with the conversion each way.
macro_rules! converted {
    ($($ty:ty as $other:ty: $there:expr, $back:expr;)*) => {$(
        impl Pack for $ty {
            #[inline]
            fn pack(self, to: &mut Writer) {
                let there: fn(Self) -> $other = $there;
                there(self).pack(to);
            }

            #[inline]
            fn unpack(from: &mut Reader) -> Self {
                let back: fn($other) -> Self = $back;
                back(Pack::unpack(from))
            }
        }
    )*};
}

converted! {
    bool as u8: u8::from, |it| it != 0;
    // The sign goes to the lowest bit, so that small negative numbers are short too.
    i32 as u32: |it| (it << 1 ^ it >> 31) as u32, |it| (it >> 1) as i32 ^ -((it & 1) as i32);
    i128 as u128: |it| (it << 1 ^ it >> 127) as u128, |it| (it >> 1) as i128 ^ -((it & 1) as i128);
    i64 as u64: i64::cast_unsigned, u64::cast_signed;
    Label as u32: |it| it.0, Label;
    // An id's segment is in its top byte, and its place is often small.
    VarId as u32: |it| it.0.rotate_left(8), |it| VarId(it.rotate_right(8));
    ProcId as u32: |it| it.0.rotate_left(8), |it| ProcId(it.rotate_right(8));
    TypeId as u32: |it| it.0.rotate_left(8), |it| TypeId(it.rotate_right(8));
    Intrinsic as usize: |it| it as usize, |it| crate::intrinsics::TABLE[it].intrinsic;
    [Label; 3] as (Label, (Label, Label)): |[a, b, c]| (a, (b, c)), |(a, (b, c))| [a, b, c];
}

impl Pack for Span {
    #[inline]
    fn pack(self, to: &mut Writer) {
        let previous = std::mem::replace(&mut to.position, self.start);
        (self.start.wrapping_sub(previous).cast_signed(), self.end.wrapping_sub(self.start)).pack(to);
    }

    #[inline]
    fn unpack(from: &mut Reader) -> Self {
        let (step, length) = Pack::unpack(from);
        from.position = from.position.wrapping_add_signed(step);
        Span::new(from.position, from.position.wrapping_add(length))
    }
}

impl<A: Pack, B: Pack> Pack for (A, B) {
    #[inline]
    fn pack(self, to: &mut Writer) {
        self.0.pack(to);
        self.1.pack(to);
    }

    #[inline]
    fn unpack(from: &mut Reader) -> Self {
        (A::unpack(from), B::unpack(from))
    }
}

impl<T: Pack> Pack for Box<T> {
    fn pack(self, to: &mut Writer) {
        (*self).pack(to);
    }

    fn unpack(from: &mut Reader) -> Self {
        Box::new(T::unpack(from))
    }
}

impl<T: Pack> Pack for Box<[T]> {
    fn pack(self, to: &mut Writer) {
        self.into_vec().pack(to);
    }

    fn unpack(from: &mut Reader) -> Self {
        Vec::unpack(from).into()
    }
}

impl<T: Pack> Pack for Option<T> {
    fn pack(self, to: &mut Writer) {
        self.is_some().pack(to);
        if let Some(value) = self {
            value.pack(to);
        }
    }

    fn unpack(from: &mut Reader) -> Self {
        bool::unpack(from).then(|| T::unpack(from))
    }
}

/// Blocks and implied DOs nest through lists, so this is where the stack is seen to.
impl<T: Pack> Pack for Vec<T> {
    fn pack(self, to: &mut Writer) {
        self.len().pack(to);
        to.room.around(|| self.into_iter().for_each(|item| item.pack(to)));
    }

    fn unpack(from: &mut Reader) -> Self {
        let length = usize::unpack(from);
        from.room.around(|| (0..length).map(|_| T::unpack(from)).collect())
    }
}

/// The parts of an expression's first byte.
mod head {
    pub const HAS_RANK: u8 = 1;
    pub const HAS_IMAGE: u8 = 2;
    /// The other bits are the size, unless that is too large.
    pub const SIZE_SHIFT: u8 = 2;
    pub const LARGE: u32 = 63;
}

impl Pack for Expr {
    fn pack(self, to: &mut Writer) {
        let Expr { kind, ty, rank, span, size, image } = self;
        let flags = u8::from(rank != 0) * head::HAS_RANK + u8::from(image.is_some()) * head::HAS_IMAGE;
        (flags | (size.min(head::LARGE) as u8) << head::SIZE_SHIFT).pack(to);
        (ty, span).pack(to);
        if rank != 0 {
            rank.pack(to);
        }
        if let Some(image) = image {
            image.pack(to);
        }
        if size < head::LARGE { kind.pack(to) } else { to.room.around(|| (size, kind).pack(to)) }
    }

    fn unpack(from: &mut Reader) -> Self {
        let first = u8::unpack(from);
        let (ty, span) = Pack::unpack(from);
        let rank = if first & head::HAS_RANK != 0 { u8::unpack(from) } else { 0 };
        let image = (first & head::HAS_IMAGE != 0).then(|| Pack::unpack(from));
        let (size, kind) = match u32::from(first >> head::SIZE_SHIFT) {
            head::LARGE => from.room.around(|| Pack::unpack(from)),
            size => (size, Pack::unpack(from)),
        };
        Expr { kind, ty, rank, span, size, image }
    }
}

macro_rules! kept {
    ($($variant:ident($ty:ty),)*) => {
        #[derive(Clone, Debug)]
        enum Kept {
            $($variant($ty),)*
        }

        $(impl Pack for $ty {
            fn pack(self, to: &mut Writer) {
                to.kept.push(Kept::$variant(self));
            }

            fn unpack(from: &mut Reader) -> Self {
                let Some(Kept::$variant(it)) = from.kept.next() else { unreachable!("they are read in their order") };
                Self::clone(it)
            }
        })*
    };
}

kept! {
    Native(Native),
    Keyword(&'static str),
    Name(String),
    Text(Arc<[u8]>),
    Structure(Arc<StructureValue>),
    Array(Arc<ArrayValue>),
    Target(Arc<Expr>),
    Specifics(Arc<[ProcId]>),
    Directed(Box<Directed>),
}

/// Every field must be listed, or this does not compile.
macro_rules! records {
    ($($name:ident $(<$parameter:ident>)? { $($field:ident),* })*) => {$(
        impl $(<$parameter: Pack>)? Pack for $name $(<$parameter>)? {
            fn pack(self, to: &mut Writer) {
                $(self.$field.pack(to);)*
            }

            fn unpack(from: &mut Reader) -> Self {
                Self { $($field: Pack::unpack(from)),* }
            }
        }
    )*};
}

records! {
    Stmt { span, kind }
    ImageSelector { cosubscripts, cobounds, stat, team, team_number, notify }
    Cobounds { lower, upper }
    TypeSpec { ty, lengths }
    Range { variable, first, last, step }
    Call { callee, interface, args, object }
    Concurrent { ranges, mask, locality, body }
    Case { ranges, body }
    SelectType { selector, arms }
    Arm<Guard> { guard, variable, body }
    Status { stat, message }
    Allocate { objects, model, status }
    Io { kind, unit, format, specifiers, items, defined, err, end, eor }
    DefinedIo { ty, procedure, slot }
}

/// And so must every variant.
macro_rules! choices {
    ($($name:ident { $($variant:ident $(($($item:ident),*))? $({ $($field:ident),* })?),* $(,)? })*) => {$(
        const _: () = {
            #[derive(Clone, Copy)]
            enum Tag {
                $($variant,)*
            }

            impl Pack for $name {
                fn pack(self, to: &mut Writer) {
                    match self {
                        $(Self::$variant $(($($item),*))? $({ $($field),* })? => {
                            (Tag::$variant as u8).pack(to);
                            $($($item.pack(to);)*)?
                            $($($field.pack(to);)*)?
                        })*
                    }
                }

                fn unpack(from: &mut Reader) -> Self {
                    const TAGS: &[Tag] = &[$(Tag::$variant),*];
                    match TAGS[usize::from(u8::unpack(from))] {
                        $(Tag::$variant => {
                            $($(let $item = Pack::unpack(from);)*)?
                            $($(let $field = Pack::unpack(from);)*)?
                            Self::$variant $(($($item),*))? $({ $($field),* })?
                        })*
                    }
                }
            }
        };
    )*};
}

choices! {
    Type {
        Integer(kind), Real(kind), Complex(kind), Logical(kind), Character(kind), Derived(id), Class(id), Unlimited,
        Assumed, Procedure(id),
    }
    Length { Explicit(length), Assumed, Deferred }
    Value {
        Integer(value), Real(bits), Complex(re, im), Logical(value), Character(text), Structure(value), Array(value),
        Null, Target(target),
    }
    ExprKind {
        Error, Constant(value), Variable(id), Procedure(id), Component(base, index), View(base),
        Index(base, subscripts), Substring(base, first, last), ComplexPart(base, part), Length(base, index),
        OwnLength(index), Parenthesized(a), Convert(a), Negate(a), Not(a), Binary(operator, a, b),
        Conditional(condition, a, b), Let(values, body), Array(spec, items), Structure(lengths, values), Call(call),
        Native(native, args), Intrinsic(intrinsic, args),
    }
    Operator {
        Add, Subtract, Multiply, Divide, Power, Concatenate, Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual,
        And, Or, Equivalent, NotEquivalent,
    }
    Subscript { At(at), Range { first, last, step } }
    ArrayItem { Value(value), Loop(range, items) }
    Callee { Direct, Bound(slot), Indirect(callee) }
    Argument { Value(value), Object, Absent, Label(label) }
    StmtKind {
        Error(body), Assign { target, value, specifics }, DefinedAssign(call),
        PointerAssign { pointer, target, bounds }, Call(call), Intrinsic(intrinsic, args), Allocate(allocate),
        Deallocate(objects, status), Io(io), If(arms, otherwise), Do(range, body), While(condition, body),
        DoConcurrent(header), Forall(header), Where(arms), SelectCase(selector, cases, default), SelectType(select),
        SelectRank(selector, arms), Associate(names, body), Block(variables, body), Directed(directed), Label(label),
        GoTo(label), ComputedGoTo(index, labels), AssignedGoTo(variable, labels), ArithmeticIf(value, labels),
        Return(number), Stop { error, code, quiet },
    }
    Locality { Local(copy), LocalInit(copy), Shared, Reduce(reduction) }
    Reduction { Operator(operator), Intrinsic(intrinsic) }
    TypeGuard { TypeIs, ClassIs, Default }
    RankGuard { Rank, AssumedSize, Default }
    Model { Declared, Type(spec), Source(source), Mold(mold) }
    IoKind { Read, Write, Open, Close, Inquire, InquireLength, Backspace, Endfile, Rewind, Flush, Wait }
    Format { Unformatted, ListDirected, Text(text), Assigned(variable, texts), Namelist(group, objects) }
    IoItem { Value(value), Loop(range, items) }
}
