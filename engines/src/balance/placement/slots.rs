//! An entity's slot: its position among the entities of its rank.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::{EntityId, Rank};

/// Finds an entity's position among those of its own rank.
#[derive(Clone, Copy)]
pub struct Slots<'a>(pub(super) Numbering<'a>);

/// How a slot is computed under each kind of layout.
#[derive(Clone, Copy)]
pub enum Numbering<'a> {
    /// The rank has a block of consecutive entities, which starts with this one.
    From(u32),
    RoundRobin(Divisor),
    Table(&'a [Location]),
}

impl Slots<'_> {
    /// For a rank that has all entities.
    pub(crate) fn by_id() -> Self {
        Self(Numbering::From(0))
    }

    /// The position of `entity`, which must be on this rank.
    #[inline(always)]
    pub fn of(self, entity: EntityId) -> usize {
        (match self.0 {
            Numbering::From(first) => entity.0.wrapping_sub(first),
            Numbering::RoundRobin(ranks) => ranks.quotient(entity),
            Numbering::Table(locations) => locations[entity.index()].slot.load(Ordering::Relaxed),
        }) as usize
    }
}

/// An entity's rank and slot. The fields are atomic only so that threads can share one table. They change only while
/// all ranks are paused, and the messages of the pause order those writes before later reads.
#[derive(Debug)]
pub struct Location {
    pub rank: AtomicU32,
    pub slot: AtomicU32,
}

/// Divides by a number above 1 with one multiplication, exactly (Lemire, Kaser and Kurz, 2019).
#[derive(Clone, Copy, Debug)]
pub struct Divisor(u64);

impl Divisor {
    pub fn new(divisor: u32) -> Self {
        Self(u64::MAX / u64::from(divisor) + 1)
    }

    #[inline(always)]
    pub fn quotient(self, entity: EntityId) -> u32 {
        ((u128::from(self.0) * u128::from(entity.0)) >> 64) as u32
    }
}

/// Builds the table for entities with the given ranks. Each rank's slots follow the order of its entities' ids.
pub fn number_slots(rank_of_each: impl Iterator<Item = Rank>, ranks: u32) -> Vec<Location> {
    let mut next_slot = vec![0_u32; ranks as usize];
    let location = |rank: Rank| {
        let slot = next_slot[rank.index()];
        next_slot[rank.index()] += 1;
        Location { rank: rank.0.into(), slot: slot.into() }
    };
    rank_of_each.map(location).collect()
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_divisor_is_exact(entity: u32, ranks in 2..=crate::MAX_RANKS) {
        for entity in [entity, entity - entity % ranks, u32::MAX] {
            proptest::prop_assert_eq!(Divisor::new(ranks).quotient(EntityId(entity)), entity / ranks);
        }
    }
}
