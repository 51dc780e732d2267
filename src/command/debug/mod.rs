//! The debugger: one engine, with a terminal and an adapter for editors in front of it.
//!
//! | File | Job |
//! |---|---|
//! | `target` | The program, compiled for debugging, and the expressions compiled against it |
//! | `values` | What such an expression shows |
//! | `breakpoints`, `engine` | Where to stop and why, and the calls in progress |
//! | `attention` | Stops a running program from outside |
//! | `terminal`, `listing` | `fvm debug` |
//! | `adapter`, `wire` | `fvm dap` |
//!
//! The program runs on the command's own thread. To stop, it calls the front end, which takes commands until one of
//! them goes on. `fvm_compiler::lower` describes what is compiled into it.

pub mod adapter;
mod attention;
mod breakpoints;
mod engine;
mod listing;
mod target;
pub mod terminal;
mod values;
mod wire;
