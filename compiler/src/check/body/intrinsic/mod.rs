//! References to intrinsic procedures.
//!
//! `signature` pairs the arguments with the entry in [`crate::intrinsics`] and applies its rules. `function` and
//! `subroutine` add the rules that an entry cannot state, and `rewrite` turns the intrinsics that lowering does not
//! know into expressions of those that it does.

mod function;
mod image;
mod model;
mod procedure;
mod rewrite;
mod signature;
mod subroutine;

use crate::check::declarations::Resolver;
use crate::check::stage::resolving_stage;

pub struct Intrinsics<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
}

resolving_stage!(Intrinsics);

impl<'r, 'a> Intrinsics<'r, 'a> {
    pub fn new(resolver: &'r mut Resolver<'a>) -> Self {
        Self { resolver }
    }
}
