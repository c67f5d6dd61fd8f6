//! Registered memory. All processors register in the same order, so a registration's number identifies it everywhere.

use std::collections::{BTreeMap, HashMap};

use crate::exchange::Slot;
use crate::memory::Region;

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
