//! What a program shares with native code: functions and data by their symbols, and how arguments cross.

use super::{ConstId, Position, ProcId, Width};

#[derive(Clone, Debug)]
pub struct ForeignFunction {
    pub callee: Callee,
    /// The Fortran name and a call of it, for the error when no library has the symbol.
    pub name: String,
    pub position: Position,
    /// A hint at what the program may have meant.
    pub similar: Option<String>,
    pub signature: CSignature,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    /// A C function.
    Symbol(String),
    /// The C function for which the first argument, a procedure value from `ProcedureAt`, stands.
    Pointer,
    /// C_FUNLOC of a procedure value.
    AddressOf,
    /// The procedure value for a C function pointer. The second argument is the value of a procedure that calls `Pointer`.
    ProcedureAt,
    /// One of the host's functions, called as a body with that interface of the typed tree would be.
    Host { function: usize, interface: u32 },
    /// A closure of the host's, whose arguments are all passed by reference. The last one is the procedure value.
    Closure { interface: u32 },
    /// A procedure of a program that the instance had before, by its number among those of this program.
    Earlier(usize),
}

/// How the registers of a call and the arguments of a C function stand for each other, in either direction.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct CSignature {
    /// In C's order.
    pub parameters: Vec<CParameter>,
    pub result: CResult,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct CParameter {
    pub ty: CType,
    /// Among the arguments of the call, not counting a procedure value.
    pub register: u16,
}

/// What C has, and what the register holds for it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CType {
    Scalar(Width),
    Pointer,
    /// A function pointer. The register holds a procedure value ([`super::layout::procedure_value`]) or null.
    Callback,
    /// A struct, with its scalars in order. The register holds its address.
    Struct(Vec<CType>),
    /// A complex number, in this register and the next.
    Pair(Width),
    /// A scalar. The register holds its address, or null for an absent one.
    Copied(Width),
    /// Whether the register of a `Copied` is not null.
    Presence,
    /// The address of a native descriptor. The register holds that of a descriptor, pointer or allocatable, or null.
    Described(Described),
    /// The character length of the `Described` that has the same register.
    Length,
    /// The address of that length, when it is deferred.
    DeferredLength,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum CResult {
    #[default]
    None,
    Scalar(Width),
    /// A complex number, in two registers.
    Pair(Width),
    /// A struct or scalar, at the address in the first register.
    Stored(CType),
    /// The address of a scalar, in the pointer or allocatable whose own address is in the first register.
    Reference(Described),
}

/// Data that crosses by a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Described {
    /// It is a `CFI_cdesc_t`, and not gfortran's own descriptor.
    pub is_standard: bool,
    pub element: CElement,
    pub form: Form,
    pub nature: Nature,
    pub flow: Flow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CElement {
    /// Each with its kind.
    Integer(u8),
    Logical(u8),
    Real(u8),
    Complex(u8),
    Character(u8),
    /// With its size.
    Struct(u64),
    Pointer,
    FunctionPointer,
    /// `TYPE(*)`: the tag says what it is.
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Rank(u8),
    /// The rank is in this register.
    AssumedRank(u16),
    /// A string that has no descriptor: the register holds its address, and this one its length.
    String(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Nature {
    Data,
    Pointer,
    Allocatable,
    /// Room that C's caller has made for a function's result, which the function makes in room of its own.
    Room {
        is_returned_in_holder: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Flow {
    In,
    InOut,
    Out,
    /// Like `Out`, but what the register points at starts undefined.
    Result,
}

/// The names by which a program and its libraries can reach each other's procedures and data.
#[derive(Clone, Debug, Default)]
pub struct Symbols {
    pub data: Vec<DataSymbol>,
    /// The procedures that libraries call by name.
    pub exported: Vec<(String, ProcId)>,
    /// The procedures that only call a C function, whose own address C is to get for them.
    pub forwarded: Vec<(String, ProcId)>,
}

/// A variable or COMMON block that has a place in static data, unless a library has it.
#[derive(Clone, Debug)]
pub struct DataSymbol {
    pub symbol: String,
    pub offset: u64,
    pub size: u64,
    /// The constants that are addresses in it.
    pub uses: Vec<(ProcId, ConstId)>,
    /// A library must have it. This is where the program first uses it.
    pub is_needed_at: Option<Position>,
    /// A pointer or allocatable, which stays in static data and follows the library's descriptor.
    pub mirror: Option<Described>,
}
