//! What kind of statement a statement is.

use super::ast::{ImageControlKind, IoKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    /// An assignment of either kind, whatever its first name is.
    Assignment,
    Unknown,
    EndOfFile,
    /// One of OpenMP. The cursor is still before its first word.
    Directive,
    /// The same, but it ends a block.
    EndDirective,

    AbstractInterface,
    Allocate,
    Assign,
    Associate,
    /// A statement that gives an attribute. The cursor is still before its first word.
    Attribute,
    Block,
    Call,
    Case,
    ChangeTeam,
    Common,
    Contains,
    Continue,
    Critical,
    Cycle,
    Data,
    Deallocate,
    Deferred,
    Do,
    Else,
    ElseIf,
    ElseWhere,
    End,
    Entry,
    Enum,
    EnumerationType,
    Equivalence,
    ErrorStop,
    Exit,
    Forall,
    Format,
    Generic,
    GoTo,
    If,
    Image(ImageControlKind),
    Implicit,
    Import,
    Inspect,
    Instantiate,
    Interface,
    Io(IoKind),
    Namelist,
    Nullify,
    Parameter,
    Pause,
    Print,
    Procedure,
    Rank,
    Requirement,
    Requires,
    Return,
    SelectCase,
    SelectRank,
    SelectType,
    Stop,
    Template,
    /// A statement that starts with a type, TYPE or CLASS. The cursor is still before its first word.
    Type,
    Use,
    When,
    Where,
}

impl Keyword {
    /// Whether the words that identify the statement are left for its parser to read.
    pub fn keeps_words(self) -> bool {
        matches!(self, Self::Attribute | Self::Type)
    }
}

/// The keywords that start with `letter`, longer ones before their prefixes. A blank is optional.
pub fn starting_with(letter: u8) -> &'static [(&'static str, Keyword)] {
    use {ImageControlKind as Image, Keyword as K};
    match letter {
        b'a' => &[
            ("allocate", K::Allocate),
            ("allocatable", K::Attribute),
            ("associate", K::Associate),
            ("abstract interface", K::AbstractInterface),
            ("assign", K::Assign),
            ("asynchronous", K::Attribute),
            ("automatic", K::Attribute),
        ],
        b'b' => {
            &[("block", K::Block), ("backspace", K::Io(IoKind::Backspace)), ("bind", K::Attribute), ("byte", K::Type)]
        }
        b'c' => &[
            ("call", K::Call),
            ("character", K::Type),
            ("case", K::Case),
            ("class of", K::Type),
            ("class", K::Type),
            ("continue", K::Continue),
            ("contains", K::Contains),
            ("complex", K::Type),
            ("common", K::Common),
            ("cycle", K::Cycle),
            ("close", K::Io(IoKind::Close)),
            ("contiguous", K::Attribute),
            ("codimension", K::Attribute),
            ("critical", K::Critical),
            ("change team", K::ChangeTeam),
        ],
        b'd' => &[
            ("double precision", K::Type),
            ("double complex", K::Type),
            ("do", K::Do),
            ("deallocate", K::Deallocate),
            ("data", K::Data),
            ("dimension", K::Attribute),
            ("deferred", K::Deferred),
        ],
        b'e' => &[
            ("end file", K::Io(IoKind::Endfile)),
            ("end", K::End),
            ("else if (", K::ElseIf),
            ("else where", K::ElseWhere),
            ("else", K::Else),
            ("error stop", K::ErrorStop),
            ("exit", K::Exit),
            ("external", K::Attribute),
            ("equivalence", K::Equivalence),
            ("entry", K::Entry),
            ("enumeration type", K::EnumerationType),
            ("enum", K::Enum),
            ("event post", K::Image(Image::EventPost)),
            ("event wait", K::Image(Image::EventWait)),
        ],
        b'f' => &[
            ("format", K::Format),
            ("forall", K::Forall),
            ("flush", K::Io(IoKind::Flush)),
            ("form team", K::Image(Image::FormTeam)),
            ("fail image", K::Image(Image::FailImage)),
        ],
        b'g' => &[("go to", K::GoTo), ("generic", K::Generic)],
        b'i' => &[
            ("if", K::If),
            ("integer", K::Type),
            ("implicit", K::Implicit),
            ("interface", K::Interface),
            ("import", K::Import),
            ("intent", K::Attribute),
            ("intrinsic", K::Attribute),
            ("inquire", K::Io(IoKind::Inquire)),
            ("instantiate", K::Instantiate),
            ("inspect", K::Inspect),
        ],
        b'l' => &[("logical", K::Type), ("lock", K::Image(Image::Lock))],
        b'n' => &[("nullify", K::Nullify), ("namelist", K::Namelist), ("notify wait", K::Image(Image::NotifyWait))],
        b'o' => &[("open", K::Io(IoKind::Open)), ("optional", K::Attribute), ("object", K::Type)],
        b'p' => &[
            ("print", K::Print),
            ("procedure", K::Procedure),
            ("public", K::Attribute),
            ("private", K::Attribute),
            ("parameter", K::Parameter),
            ("pointer", K::Attribute),
            ("protected", K::Attribute),
            ("pause", K::Pause),
        ],
        b'r' => &[
            ("real", K::Type),
            ("return", K::Return),
            ("read", K::Io(IoKind::Read)),
            ("rewind", K::Io(IoKind::Rewind)),
            ("rank", K::Rank),
            ("requirement", K::Requirement),
            ("requires", K::Requires),
            ("require", K::Requires),
        ],
        b's' => &[
            ("stop", K::Stop),
            ("select case", K::SelectCase),
            ("select type", K::SelectType),
            ("select rank", K::SelectRank),
            ("save", K::Attribute),
            ("static", K::Attribute),
            ("sync all", K::Image(Image::SyncAll)),
            ("sync images", K::Image(Image::SyncImages)),
            ("sync memory", K::Image(Image::SyncMemory)),
            ("sync team", K::Image(Image::SyncTeam)),
        ],
        b't' => &[("type of", K::Type), ("type", K::Type), ("target", K::Attribute), ("template", K::Template)],
        b'u' => &[("use", K::Use), ("unlock", K::Image(Image::Unlock))],
        b'v' => &[("value", K::Attribute), ("volatile", K::Attribute)],
        b'w' => {
            &[("write", K::Io(IoKind::Write)), ("where", K::Where), ("wait", K::Io(IoKind::Wait)), ("when", K::When)]
        }
        _ => &[],
    }
}
