//! What Fortran's rules say about which memory accesses can overlap.

/// Two accesses in one call of one procedure may overlap unless [`AliasClass::is_disjoint`] says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AliasClass {
    pub root: Root,
    /// The last component selected on the way to the data, numbered across the program; 0 if there is
    /// none or it tells nothing (behind a pointer, in a SEQUENCE type, a whole structure).
    pub component: u32,
    pub content: Content,
    /// Something outside the program may read or change the memory. Each such access takes place, in order: it is not
    /// hoisted, merged with another or dropped.
    pub volatile: bool,
}

/// The variable through which memory is reached, following allocatable components but no pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    /// May be any variable.
    Unknown,
    /// Reached through a pointer, or a variable that a pointer may point at.
    Target,
    /// A dummy argument that no other name may touch during this call of this procedure.
    /// A caller, or another call, may know the same memory by any root.
    Dummy(u32),
    /// A variable or temporary that belongs to this call. Only callees, as a `Dummy`, know it otherwise.
    Local(u32),
    /// A module, saved or host variable, numbered across the program.
    Global(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    Any,
    /// The words of a descriptor, pointer or allocatable.
    Reference,
    /// Integers and logicals.
    Integer,
    F32,
    F64,
    Character,
}

impl AliasClass {
    pub const ANY: Self = Self { root: Root::Unknown, component: 0, content: Content::Any, volatile: false };

    /// Holds for two accesses made by the same call of the same procedure.
    pub fn is_disjoint(self, other: Self) -> bool {
        let known = self.root != Root::Unknown && other.root != Root::Unknown;
        (known && self.root != other.root) || self.is_always_disjoint(other)
    }

    /// Holds wherever the two accesses are made, so also between a caller and an inlined callee.
    pub fn is_always_disjoint(self, other: Self) -> bool {
        let by_content = self.content != other.content && self.content != Content::Any && other.content != Content::Any;
        let by_component = self.component != other.component && self.component != 0 && other.component != 0;
        let by_root = match (self.root, other.root) {
            (Root::Unknown | Root::Dummy(_), _) | (_, Root::Unknown | Root::Dummy(_)) => false,
            (Root::Local(_), Root::Local(_)) => false,
            (one, another) => one != another,
        };
        by_content || by_component || by_root
    }
}
