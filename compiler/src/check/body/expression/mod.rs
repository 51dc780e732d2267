//! Expressions: literals, references, operations and calls.
//!
//! Syntax does not say whether `a(i)` is an element, a call or a constructor, so `reference` follows a name and its
//! parts from left to right, and decides at each. Every node is offered to the evaluator as it is built, so a constant
//! expression is a constant by the time that its parent sees it.

mod assignment;
mod call;
mod constructor;
mod generic;
mod operator;
mod primary;
mod reference;
mod subscript;

pub use self::call::Target;
pub use self::generic::Route;
use crate::check::declarations::Resolver;
use crate::check::stage::resolving_stage;

pub struct Expressions<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
}

resolving_stage!(Expressions);

impl<'r, 'a> Expressions<'r, 'a> {
    pub fn new(resolver: &'r mut Resolver<'a>) -> Self {
        Self { resolver }
    }
}
