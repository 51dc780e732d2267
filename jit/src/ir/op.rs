//! The operations of the SSA form, and what each may do.

use fvm_vm::bytecode::{BinaryOp, CheckId, Class, CompareOp, ForeignId, NativeId, ProcId, SiteId, UnaryOp, Width};

use super::{AccessId, FrameId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    None,
    Int,
    F32,
    F64,
    /// This many lanes of any width but `U8`.
    Vector(Width, u8),
}

impl From<Class> for Ty {
    fn from(class: Class) -> Self {
        match class {
            Class::Int => Self::Int,
            Class::F32 => Self::F32,
            Class::F64 => Self::F64,
        }
    }
}

impl Ty {
    pub fn bytes(self) -> u32 {
        match self {
            Self::None => 0,
            Self::F32 => 4,
            Self::Int | Self::F64 => 8,
            Self::Vector(lane, count) => lane.bytes() * u32::from(count),
        }
    }

    pub fn is_vector(self) -> bool {
        matches!(self, Self::Vector(..))
    }
}

/// The fixed part of a load or store. For a vector, `width` is that of a lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mem {
    pub width: Width,
    pub offset: i32,
    pub access: AccessId,
    /// A pass claims that the address is in the region. The last pass masks it anyway unless it finds the proof.
    pub trusted: bool,
    /// The program might not have made this load, so in a program that is not confined it must not fault.
    pub speculative: bool,
    /// No access through another address in its innermost loop touches it.
    pub apart: bool,
}

impl Mem {
    pub fn new(width: Width, offset: i32, access: AccessId) -> Self {
        Self { width, offset, access, trusted: false, speculative: false, apart: false }
    }
}

/// What a failed [`Op::Check`] reports. Check numbers are those of the node's own procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    Message(CheckId),
    /// The arguments are the subscript less the lower bound, the extent and the lower bound.
    Subscript(CheckId),
    /// The same, and then the array's address, with the check to report if that is null.
    Element(CheckId, CheckId),
    DivisionByZero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Event {
    /// A site dispatches on the argument.
    Site(SiteId),
    /// An allocation of as many bytes as the argument.
    Allocation,
    GuardFailure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Replaced by its argument. Passes leave these behind, and `cleanup` removes their uses.
    Alias,
    Param,

    // These three are in no block, and are available everywhere.
    /// In a vector, every lane has these bits.
    Const(u64),
    /// The start of the instance's region.
    Base,
    /// The address of [`super::Function::slots`]`[n]`.
    Slot(u32),

    Unary(UnaryOp),
    /// A division's divisor has been checked.
    Binary(BinaryOp),
    /// Gives 1 or 0, or in a vector's lanes all ones or zeros.
    Compare(CompareOp),
    /// Condition, value if not zero, value if zero.
    Select,
    /// The high half of a signed product. A vector has lanes of 32 bits, and is multiplied by a constant.
    MulHigh,
    /// In lanes of 64 bits, the product of their low halves.
    MulHalves {
        signed: bool,
    },
    /// `a * b + c` with one rounding, and with the product and the addend negated as told.
    Fma {
        negate_product: bool,
        negate_addend: bool,
    },
    /// Subtracts in the even lanes, and adds in the odd ones.
    SubAdd,
    /// Its argument, in a register of its own.
    Move,
    /// An address's offset in the region.
    Mask,
    /// The address if so many bytes can be read there, and otherwise one that can be read.
    Readable(u8),
    /// A native whose one result depends on its arguments alone.
    Pure(NativeId),
    TypeField(u32),
    Extends,
    /// The number of the SELECT TYPE guard that the tag matches.
    SelectGuard(SiteId),

    Splat,
    /// The lanes of two vectors, or two reals, side by side.
    Pack,
    Lane(u8),
    /// One bit for each lane of a comparison, or two for a lane of two bytes.
    LaneBits,
    /// Integer lanes of another width, sign-extended or truncated.
    Resize,
    /// Neighbouring groups of so many bytes change places.
    Swap(u8),
    /// The lanes from last to first.
    Reverse,
    /// The even or odd lanes of two vectors.
    /// Unless `in_order`, the quarters of a long result are in the order 0, 2, 1, 3.
    Deinterleave {
        odd: bool,
        in_order: bool,
    },
    /// The first or second half of two vectors' lanes taken in turn.
    /// `in_order` is about the arguments.
    Interleave {
        high: bool,
        in_order: bool,
    },

    Load(Mem),
    /// Address, value.
    Store(Mem),
    /// To, from, bytes.
    Copy(AccessId, AccessId),
    /// To, value, bytes.
    Fill(AccessId),
    /// Reads or writes the interpreter's register at this offset from the first argument.
    ReadRegister(i32),
    WriteRegister(i32),

    /// Stops the program unless the first two arguments compare so.
    Check(CompareOp, Failure),
    /// Takes a waiting interrupt, and checks the depth of the machine stack.
    Poll,
    /// Witnesses that `pointer + k * step` is in the region for each `k` from 0 to `count - 1`, which are its arguments.
    Span,
    /// Where an inlined call starts. Its alias classes say nothing about what comes before.
    Enter(FrameId),
    /// Stands on either side of a VOLATILE access, with its address. It costs nothing, but no access moves past it.
    Barrier,
    /// A path that the profile never saw. Taking it often discards the code.
    Unexpected,
    /// How many more of those the code may take. It is negative once the code has been discarded.
    Patience,
    Count(Event),

    Call(ProcId),
    /// The tag, then the arguments. `guarded` says that the expected receivers were handled before it.
    CallBound {
        site: SiteId,
        guarded: bool,
    },
    CallIndirect {
        site: SiteId,
        guarded: bool,
    },
    /// The machine code that a site calls. At a procedure pointer, 0 unless the signatures match.
    Target(SiteId),
    /// Machine code, then its arguments.
    CallCode,
    /// Calls a procedure value through the runtime, whatever its signature.
    CallValue(SiteId),
    /// Discards the code, and has the interpreter run the whole of this call.
    Interpret,
    /// `writes` is false if it leaves memory alone.
    CallNative {
        native: NativeId,
        writes: bool,
    },
    CallForeign(ForeignId),
    /// A result of the call that is its argument.
    Result(u16),

    /// Without a check it gives 0 when memory runs out.
    Allocate(Option<CheckId>),
    Free(CheckId),
    IsAllocation,
    ThreadOffset,
    ArenaMark,
    ArenaAllocate,
    ArenaRelease,
    TypeInstance,

    // The exits of blocks.
    Jump,
    /// Takes the first edge if the comparison holds, else the second.
    Branch(CompareOp),
    /// Takes the edge that [`super::Function::tables`]`[n]` gives for the argument; its last entry is the default.
    Switch(u32),
    Return,
    Fail(CheckId),
}

impl Op {
    pub fn is_floating(self) -> bool {
        matches!(self, Self::Const(_) | Self::Base | Self::Slot(_))
    }

    /// Whether the value depends on the arguments alone.
    pub fn is_pure(self) -> bool {
        use Op::*;
        matches!(
            self,
            Unary(_)
                | Binary(_)
                | Compare(_)
                | Select
                | SubAdd
                | MulHigh
                | MulHalves { .. }
                | Reverse
                | Fma { .. }
                | Mask
                | Readable(_)
                | Swap(_)
                | Pure(_)
                | TypeInstance
                | TypeField(_)
                | Extends
                | ThreadOffset
                | SelectGuard(_)
                | Splat
                | Pack
                | Lane(_)
                | LaneBits
                | Resize
                | Deinterleave { .. }
                | Interleave { .. }
        )
    }

    /// Whether it may also be computed where the program would not have computed it.
    pub fn is_speculable(self) -> bool {
        use BinaryOp::*;
        self.is_pure() && !matches!(self, Self::Binary(DivI32 | DivI64 | RemI32 | RemI64))
    }

    /// Programs guard these with tests, so that doing one on speculation would raise a flag that the program never does.
    pub fn often_raises_flags(self) -> bool {
        matches!(
            self,
            Self::Binary(BinaryOp::DivF32 | BinaryOp::DivF64)
                | Self::Unary(UnaryOp::SqrtF32 | UnaryOp::SqrtF64)
                | Self::Pure(_)
        )
    }

    /// Whether it can be dropped when nothing uses its value.
    pub fn is_removable(self) -> bool {
        use Op::*;
        self.is_pure()
            || matches!(
                self,
                Alias | Move | Load(_) | ReadRegister(_) | Result(_) | IsAllocation | ArenaMark | Patience
            )
    }

    /// Whether it may write any memory whose address has escaped.
    pub fn writes_anything(self) -> bool {
        use Op::*;
        matches!(
            self,
            Call(_)
                | CallBound { .. }
                | CallIndirect { .. }
                | CallCode
                | CallValue(_)
                | Interpret
                | Barrier
                | CallForeign(_)
                | CallNative { writes: true, .. }
        )
    }

    pub fn writes_memory(self) -> bool {
        self.writes_anything() || matches!(self, Self::Store(_) | Self::Copy(..) | Self::Fill(_))
    }
}
