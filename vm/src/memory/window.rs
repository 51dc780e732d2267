//! An instance's memory as the other images of a program reach it.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use super::Memory;
use super::region::Region;
use crate::{Fault, Result};

/// It keeps the region mapped, so an image's data outlives the image. No access leaves a confined region.
#[derive(Clone)]
pub struct Window {
    region: Arc<Region>,
    is_confined: bool,
}

impl Memory {
    pub fn window(&self) -> Window {
        Window { region: self.region.clone(), is_confined: self.is_confined() }
    }
}

impl Window {
    #[inline]
    fn range(&self, address: u64, length: usize) -> Result<*mut u8> {
        let end = address.wrapping_sub(self.region.base).checked_add(length as u64);
        let is_inside = end.is_some_and(|end| end <= self.region.usable);
        let is_allowed = is_inside || (!self.is_confined && address >= 1 << 16);
        if is_allowed { Ok(address as *mut u8) } else { Err(Fault::invalid_address()) }
    }

    #[inline]
    pub fn read(&self, address: u64, into: &mut [u8]) -> Result<()> {
        // SAFETY: `range` checked it, and any bits are valid bytes.
        unsafe { std::ptr::copy(self.range(address, into.len())?, into.as_mut_ptr(), into.len()) };
        Ok(())
    }

    #[inline]
    pub fn write(&self, address: u64, from: &[u8]) -> Result<()> {
        // SAFETY: `range` checked it, and nothing in the region is trusted.
        unsafe { std::ptr::copy(from.as_ptr(), self.range(address, from.len())?, from.len()) };
        Ok(())
    }

    /// The address is rounded down to a multiple of the word's size.
    pub fn word(&self, address: u64) -> Result<&AtomicU32> {
        // SAFETY: `range` checked it, it is aligned, and the region lives as long as `self`.
        Ok(unsafe { &*self.range(address & !3, 4)?.cast() })
    }
}
