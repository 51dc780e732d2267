//! What each type needs when an object of it is created, copied or destroyed.

use std::ops::BitOr;

use crate::typed::{Indirection, Program, Table, Type, TypeId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traits(u8);

impl Traits {
    /// It has pointers or allocatables, which start null.
    pub const REFERENCES: Self = Self(1);
    /// Some part has a default value that zeros do not give.
    pub const DEFAULTS: Self = Self(2);
    /// It has allocatable parts.
    pub const OWNS: Self = Self(4);
    /// It, or something it owns, has a final subroutine.
    pub const FINAL: Self = Self(8);
    /// Intrinsic assignment calls a defined assignment for some part, or must leave a coarray where it is.
    pub const NESTED_ASSIGNMENT: Self = Self(16);

    pub const INITIALIZED: Self = Self(Self::REFERENCES.0 | Self::DEFAULTS.0);
    /// Its bytes cannot simply be overwritten or copied.
    pub const MANAGED: Self = Self(Self::OWNS.0 | Self::FINAL.0);

    pub fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    fn only(self, of: Self) -> Self {
        Self(self.0 & of.0)
    }

    fn when(self, condition: bool) -> Self {
        if condition { self } else { Self(0) }
    }
}

impl BitOr for Traits {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The whole program is known, so a polymorphic type has the traits of its actual extensions.
pub struct TraitTable {
    exact: Table<TypeId, Traits>,
    with_extensions: Table<TypeId, Traits>,
    unlimited: Traits,
}

impl TraitTable {
    pub fn new(program: &Program) -> Self {
        let none = || program.types.map(|_, _| Traits::default());
        let mut table = Self { exact: none(), with_extensions: none(), unlimited: Traits::default() };
        // Allocatable components make the types refer to each other in cycles.
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for id in program.types.ids() {
                let traits = table.derive(program, id);
                if std::mem::replace(&mut table.exact[id], traits) != traits {
                    changed = true;
                    table.unlimited = table.unlimited | traits;
                    for ancestor in std::iter::successors(Some(id), |&id| program[id].parent) {
                        let family = &mut table.with_extensions[ancestor];
                        *family = *family | traits;
                    }
                }
            }
        }
        table
    }

    fn derive(&self, program: &Program, id: TypeId) -> Traits {
        let ty = &program[id];
        let inherited = ty.parent.map_or_else(Traits::default, |parent| self.of(Type::Derived(parent)));
        ty.components.iter().fold(inherited | Traits::FINAL.when(!ty.finals.is_empty()), |all, component| {
            let declaration = &component.declaration;
            let defined = declaration.spec.ty.derived().is_some_and(|id| !program[id].assignments.is_empty());
            let inner =
                self.of(declaration.spec.ty) | Traits::NESTED_ASSIGNMENT.when(defined || declaration.is_coarray);
            let own = match declaration.indirection {
                Indirection::None => inner,
                Indirection::Pointer => Traits::REFERENCES,
                Indirection::Allocatable => {
                    Traits::REFERENCES | Traits::OWNS | inner.only(Traits::FINAL | Traits::NESTED_ASSIGNMENT)
                }
            };
            all | own | Traits::DEFAULTS.when(declaration.initial.is_some())
        })
    }

    pub fn of(&self, ty: Type) -> Traits {
        match ty {
            Type::Derived(id) => self.exact[id],
            Type::Class(id) => self.with_extensions[id],
            Type::Unlimited => self.unlimited,
            _ => Traits::default(),
        }
    }
}
