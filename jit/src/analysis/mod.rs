//! What can be found out about code without changing it. `flow` and `obstacles` read bytecode, and the rest SSA.

pub mod affine;
pub mod alias;
pub mod bounds;
pub mod compare;
pub mod counted;
pub mod effects;
pub mod flow;
pub mod hoisting;
pub mod obstacles;
