//! A compiled program: procedures of register instructions, and the tables they refer to.
//!
//! Registers are untagged 64-bit slots, each of one [`Class`]. Integers and logicals of every kind
//! up to 8 are held sign-extended, and REAL(4) sits in the low half. Wider values (complex, 128-bit)
//! take several registers, which only the compiler knows about.

mod alias;
mod instr;
pub mod layout;
mod linkage;
mod operators;

use std::sync::Arc;

pub use alias::{AliasClass, Content, Root};
pub use instr::{Instr, Operand};
pub use linkage::*;
pub use operators::{BinaryOp, CompareOp, UnaryOp, Width};

use crate::Native;

macro_rules! indices {
    ($($(#[$doc:meta])* $name:ident($repr:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub $repr);

        impl $name {
            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

indices! {
    /// Index into [`Procedure::registers`].
    Reg(u16);
    /// Index into [`Procedure::code`].
    Target(u32);
    /// A list of registers: see [`Procedure::list`].
    ListId(u32);
    /// Index into [`Procedure::constants`].
    ConstId(u32);
    /// Index into [`Procedure::locals`].
    LocalId(u32);
    /// Index into [`Procedure::aliases`].
    AliasId(u16);
    /// Index into [`Procedure::checks`].
    CheckId(u16);
    /// Index into [`Procedure::elements`].
    ElementId(u32);
    /// Index into [`Procedure::tables`].
    TableId(u32);
    /// Index into [`Program::procedures`].
    ProcId(u32);
    /// Index into [`Program::natives`].
    NativeId(u32);
    /// Index into [`Program::foreign`].
    ForeignId(u32);
    /// Index into [`Program::sites`].
    SiteId(u32);
    /// Index into [`Program::types`].
    TypeId(u32);
}

/// What a register holds. Addresses, tags and logicals are integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Int,
    F32,
    F64,
}

/// Immutable, and shared between instances.
#[derive(Debug, Default)]
pub struct Program {
    pub procedures: Vec<Procedure>,
    /// Entry 0 is the type of an unlimited polymorphic object that has none.
    pub types: Vec<TypeInfo>,
    pub sites: Vec<Site>,
    pub natives: Vec<Native>,
    pub foreign: Vec<ForeignFunction>,
    pub symbols: Symbols,
    /// Bytes of static data. It starts as zeros, overlaid by `data`.
    pub static_size: u64,
    pub data: Vec<DataChunk>,
    /// The small parts of the static data that no valid program changes, in order.
    pub constant_data: Vec<DataChunk>,
    /// Its code may run on several threads of one instance.
    pub is_threaded: bool,
    /// It reports its accesses, so that races can be found.
    pub watches_races: bool,
    /// The part of the static data of which each thread has a copy.
    pub thread_data: std::ops::Range<u64>,
    /// Runs once in each instance, before anything else.
    pub initializer: Option<ProcId>,
    pub main: Option<ProcId>,
    pub files: Vec<SourceFile>,
    /// Empty unless it was compiled for coverage.
    pub counters: Vec<Counter>,
}

#[derive(Debug, Default)]
pub struct Procedure {
    pub name: String,
    /// Made by the compiler (an adapter, a type's copier), so left out of call stacks.
    pub synthetic: bool,
    /// The arguments arrive in registers `0..parameters`.
    pub parameters: u16,
    /// The next `preloaded` registers start as `constants[0..preloaded]`, and may be overwritten.
    /// Every other register is written before it is read, on the paths that a valid program takes.
    pub preloaded: u16,
    pub registers: Vec<Class>,
    pub results: Vec<Class>,
    pub code: Vec<Instr>,
    /// One for each instruction.
    pub positions: Vec<Position>,
    /// Register lists, each preceded by its length. List 0 is empty.
    pub lists: Vec<Reg>,
    pub constants: Vec<Constant>,
    /// Memory that lives as long as one call. It starts undefined.
    pub locals: Vec<Local>,
    /// Entry 0 is [`AliasClass::ANY`].
    pub aliases: Vec<AliasClass>,
    /// Optional hints that keep alias classes useful when a call is inlined.
    pub argument_roots: Vec<ArgumentRoot>,
    /// Optional hints: the parameters that are descriptors of assumed-shape arrays, with the size of their elements.
    pub descriptors: Vec<(Reg, u32)>,
    pub checks: Vec<Check>,
    pub elements: Vec<ElementAccess>,
    /// Jump tables. The last entry of each is its default.
    pub tables: Vec<Vec<Target>>,
    /// Where it makes an array temporary, and for what.
    pub temporaries: Vec<(Position, &'static str)>,
    /// How C calls this procedure, when it may be handed to C. Its first parameter is not in the signature.
    pub c_signature: Option<CSignature>,
}

impl Procedure {
    pub fn list(&self, id: ListId) -> &[Reg] {
        let length = self.lists[id.index()].index();
        &self.lists[id.index() + 1..][..length]
    }

    pub fn classes(&self, list: ListId) -> Vec<Class> {
        self.list(list).iter().map(|reg| self.registers[reg.index()]).collect()
    }

    #[inline]
    pub fn parameter_classes(&self) -> &[Class] {
        &self.registers[..self.parameters.into()]
    }

    /// The offset of each local in the procedure's frame, and the frame's size.
    pub fn frame_layout(&self) -> (Vec<u64>, u64) {
        let mut size = 0u64;
        let place = |local: &Local| {
            let offset = size.next_multiple_of(local.align.max(1).into());
            size = offset + u64::from(local.size);
            offset
        };
        (self.locals.iter().map(place).collect(), size.next_multiple_of(16))
    }
}

/// In the call with these arguments, what the callee knows as `Root::Dummy(dummy)` is the caller's `root`.
#[derive(Clone, Copy, Debug)]
pub struct ArgumentRoot {
    pub args: ListId,
    pub dummy: u32,
    pub root: Root,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Bits(u64),
    /// The address of static data at this offset.
    Static(u64),
    /// The address of a local of the current call.
    Local(LocalId),
}

#[derive(Clone, Copy, Debug)]
pub struct Local {
    pub size: u32,
    /// At most 16.
    pub align: u32,
    /// No pointer to it outlives the call that it is passed to.
    pub is_temporary: bool,
}

#[derive(Clone, Debug)]
pub struct DataChunk {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

/// Counts how often a statement has run or, with a name, how often a procedure has been called.
#[derive(Clone, Debug)]
pub struct Counter {
    pub position: Position,
    pub procedure: Option<Arc<str>>,
    /// Of its word in static data. What nothing reaches has none.
    pub offset: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: Arc<str>,
}

/// Lines and columns count from 1. Line 0 means no position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Position {
    pub line: u32,
    pub column: u16,
    /// Index into [`Program::files`].
    pub file: u16,
}

/// The message of a failed run-time check.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Check {
    /// `{name}` and `{dim}` stand for the fields below, and `{0}`, `{1}`... for the instruction's integer values.
    pub text: &'static str,
    pub name: Arc<str>,
    pub dimension: u8,
    /// Options can drop it or make it a warning.
    pub is_optional: bool,
}

/// The fixed part of an [`Instr::Element`].
#[derive(Clone, Debug)]
pub struct ElementAccess {
    /// Added to the register to give the descriptor's address.
    pub offset: u32,
    /// The first dimension's stride when the array is known to be contiguous, otherwise 0.
    pub unit_stride: u32,
    /// Of the descriptor itself.
    pub alias: AliasId,
    /// `None` leaves the subscripts unchecked.
    pub checks: Option<ElementChecks>,
}

/// An array without data has a first extent of 0, so checking its subscripts also catches that.
#[derive(Clone, Debug)]
pub struct ElementChecks {
    /// Reported instead of a subscript when the descriptor's address is null.
    pub no_data: CheckId,
    /// One for each dimension, with the values of [`Instr::Index`].
    pub subscripts: Vec<CheckId>,
}

/// A derived type with its KIND values, or an intrinsic type that an unlimited polymorphic object can hold.
#[derive(Clone, Debug, Default)]
pub struct TypeInfo {
    pub name: String,
    pub parent: Option<TypeId>,
    /// In bytes. A type with LEN parameters has its size in each [`Instr::TypeInstance`] instead.
    pub size: u64,
    /// Dispatch slots, the parent's first. `None` is a deferred binding, or one that no site calls.
    pub slots: Vec<Option<ProcId>>,
}

/// A place in the code with an inline cache.
#[derive(Clone, Debug)]
pub struct Site {
    pub kind: SiteKind,
    /// The binding, the procedure pointer or the selector.
    pub name: String,
    pub procedure: ProcId,
    pub position: Position,
}

#[derive(Clone, Debug)]
pub enum SiteKind {
    Binding {
        slot: u32,
    },
    /// A slot that the compiler fills: initializing, copying or destroying a polymorphic object.
    Lifecycle {
        slot: u32,
    },
    /// The first guard that matches wins.
    SelectType {
        guards: Vec<TypeGuard>,
    },
    ProcedurePointer,
}

#[derive(Clone, Copy, Debug)]
pub struct TypeGuard {
    pub ty: TypeId,
    /// TYPE IS rather than CLASS IS.
    pub exact: bool,
}
