//! Regions of the program's own memory, and their registrations. All processors register in the same order, so a
//! registration's number identifies it everywhere.

use std::collections::{BTreeMap, HashMap};
use std::ffi::c_void;

use crate::exchange::Slot;

#[derive(Clone, Copy)]
pub struct Region {
    start: *mut u8,
    pub bytes: usize,
}

impl Region {
    /// # Safety
    /// Unless `start` is null, `bytes` bytes from it must be valid for reading whenever the region is read, and for
    /// writing whenever it is written.
    pub unsafe fn new(start: *const c_void, bytes: usize) -> Self {
        Self { start: start.cast_mut().cast(), bytes }
    }

    pub fn address(self) -> usize {
        self.start.addr()
    }

    pub fn read_all(self) -> Result<Vec<u8>, String> {
        self.read(0, self.bytes)
    }

    pub fn read(self, offset: usize, bytes: usize) -> Result<Vec<u8>, String> {
        let Some(start) = self.part(offset, bytes)? else { return Ok(Vec::new()) };
        // SAFETY: the part lies within the region, which the caller of `new` guaranteed to be valid.
        Ok(unsafe { std::slice::from_raw_parts(start, bytes) }.to_vec())
    }

    pub fn write(self, offset: usize, data: &[u8]) -> Result<(), String> {
        if let Some(start) = self.part(offset, data.len())? {
            // SAFETY: as for reading. `data` is the library's own, so the two do not overlap.
            unsafe { start.copy_from_nonoverlapping(data.as_ptr(), data.len()) };
        }
        Ok(())
    }

    /// A checked pointer to `bytes` bytes at `offset`, or `None` if `bytes` is 0.
    fn part(self, offset: usize, bytes: usize) -> Result<Option<*mut u8>, String> {
        match self.bytes {
            _ if bytes == 0 => Ok(None),
            _ if self.start.is_null() => Err(format!("{bytes} bytes are at a null pointer")),
            size if offset + bytes > size => {
                Err(format!("{bytes} bytes at offset {offset} do not fit in the {size} that are registered"))
            }
            _ => Ok(Some(self.start.wrapping_add(offset))),
        }
    }
}

#[derive(Default)]
pub struct Registers {
    areas: BTreeMap<Slot, Region>,
    /// The registrations of each address, with the newest last.
    by_address: HashMap<usize, Vec<Slot>>,
    /// How often each address has been popped in this superstep.
    pending_pops: HashMap<usize, usize>,
    /// The number of registrations so far. Those numbered `in_effect` and up take effect at the next sync.
    pub pushed: Slot,
    in_effect: Slot,
}

const UNREGISTERED: &str = "the address is not registered; a registration counts from the next bsp_sync";

impl Registers {
    pub fn push(&mut self, area: Region) {
        self.areas.insert(self.pushed, area);
        self.by_address.entry(area.address()).or_default().push(self.pushed);
        self.pushed += 1;
    }

    /// The registrations that a pop of `address` may refer to. That is its newest, unless it stands for no memory: a
    /// processor may register null, or anything with a size of 0, for each area in which it has no part.
    pub fn pop(&mut self, address: usize) -> Result<Vec<Slot>, String> {
        let slots = self.by_address.get(&address).ok_or(UNREGISTERED)?;
        let pops = self.pending_pops.entry(address).or_default();
        *pops += 1;
        let newest =
            slots.len().checked_sub(*pops).ok_or("the address has been popped as often as it was registered")?;
        let is_placeholder = address == 0 || slots.iter().any(|slot| self.areas[slot].bytes == 0);
        Ok(if is_placeholder { slots.clone() } else { vec![slots[newest]] })
    }

    pub fn find(&self, address: usize) -> Result<Slot, String> {
        let slots = self.by_address.get(&address).into_iter().flatten();
        slots.copied().rfind(|&slot| slot < self.in_effect).ok_or_else(|| UNREGISTERED.into())
    }

    pub fn area(&self, slot: Slot) -> Result<Region, String> {
        self.areas.get(&slot).copied().ok_or_else(|| UNREGISTERED.into())
    }

    pub fn apply_pushes_and_pops(&mut self, popped: &[Slot]) {
        self.in_effect = self.pushed;
        self.pending_pops.clear();
        for (slot, area) in popped.iter().filter_map(|slot| self.areas.remove_entry(slot)) {
            let slots = self.by_address.entry(area.address()).or_default();
            slots.retain(|&other| other != slot);
            if slots.is_empty() {
                self.by_address.remove(&area.address());
            }
        }
    }
}
