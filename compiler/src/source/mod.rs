//! Source files to statements: encoding, preprocessing, INCLUDE, comments and continuation.

mod map;

pub use map::{Location, SourceFile, SourceMap, Span};
