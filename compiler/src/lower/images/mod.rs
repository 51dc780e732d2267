//! Coarrays: objects on other images, and the statements that involve those.
//!
//! A coindexed designator is lowered by the code for any other, in a context that makes its places those of the other
//! image. That is mostly arithmetic on addresses. Only the words of a pointer or allocatable on the way are fetched. What
//! comes out is never loaded from: its elements are copied to a temporary, which the rest of lowering sees, or from one.

mod collective;
mod remote;
mod statement;
mod transfer;

pub use remote::{Remote, addressing, needs_fetching};
pub use statement::{build_ending, statement, sync_all};
pub use transfer::{Borrowed, assign, build_fetch, definable, fetch, fetch_or_null, fetched_holder};
