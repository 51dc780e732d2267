//! The `fvm` command.

fn main() {}
