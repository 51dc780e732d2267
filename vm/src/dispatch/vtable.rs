//! No cache: every call reads the table of its receiver's type, as in native code.

use super::*;

pub struct Vtable;

impl Mechanism for Vtable {
    #[inline]
    fn lookup(_: &Linked, _: SiteId, _: u32) -> Option<u32> {
        None
    }

    fn remember(_: &Linked, _: SiteId, _: u32, _: u32) {}

    fn probe(_: &Linked) -> Probe {
        Probe::Table
    }
}
