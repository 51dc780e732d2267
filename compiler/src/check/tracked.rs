//! State that forks of the checker share until one of them changes it.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

#[derive(Default)]
pub struct Tracked<T> {
    value: Arc<T>,
    changed: bool,
}

impl<T> Tracked<T> {
    pub fn fork(&self) -> Self {
        Self { value: self.value.clone(), changed: false }
    }

    pub fn is_changed(&self) -> bool {
        self.changed
    }

    pub fn merge(&mut self, fork: Self) {
        if fork.changed {
            *self = fork;
        }
    }
}

impl<T> Deref for Tracked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Clone> DerefMut for Tracked<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.changed = true;
        Arc::make_mut(&mut self.value)
    }
}

/// Something from before a fork that the fork changed. Two forks that changed the same thing cannot both be merged.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Touched {
    Scope(u32),
    Symbol(u32),
    Variable(u32),
    Procedure(u32),
    Type(u32),
    Definition(u32),
    Block(u32),
    Exporters,
    Instances,
    Builtin,
}
