//! Constant expressions. The evaluator reads typed expressions and declarations, and knows nothing of syntax.
//!
//! Each node is offered to [`Evaluator::folded`] as it is built, which replaces it if its operands are
//! constants and the result is small. Where the language needs a constant, the whole tree is evaluated
//! under far wider limits. Numbers are computed by the natives that the program itself would call.

mod array;
mod bytes;
mod context;
mod designator;
mod elemental;
mod evaluate;
mod fold;
mod nodes;
mod number;
mod reduce;
mod shape;
mod value;

use std::ops::Deref;

pub use self::bytes::intrinsic_from_bytes;
pub use self::context::{Indices, Unknown};
pub use self::number::parse_real;
pub use self::value::{as_integer, elements, extents, lengths, steps, string};
use crate::check::model::Model;

pub struct Evaluator<'m, 'a> {
    model: &'m Model<'a>,
}

impl<'a> Deref for Evaluator<'_, 'a> {
    type Target = Model<'a>;

    fn deref(&self) -> &Model<'a> {
        self.model
    }
}

impl<'m, 'a> Evaluator<'m, 'a> {
    pub fn new(model: &'m Model<'a>) -> Self {
        Self { model }
    }
}
