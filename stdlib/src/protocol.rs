//! The numbers and tables that compiled code passes to the natives.

pub use crate::parallel::protocol as openmp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    Integer,
    Real,
    Complex,
    Logical,
    /// The item's length is in characters.
    Character,
    /// Elements that are only moved, of any type. The item's length is their size in bytes.
    Bytes,
    /// For input/output. The item's length is the address of an encoded [`Schema`].
    Derived,
}

/// The type and rank of an item. The length of a numeric or logical item is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub category: Category,
    pub kind: u8,
    pub rank: u8,
    /// The item's address is that of a descriptor, as it must be for an array. A scalar's has only an
    /// address and a tag, and is the way to pass a polymorphic one, or an allocatable string that a native may enlarge.
    pub described: bool,
}

impl Code {
    /// Where the rank lies in [`Code::bits`], for an item of assumed rank.
    pub const RANK_SHIFT: u32 = 16;

    pub const fn new(category: Category, kind: u8, rank: u8) -> Self {
        Self { category, kind, rank, described: rank > 0 }
    }

    pub const fn bits(self) -> u64 {
        self.category as u64
            | (self.kind as u64) << 8
            | (self.rank as u64) << Self::RANK_SHIFT
            | (self.described as u64) << 24
    }

    /// `None` for bits that no valid item has.
    pub fn from_bits(bits: u64) -> Option<Self> {
        use Category::*;
        let [category, kind, rank, described, ..] = bits.to_le_bytes();
        let category = *[Integer, Real, Complex, Logical, Character, Bytes, Derived].get(usize::from(category))?;
        let valid = match category {
            Integer | Logical => matches!(kind, 1 | 2 | 4 | 8 | 16),
            Real | Complex => matches!(kind, 4 | 8 | 16),
            Character => matches!(kind, 1 | 4),
            Bytes | Derived => true,
        };
        (valid && rank <= 15).then_some(Self { category, kind, rank, described: described != 0 })
    }
}

/// How to read or write a derived type whose layout is constant. Lowering takes any other apart itself,
/// and names the parts of a namelist object `x%part`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schema {
    /// The procedure value that does defined input/output, or 0. After that value it takes the object's
    /// address and tag, the addresses of UNIT and IOSTAT, IOMSG as a string, IOTYPE as a string, and the
    /// address of V_LIST's descriptor. An unformatted one ignores the last three.
    pub defined: u64,
    /// What that procedure is given as the tag of an item that has no descriptor, or a tag of 0 in it.
    pub tag: u64,
    pub size: u64,
    /// Inherited ones first. Not used with a defined procedure.
    pub components: Vec<Component>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Component {
    pub name: String,
    pub offset: u64,
    pub category: Category,
    pub kind: u8,
    /// In characters, or in bytes for [`Category::Bytes`].
    pub length: u64,
    /// The lower bound and extent of each dimension.
    pub bounds: Vec<(i64, u64)>,
    /// For [`Category::Derived`].
    pub schema: Option<Schema>,
}

impl Schema {
    /// The bytes to put in static data: their number, then 64-bit words.
    pub fn encode(&self) -> Vec<u8> {
        let mut words = vec![0];
        self.push_words(&mut words);
        words[0] = 8 * words.len() as u64;
        words.into_iter().flat_map(u64::to_le_bytes).collect()
    }

    fn push_words(&self, words: &mut Vec<u64>) {
        words.extend([self.defined, self.tag, self.size, self.components.len() as u64]);
        for component in &self.components {
            let code = Code::new(component.category, component.kind, component.bounds.len() as u8);
            words.extend([code.bits(), component.offset, component.length, component.name.len() as u64]);
            words.extend(component.name.bytes().map(u64::from));
            words.extend(component.bounds.iter().flat_map(|&(lower, extent)| [lower as u64, extent]));
            if let Some(schema) = &component.schema {
                schema.push_words(words);
            }
        }
    }
}

macro_rules! numbered {
    ($(#[$doc:meta])* $name:ident { $($variant:ident)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($variant,)* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name in the program, in any letter case.
            pub fn keyword(self) -> &'static str {
                match self { $(Self::$variant => stringify!($variant),)* }
            }

            pub fn from_keyword(keyword: &str) -> Option<Self> {
                let letters = || keyword.bytes().filter(|&byte| byte != b'_').map(|byte| byte.to_ascii_lowercase());
                Self::ALL.iter().copied().find(|it| it.keyword().bytes().map(|b| b.to_ascii_lowercase()).eq(letters()))
            }
        }
    };
}

numbered! {
    /// Passed as `statement as u64`. PRINT is `Write`.
    Statement { Read Write Open Close Inquire InquireLength Backspace Endfile Rewind Flush Wait }
}

numbered! {
    /// Passed as `specifier as u64`.
    Specifier {
        Unit Fmt Nml Iostat Iomsg Access Action Advance Asynchronous Blank Convert Decimal Delim Direct Encoding Exist
        File Form Formatted Id Iolength LeadingZero Name Named Newunit Nextrec Number Opened Pad Pending Pos Position
        Read Readwrite Rec Recl Round Sequential Sign Size Status Stream Unformatted Write Carriagecontrol
    }
}

/// The second argument of `io.begin`.
pub mod flags {
    /// The format is `*`.
    pub const LIST_DIRECTED: u64 = 1;
    /// The statement has ERR=, END= or EOR=.
    pub const ERR: u64 = 2;
    pub const END: u64 = 4;
    pub const EOR: u64 = 8;
}

/// The result of `io.end`, as `outcome as u64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Done,
    Error,
    EndOfFile,
    EndOfRecord,
}

/// How many reals and loop indices the natives for traps take.
pub const TRAP_OPERANDS: usize = 4;
pub const TRAP_INDICES: usize = 4;

/// When an operation's infinite result is a division by zero, and not an overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrapRule {
    /// Never.
    Plain = 1,
    Quotient,
    PoleAtZero,
    PolesUpToOne,
    /// It has no such result, and is invalid if its operand does not fit.
    ToInteger,
}

impl TrapRule {
    pub const ALL: [Self; 5] = [Self::Plain, Self::Quotient, Self::PoleAtZero, Self::PolesUpToOne, Self::ToInteger];

    /// The rule, the operation's text and the names of the indices, a line each, and then a zero.
    pub fn describe(self, text: &str, indices: &[&str]) -> Vec<u8> {
        [&[self as u8], [&[text], indices].concat().join("\n").as_bytes(), &[0]].concat()
    }
}

/// What a program that is being debugged tells the debugger, and how it keeps its calls.
pub mod observed {
    /// The record of a call, and the number of a guard that is armed.
    pub const ARRIVAL: i64 = 0;
    /// A label, a descriptor with a type header, a rank, and one of the states below.
    pub const ITEM: i64 = 1;

    pub const PRESENT: i64 = 0;
    pub const ABSENT: i64 = 1;
    pub const UNALLOCATED: i64 = 2;
    pub const DISASSOCIATED: i64 = 3;
    /// It is present, by way of a pointer.
    pub const TARGET: i64 = 4;
    /// A procedure value stands in for the descriptor.
    pub const PROCEDURE: i64 = 5;

    /// The words at the start of a call's record: the caller's record, the address of its procedure's guards, the guard
    /// of the statement in progress, and the link to its host's variables.
    pub const CALLER: i64 = 0;
    pub const GUARDS: i64 = 8;
    pub const STATEMENT: i64 = 16;
    pub const LINK: i64 = 24;
    pub const HEADER_BYTES: u64 = 32;
}

numbered! {
    /// What `images.atomic` does with its operands `a` and `b`. `Swap` stores `b` if the atom is `a`.
    Atomic { Load Store Add And Or Xor Swap }
}

/// The values of STAT= in the statements about images.
pub mod image_status {
    /// As in gfortran, STAT_UNLOCKED is 0.
    pub const UNLOCKED: i64 = 0;
    pub const LOCKED: i64 = 1;
    pub const LOCKED_OTHER_IMAGE: i64 = 2;
    /// An image is named twice, or does not exist.
    pub const WRONG_IMAGE: i64 = 3;
    pub const STOPPED: i64 = 6000;
    pub const FAILED: i64 = 6001;
    pub const UNLOCKED_FAILED_IMAGE: i64 = 6002;
}
