//! `fvm debug` and `fvm dap`, on one program.

mod adapter;
#[path = "../support/mod.rs"]
mod support;
mod terminal;

const PROGRAM: &str = include_str!("shapes.f90");

/// The number of the line that has this comment.
fn line(comment: &str) -> usize {
    1 + PROGRAM.lines().position(|text| text.ends_with(&format!("! {comment}"))).unwrap()
}
