//! Internal to `fvm`, with no stable interface: Fortran source text to bytecode.
//!
//! `source` assembles statements, `syntax` parses them, `check` turns the syntax tree into the
//! `typed` tree, and `lower` turns that into bytecode.

#![forbid(unsafe_code)]

pub mod check;
pub mod checks;
pub mod diagnostic;
pub mod dialect;
pub mod intrinsics;
pub mod library;
pub mod lower;
pub mod parallel;
pub mod source;
pub mod stack;
pub mod syntax;
pub mod typed;
