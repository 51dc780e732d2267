//! Internal to `fvm`, with no stable interface: bytecode, memory and the interpreter.

pub mod bytecode;
