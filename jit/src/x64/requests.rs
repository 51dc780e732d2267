//! What compiled code asks of Rust.
//!
//! Natives that are called often have their own way in. All else goes through one stub, which saves all registers and
//! passes a [`Request`] that says where the operands are. So a rare path costs its function no register and no spill.

use fvm_vm::bytecode::{CheckId, ElementId, ForeignId, NativeId, ProcId, SiteId, UnaryOp};

use super::asm::{Asm, Code, Label};
use super::{Links, SCRATCH};
use crate::ir::{Event, Failure, Origin, Ty};

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Check(Failure),
    InvalidRange,
    Poll,
    /// The code has run out of patience.
    Discard,
    Interpret,
    /// Quick code has burnt the fuel of this loop, or of its procedure.
    Pause(Option<u32>),
    /// Gives the quick code of the instruction at which an optimized loop has stopped.
    Resume,
    /// Quick code has met a key that its tables for the site at `pc` do not have.
    LookUp {
        site: SiteId,
        pc: u32,
    },
    /// The descriptor, then the subscripts.
    Element(ElementId),
    Count(Event),
    /// A cache has missed.
    Dispatch(SiteId),
    /// A table has no entry: an error at a call, and the default at a SELECT TYPE.
    Resolve(SiteId),
    Call(ProcId),
    /// The tag, then the arguments.
    CallBound(SiteId),
    CallValue(SiteId),
    Copy,
    Fill,
    Native(NativeId),
    Foreign(ForeignId),
    /// An operation that the processor lacks.
    Unary(UnaryOp),
    Allocate(Option<CheckId>),
    Free(CheckId),
    IsAllocation,
    /// An address outside the region, which was loaded from on speculation, and a number of bytes.
    Readable,
    ArenaAllocate,
    TypeInstance,
    TypeField(u32),
    Extends,
}

impl Action {
    pub fn request(self, procedure: ProcId, args: &[Location], results: &[Location]) -> Request {
        Request { action: self, procedure, args: args.into(), results: results.into() }
    }

    pub fn always_fails(self) -> bool {
        matches!(self, Self::Check(_) | Self::InvalidRange)
    }
}

pub struct Request {
    pub action: Action,
    /// Whose checks the action names.
    pub procedure: ProcId,
    pub args: Box<[Location]>,
    pub results: Box<[Location]>,
}

/// The layout of the registers that the stub saved. The return address and the function's frame follow.
pub struct Saved;

impl Saved {
    /// Of the word at this offset from the function's stack pointer.
    pub const fn frame(offset: i32) -> i32 {
        Self::SIZE + 8 + offset
    }

    pub const SIZE: i32 = Self::float(16);

    pub const fn integer(number: u8) -> i32 {
        8 * number as i32
    }

    pub const fn float(number: u8) -> i32 {
        Self::integer(16) + 64 * number as i32
    }
}

/// Where a value is, by its offset from the saved registers.
#[derive(Clone, Copy, Debug)]
pub enum Location {
    /// As a result, one that nothing wants.
    Constant(u64),
    Word(i32),
    /// The word plus a constant.
    Sum(i32, u64),
    /// Only the low half counts: that of a signed integer, or a REAL(4).
    Signed(i32),
    Single(i32),
}

impl Location {
    pub fn integer(number: u8) -> Self {
        Self::Word(Saved::integer(number))
    }

    pub fn register(number: u8, ty: Ty, is_narrow: bool) -> Self {
        Self::at(if ty == Ty::Int { Saved::integer(number) } else { Saved::float(number) }, ty, is_narrow)
    }

    pub fn spilled(offset: i32, ty: Ty, is_narrow: bool) -> Self {
        Self::at(Saved::frame(offset), ty, is_narrow)
    }

    fn at(offset: i32, ty: Ty, is_narrow: bool) -> Self {
        match ty {
            Ty::F32 => Self::Single(offset),
            _ if is_narrow => Self::Signed(offset),
            _ => Self::Word(offset),
        }
    }
}

/// A call of a native whose arguments, and then its results, are in the control block.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct NativeCall {
    pub native: u32,
    pub args: u16,
    pub results: u16,
}

impl NativeCall {
    pub const MAX_VALUES: usize = 16;
    /// Added to the number of a foreign function, to tell it from a native's.
    pub const FOREIGN: u32 = 1 << 31;

    pub fn of_native(native: NativeId, args: usize, results: usize) -> Self {
        Self { native: native.0, args: args as u16, results: results as u16 }
    }

    pub fn of_foreign(function: ForeignId, args: usize, results: usize) -> Self {
        Self::of_native(NativeId(function.0 + Self::FOREIGN), args, results)
    }

    /// The register that holds it.
    pub fn bits(self) -> u64 {
        u64::from(self.native) | u64::from(self.args) << 32 | u64::from(self.results) << 48
    }
}

/// Code after the function's end that makes a request. Unless that always fails, the instruction binds `resume`.
#[derive(Clone, Copy)]
pub struct SlowPath {
    pub start: Label,
    pub resume: Label,
}

/// One function's machine code, and the data that it points to.
pub struct Compiled {
    pub code: Code,
    pub frame_size: usize,
    /// The instruction that each return address belongs to, by its offset.
    pub returns: Vec<(u32, Origin)>,
    /// Where the code of each instruction starts, and the end of all. Kept only for a profiler.
    pub origins: Vec<(u32, Origin)>,
    #[expect(clippy::vec_box, reason = "the code holds their addresses")]
    _requests: Vec<Box<Request>>,
}

/// The requests and calls of a function that is being emitted.
pub struct Requests {
    stub: usize,
    deferred: Vec<(SlowPath, Origin, Request)>,
    origins: Option<Vec<(u32, Origin)>>,
    returns: Vec<(u32, Origin)>,
    #[expect(clippy::vec_box, reason = "the code holds their addresses")]
    made: Vec<Box<Request>>,
}

impl Requests {
    pub fn new(links: &Links) -> Self {
        Self {
            origins: links.keeps_origins.then(Vec::new),
            stub: links.slow_stub,
            deferred: Vec::new(),
            returns: Vec::new(),
            made: Vec::new(),
        }
    }

    pub fn keeping_vectors_of(self, bytes: u32, links: &Links) -> Self {
        Self { stub: if bytes > 32 { links.wide_slow_stub } else { self.stub }, ..self }
    }

    /// Notes the instruction whose code comes next.
    pub fn begin(&mut self, asm: &Asm, origin: Origin) {
        if let Some(origins) =
            self.origins.as_mut().filter(|origins| origins.last().is_none_or(|last| last.1 != origin))
        {
            origins.push((asm.offset() as u32, origin));
        }
    }

    /// Notes the instruction of the call that was emitted last.
    pub fn record_return(&mut self, asm: &Asm, origin: Origin) {
        self.returns.push((asm.offset() as u32, origin));
    }

    pub fn make(&mut self, asm: &mut Asm, origin: Origin, request: Request) {
        self.begin(asm, origin);
        let request = Box::new(request);
        asm.load_immediate(SCRATCH, std::ptr::from_ref(&*request) as u64);
        asm.call_near(self.stub);
        self.record_return(asm, origin);
        self.made.push(request);
    }

    pub fn defer(&mut self, asm: &mut Asm, origin: Origin, request: Request) -> SlowPath {
        let path = SlowPath { start: asm.label(), resume: asm.label() };
        self.deferred.push((path, origin, request));
        path
    }

    /// Ends the function with its slow paths.
    pub fn finish(mut self, mut asm: Asm, frame_size: usize) -> Compiled {
        for (path, origin, request) in std::mem::take(&mut self.deferred) {
            asm.bind(path.start);
            let comes_back = !request.action.always_fails();
            self.make(&mut asm, origin, request);
            if comes_back {
                asm.jump(path.resume);
            }
        }
        let mut origins = self.origins.unwrap_or_default();
        origins.extend(origins.last().map(|last| (asm.offset() as u32, last.1)));
        Compiled { origins, code: asm.finish(), frame_size, returns: self.returns, _requests: self.made }
    }
}
