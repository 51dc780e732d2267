//! Stack for the walks over typed expressions.
//!
//! Cloning, dropping or searching an expression recurses as deeply as it nests, and a sum of many terms nests deeply.
//! No such walk looks after the stack itself. Instead every stage starts, and takes each step down the tree, with
//! enough left for a whole walk. How much that is, the checker finds out: it tries with [`Room::Ordinary`], and starts
//! again if the program is too deep for that.

/// How much stack a program's expressions need.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Room {
    #[default]
    Ordinary,
    /// Address space that is mostly left untouched.
    Vast,
}

impl Room {
    /// How deep expressions may nest, and declarations depend on one another.
    pub const fn depth(self) -> u32 {
        match self {
            Self::Ordinary => 256,
            Self::Vast => 20_000,
        }
    }

    /// Runs `work` with this much stack, on a new segment if need be.
    #[inline]
    pub fn around<T>(self, work: impl FnOnce() -> T) -> T {
        const BYTES_PER_LEVEL: usize = 3 << 10;
        let needed = self.depth() as usize * BYTES_PER_LEVEL;
        stacker::maybe_grow(needed, 2 * needed + (4 << 20), work)
    }
}
