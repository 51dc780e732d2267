//! Statements to a syntax tree.

pub mod ast;
