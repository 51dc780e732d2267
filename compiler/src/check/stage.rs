//! How one stage reaches another, and the control flow that they share.

use super::{Checked, Reported};
use crate::check::body::expression::Expressions;
use crate::check::body::intrinsic::Intrinsics;
use crate::check::constant::Evaluator;
use crate::check::declarations::Resolver;
use crate::check::declarations::template::Instantiator;
use crate::check::model::Model;
use crate::check::names::ScopeId;
use crate::check::rules::Rules;
use crate::source::Span;
use crate::stack::Room;

/// The stages that only read.
pub trait Reading<'a> {
    fn constants(&self) -> Evaluator<'_, 'a>;
    fn rules(&self) -> Rules<'_, 'a>;
}

impl<'a> Reading<'a> for Model<'a> {
    fn constants(&self) -> Evaluator<'_, 'a> {
        Evaluator::new(self)
    }

    fn rules(&self) -> Rules<'_, 'a> {
        Rules::new(self)
    }
}

/// A stage that may have declarations resolved as it meets their names.
pub trait Resolving<'a>: Sized {
    fn resolver(&mut self) -> &mut Resolver<'a>;

    fn expressions(&mut self) -> Expressions<'_, 'a> {
        Expressions::new(self.resolver())
    }

    fn intrinsics(&mut self) -> Intrinsics<'_, 'a> {
        Intrinsics::new(self.resolver())
    }

    fn templates(&mut self) -> Instantiator<'_, 'a> {
        Instantiator::new(self.resolver())
    }

    fn within<T>(&mut self, scope: ScopeId, step: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.resolver().enter(scope);
        let result = step(self);
        self.resolver().enter(outer);
        result
    }

    /// Runs one level of a recursion whose depth the source decides.
    fn nested<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let resolver = self.resolver();
        resolver.check_budget(span)?;
        let room = resolver.program.room;
        if resolver.depth >= room.depth() {
            if room == Room::Ordinary {
                resolver.budget.give_up_for_depth();
            }
            fail!(resolver, span, "expressions and declarations are nested more than {} deep", room.depth());
        }
        resolver.depth += 1;
        let result = room.around(|| step(self));
        self.resolver().depth -= 1;
        result
    }

    /// Checks every item, so that each reports its own errors.
    fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut step: impl FnMut(&mut Self, I) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let items = items.into_iter();
        let mut results = Ok(Vec::with_capacity(items.size_hint().0));
        for item in items {
            match (step(self, item), &mut results) {
                (Ok(value), Ok(values)) => values.push(value),
                _ => results = Err(Reported),
            }
        }
        results
    }
}

/// Makes a type with a field `resolver` a stage that reads through it.
macro_rules! resolving_stage {
    ($stage:ident) => {
        impl<'a> std::ops::Deref for $stage<'_, 'a> {
            type Target = Resolver<'a>;

            fn deref(&self) -> &Resolver<'a> {
                self.resolver
            }
        }

        impl<'a> $crate::check::stage::Resolving<'a> for $stage<'_, 'a> {
            fn resolver(&mut self) -> &mut Resolver<'a> {
                self.resolver
            }
        }
    };
}
pub(super) use resolving_stage;
