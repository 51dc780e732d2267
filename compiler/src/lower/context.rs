//! What an expression or a statement may see where it stands.
//!
//! A [`Context`] is a small immutable value. A construct that changes the meaning of what is inside it, as the loop of
//! an array expression does, hands its body a new one, so nothing is set and later restored. Code that evaluates no
//! expression of the body takes only the [`Builder`], to which a context dereferences.

use crate::lower::array::{Journal, Leaf};
use crate::lower::builder::Builder;
use crate::lower::data::{Item, Tag};
use crate::lower::images::Remote;
use crate::lower::procedure::Exit;
use crate::lower::threads::Space;
use crate::typed::Expr;

#[derive(Clone, Copy)]
pub struct Context<'c> {
    builder: &'c Builder<'c>,
    elements: Option<&'c Elements<'c>>,
    /// The LEN values that the expressions in a type's definition see.
    pub own_tag: &'c Tag,
    /// Takes the stores of a FORALL statement that must not see them.
    pub journal: Option<Journal>,
    /// Where RETURN goes.
    pub exit: Option<Exit>,
    /// The loops whose iterations ORDERED speaks of.
    pub nest: Option<&'c Space>,
    /// Accesses are reported, if races are sought.
    pub is_watched: bool,
    /// The coindexed object whose address on its image is being worked out.
    remote: Option<Remote<'c>>,
}

/// The present element of each leaf of an array expression, inside those of the enclosing loops.
pub struct Elements<'c> {
    leaves: &'c [Leaf<'c>],
    outer: Option<&'c Elements<'c>>,
}

impl<'c> Context<'c> {
    /// That of a procedure's start, and of any expression in a declaration.
    pub fn new(builder: &'c Builder<'c>) -> Self {
        Self {
            builder,
            elements: None,
            own_tag: &Tag::None,
            journal: None,
            exit: None,
            nest: None,
            is_watched: true,
            remote: None,
        }
    }

    /// That of the expressions in a type's definition, for an object with this tag.
    pub fn inside_type(builder: &'c Builder<'c>, own_tag: &'c Tag) -> Self {
        Self { own_tag, ..Self::new(builder) }
    }

    pub fn with_journal(&self, journal: Journal) -> Self {
        Self { journal: Some(journal), ..*self }
    }

    pub fn with_exit(&self, exit: Exit) -> Self {
        Self { exit: Some(exit), ..*self }
    }

    pub fn inside_nest<'n>(&self, nest: &'n Space) -> Context<'n>
    where
        'c: 'n,
    {
        Context { nest: Some(nest), ..*self }
    }

    pub fn unwatched(&self) -> Self {
        Self { is_watched: false, ..*self }
    }

    /// Runs `body` where the expression of each leaf stands for its item.
    pub fn with_elements<T>(&self, leaves: &[Leaf], body: impl FnOnce(&Context) -> T) -> T {
        body(&Context { elements: Some(&Elements { leaves, outer: self.elements }), ..*self })
    }

    /// Runs `body` where the parts of that designator are places on its image, and are not fetched.
    pub fn with_remote<T>(&self, remote: Remote, body: impl FnOnce(&Context) -> T) -> T {
        body(&Context { remote: Some(remote), ..*self })
    }

    pub fn remote_for(&self, part: &Expr) -> Option<Remote<'c>> {
        self.remote.filter(|remote| remote.has_part(part))
    }

    fn leaves(&self) -> impl Iterator<Item = &'c Leaf<'c>> {
        std::iter::successors(self.elements, |elements| elements.outer).flat_map(|it| it.leaves.iter().rev())
    }

    pub fn has_elements(&self) -> bool {
        self.leaves().next().is_some()
    }

    /// What the expression stands for here, if it is a leaf of an enclosing loop.
    pub fn bound_item(&self, expr: &Expr) -> Option<Item> {
        self.leaves().find(|leaf| std::ptr::eq(leaf.expr, expr)).map(|leaf| leaf.item.clone())
    }
}

impl<'c> std::ops::Deref for Context<'c> {
    type Target = Builder<'c>;

    fn deref(&self) -> &Builder<'c> {
        self.builder
    }
}
