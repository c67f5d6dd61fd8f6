//! The names of a graph's entities.
//!
//! A map from strings would take some 100 bytes for each name, in small allocations that the heap cannot give back. Here
//! the names share one string, and a hash table with linear probing holds only their numbers.

use std::hash::{BuildHasher, RandomState};

const VACANT: u32 = u32::MAX;
const FEWEST_SLOTS: usize = 16;

/// Names, numbered in the order in which they were first seen.
#[derive(Default)]
pub struct Names {
    text: String,
    /// Where each name ends in `text`.
    ends: Vec<usize>,
    /// Its length is a power of two, and at least half of it is vacant.
    slots: Vec<u32>,
    hasher: RandomState,
}

impl Names {
    pub fn count(&self) -> u32 {
        self.ends.len() as u32
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.ends[..]) + size_of_val(&self.slots[..])
    }

    /// The number of `name`, which is added if it is new.
    pub fn number_of(&mut self, name: &str) -> u32 {
        if 2 * self.ends.len() >= self.slots.len() {
            self.grow();
        }
        let slot = self.slot_of(name);
        if self.slots[slot] == VACANT {
            self.slots[slot] = self.count();
            self.text.push_str(name);
            self.ends.push(self.text.len());
        }
        self.slots[slot]
    }

    pub fn contains(&self, name: &str) -> bool {
        !self.slots.is_empty() && self.slots[self.slot_of(name)] != VACANT
    }

    /// For each number, its name's position in sorted order. Shorter names come first, so that numeric names sort as
    /// numbers. With `merges_numbers`, two spellings of one number share a position.
    pub fn into_sorted_positions(mut self, merges_numbers: bool) -> Vec<u32> {
        self.slots = Vec::new();
        if merges_numbers && let Some(positions) = self.positions_by_value() {
            return positions;
        }
        let mut sorted: Vec<_> = (0..self.count()).collect();
        sorted.sort_unstable_by_key(|&number| (self.name(number).len(), self.name(number)));
        let mut positions = vec![0; sorted.len()];
        (0..).zip(sorted).for_each(|(position, number)| positions[number as usize] = position);
        positions
    }

    /// `None` unless all names are whole numbers, and one is spelt in two ways, such as `2` and `2.0`. In any other
    /// file the spelling decides the order, on which its digest rests.
    fn positions_by_value(&self) -> Option<Vec<u32>> {
        let names = || (0..self.count()).map(|number| self.name(number));
        if !names().any(|name| name.contains(['.', ',', '+'])) {
            return None;
        }
        let mut values: Vec<_> = names().map(whole_value).collect::<Option<_>>()?;
        values.sort_unstable();
        values.dedup();
        if values.len() == self.ends.len() {
            return None;
        }
        names().map(|name| Some(values.binary_search(&whole_value(name)?).ok()? as u32)).collect()
    }

    pub fn name(&self, number: u32) -> &str {
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.text[start..self.ends[number as usize]]
    }

    /// The slot that holds `name`, or else the vacant one where it belongs.
    fn slot_of(&self, name: &str) -> usize {
        let mask = self.slots.len() - 1;
        let mut slot = self.hasher.hash_one(name) as usize & mask;
        while self.slots[slot] != VACANT && self.name(self.slots[slot]) != name {
            slot = (slot + 1) & mask;
        }
        slot
    }

    fn grow(&mut self) {
        let length = FEWEST_SLOTS.max(2 * self.slots.len());
        self.slots.clear();
        self.slots.resize(length, VACANT);
        for number in 0..self.count() {
            let slot = self.slot_of(self.name(number));
            self.slots[slot] = number;
        }
    }
}

/// The whole number that a name spells, as `2`, `2.0`, `2,0` or `2e+00`. `2e0` is rather a hexadecimal name.
pub fn whole_value(name: &str) -> Option<i128> {
    /// Beyond this, different numbers may parse to one `f64`.
    const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    if let Ok(value) = name.strip_suffix(",0").unwrap_or(name).parse() {
        return Some(value);
    }
    let value: f64 = name.parse().ok().filter(|_| name.contains(['.', '+']))?;
    (value.fract() == 0.0 && value.abs() < EXACT).then_some(value as i128)
}
