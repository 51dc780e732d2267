//! Internal to `fvm`, with no stable interface: intrinsic procedures and input/output.
//!
//! Bytecode calls these *natives* by name. [`find`] resolves a name, and [`State`] is what they keep for
//! each instance. A caller may ask for fewer results than a native has.
//!
//! # Numbers
//!
//! The types are `i1 i2 i4 i8 i16 r4 r8 r16 c4 c8 c16`. An `i16` or `r16` takes two integer registers, the
//! low word first, and a complex number takes those of its real part, then those of its imaginary part.
//! All of these natives are pure, so [`Native::evaluate`] folds them.
//!
//! | Name | Arguments and results |
//! |---|---|
//! | `NAME.T` | Every numeric elemental intrinsic that reaches lowering, IEEE ones included, where `T` is the type of its first argument (for BESSEL_JN and BESSEL_YN that of X; for MASKL and MASKR that of the result). The arguments are in the standard's order, without KIND. An integer that need not have the type `T` (a position, a shift, an order) is one register, and 0 when absent. So is a logical or default integer result. NINT, FLOOR and CEILING give an `i16`: take one result for a smaller kind. |
//! | `add.T sub.T mul.T div.T neg.T pow.T` | Every type. Integer division by zero gives 0, so check first. |
//! | `powi.T` | `x ** n`, with `n` in one register. |
//! | `eq.T ne.T`, `lt.T le.T gt.T ge.T` | The last four are for integers and reals. |
//! | `convert.FROM.TO` | Between any two integer or real types. |
//!
//! # Strings
//!
//! `S` is `s1` or `s4`. A *string* is two registers: an address, and a length in characters.
//!
//! | Name | Arguments and results |
//! |---|---|
//! | `compare.S` | string, string: -1, 0 or 1, padding with blanks |
//! | `len_trim.S` | string: a length |
//! | `index.S scan.S verify.S` | string, string, back: a position |
//! | `assign.S` | to string, from string; pads or cuts, and they may overlap |
//! | `adjustl.S adjustr.S` | to address, from string |
//! | `char_kind.s1` | string: SELECTED_CHAR_KIND |
//! | `repeat.S` | to address, from string, count |
//! | `convert.s1.s4 convert.s4.s1` | to address, from string |
//!
//! # Items
//!
//! Everything else takes *items*: objects of any type and rank, by reference. An item is three registers,
//! `address, code, length`. [`protocol::Code`] explains them. An absent item has the address 0.
//!
//! | Name | Arguments and results |
//! |---|---|
//! | `reshape pack unpack cshift eoshift spread matmul` | The address of a descriptor, then an item for each argument of the intrinsic. The native takes the result's elements from the arena, copies their bytes, and fills the descriptor (lower bounds 1, contiguous, the first argument's tag). |
//! | The name of any other intrinsic that reaches lowering and is a subroutine or impure, and `command_argument_count` | An item for each argument in the table of intrinsics; arrays too for the elemental IEEE subroutines. A function has one result; that of `ctime` and `fdate` is the address of 24 characters in the arena. `tokenize` and `tokenize bounds` reallocate through the descriptors they are given. MOVE_ALLOC and the C_F_ subroutines are not here. |
//! | `random.r4 random.r8` | No arguments: the next value of RANDOM_NUMBER. |
//! | `ieee.enter`, `ieee.leave` | The first gives the floating-point status and quiets the flags. The second takes that status, restores its modes and raises its flags. |
//! | `stop` | 1 for ERROR STOP or 0, quiet, the item of the code. Does not return. |
//! | `pause` | The item of the code. |
//!
//! # Input/output
//!
//! A statement is the calls below, in this order. Statements nest. A condition that the statement does not
//! handle is a fault; after one that it handles, the calls before `io.end` do nothing.
//!
//! | Name | Arguments and results |
//! |---|---|
//! | `io.begin` | [`protocol::Statement`], [`protocol::flags`] |
//! | `io.spec` | [`protocol::Specifier`], item. Once for each specifier, whether it is read or defined: IOSTAT=, SIZE= and those of INQUIRE are stored by `io.end`. There is none for a unit or format `*`. An internal file is a UNIT of type character, FMT is an item of any type and rank, and NML is the group's name. Items must stay valid until `io.end`. |
//! | `io.object` | string (the name), item. Once for each namelist object. |
//! | `io.start` | Only in READ, WRITE and INQUIRE (IOLENGTH=), where the first `io.item` or `io.end` also implies it. |
//! | `io.item` | item: 0, or 1 after a condition, so that an implied DO can end |
//! | `io.end` | [`protocol::Outcome`] |

#![deny(unsafe_code)]

mod array;
mod io;
mod item;
mod matmul;
mod number;
pub mod protocol;
mod strided;
mod string;
mod system;

use std::io::{Read, Write};

use fvm_vm::Native;

pub use number::parse_real16;
pub use string::character_kind;
pub use system::FloatEnvironment;

/// What a program may do besides computing and using its standard streams.
#[derive(Clone, Copy, Debug, Default)]
pub struct Permissions {
    pub files: bool,
    /// Environment variables, and facts about the user and the machine.
    pub environment: bool,
    pub commands: bool,
}

/// The world around one instance. By default it has no input, drops its output and permits nothing.
#[derive(Default)]
pub struct Surroundings {
    pub permissions: Permissions,
    /// The command's name, then its arguments.
    pub arguments: Vec<Vec<u8>>,
    pub input: Option<Box<dyn Read + Send>>,
    pub output: Option<Box<dyn Write + Send>>,
    pub error: Option<Box<dyn Write + Send>>,
    /// Which of the three streams are terminals. Output to a terminal is not held back.
    pub terminals: [bool; 3],
    /// Bounds the records that input/output holds outside the instance's memory.
    pub memory_limit: Option<u64>,
}

/// What the natives keep for one instance.
pub struct State {
    io: io::Io,
    system: system::System,
}

impl State {
    pub fn new(mut surroundings: Surroundings) -> Self {
        let system = system::System::new(surroundings.permissions, std::mem::take(&mut surroundings.arguments));
        Self { io: io::Io::new(surroundings), system }
    }

    /// Abandons the input/output statements that a fault left unfinished.
    pub fn unwind(&mut self, depth: usize) {
        self.io.unwind(depth);
    }

    /// How many input/output statements are in progress.
    pub fn depth(&self) -> usize {
        self.io.depth()
    }

    /// Sends everything written so far to its file or stream.
    pub fn flush(&mut self) -> std::io::Result<()> {
        self.io.flush_all()
    }

    /// Whether something has been written since the last flush.
    #[inline]
    pub fn has_output(&self) -> bool {
        self.io.has_output
    }

    /// Ends the records that are still open and closes the files, as at the end of a program.
    pub fn finish(&mut self) -> std::io::Result<()> {
        self.io.close_all()
    }

    /// Whether the program stopped because nobody reads its output any more.
    pub fn pipe_was_closed(&self) -> bool {
        self.io.pipe_was_closed
    }

    /// The floating-point environment from before the program first changed it, if it has.
    #[inline]
    pub fn take_host_environment(&mut self) -> Option<FloatEnvironment> {
        self.system.host_environment.take()
    }
}

impl Drop for State {
    fn drop(&mut self) {
        // A caller that cares about failures has called `finish` itself.
        _ = self.finish();
    }
}

/// The native function of this name.
pub fn find(name: &str) -> Option<Native> {
    match name.split_once('.') {
        Some(("io", call)) => io::find(call),
        Some(("random" | "ieee", _)) => system::find(name),
        Some((function, types)) => string::find(function, types).or_else(|| number::find(function, types)),
        None => array::find(name).or_else(|| system::find(name)),
    }
}

/// Says what is wrong with a format, for the compiler to report.
pub fn check_format(text: &[u8]) -> Result<(), String> {
    io::format::parse(text).map(drop)
}
