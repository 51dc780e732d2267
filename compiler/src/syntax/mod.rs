//! Statements become the syntax tree.
