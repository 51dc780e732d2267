//! The standard's constraints that nothing else depends on. They are checked once a declaration or
//! statement has its meaning, and can change nothing.

mod actuals;
mod declarations;
mod forms;
mod interfaces;
mod operands;
mod purity;
mod statements;
mod transfers;
mod values;
mod variables;

use std::ops::Deref;

use crate::check::model::Model;

pub struct Rules<'m, 'a> {
    model: &'m Model<'a>,
}

impl<'a> Deref for Rules<'_, 'a> {
    type Target = Model<'a>;

    fn deref(&self) -> &Model<'a> {
        self.model
    }
}

impl<'m, 'a> Rules<'m, 'a> {
    pub fn new(model: &'m Model<'a>) -> Self {
        Self { model }
    }
}
