//! What the built-in models count as their events are committed.

use alloc::vec::Vec;
use core::ops::AddAssign;

use lapdes_core::{EntityId, Event, Pod};
use serde::{Deserialize, Serialize};

/// What a workload's committed events did, on one rank or, once merged, on all.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// Messages sent.
    pub sends: u64,
    /// Messages handled.
    pub receives: u64,
    /// Kernel operations performed.
    pub ops: u64,
    /// The model's own results, which its definition names.
    #[serde(default)]
    pub counts: [u64; 4],
    /// Sends in each of La-pdes's equal bins of time.
    pub sends_by_time: Vec<u64>,
    /// Each entity's totals, by index, if the run asked for them.
    pub entities: Vec<EntityTotals>,
}

/// What one entity did.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EntityTotals {
    /// Messages sent.
    pub sends: u64,
    /// Messages handled.
    pub receives: u64,
    /// Kernel operations performed.
    pub ops: u64,
    /// The length of its list.
    pub list_size: u64,
    /// The sum of the operation counts that its receives drew. Only Simian's rules perform fewer.
    pub ops_drawn: u64,
    /// The least and the greatest of those counts.
    pub ops_range: Option<(u64, u64)>,
    /// Sends in each bin of time.
    pub sends_by_time: Vec<u64>,
}

impl Totals {
    /// The totals of several ranks together.
    pub fn merge(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut whole = Self::default();
        parts.into_iter().for_each(|part| whole += part);
        whole
    }

    /// Counts an event, for a model in which every event between two different entities is a message.
    #[inline(always)]
    pub(crate) fn count_event<P: Pod>(&mut self, event: &Event<P>, ops: u64, per_entity: bool) {
        let messages = u64::from(event.source() != event.destination());
        self.sends += messages;
        self.receives += messages;
        self.ops += ops;
        if per_entity {
            self.entity(event.source()).sends += messages;
            let destination = self.entity(event.destination());
            destination.receives += messages;
            destination.ops += ops;
        }
    }

    /// Gives an entity its row even if it did nothing.
    pub(crate) fn count_entity(&mut self, id: EntityId, list_size: usize, per_entity: bool) {
        if per_entity {
            self.entity(id).list_size = list_size as u64;
        }
    }

    #[inline]
    pub(crate) fn entity(&mut self, id: EntityId) -> &mut EntityTotals {
        grown_to(&mut self.entities, id.index())
    }
}

impl AddAssign for Totals {
    fn add_assign(&mut self, part: Self) {
        self.sends += part.sends;
        self.receives += part.receives;
        self.ops += part.ops;
        self.counts.iter_mut().zip(part.counts).for_each(|(sum, count)| *sum += count);
        add_bins(&mut self.sends_by_time, &part.sends_by_time);
        for (index, entity) in (0..).zip(part.entities) {
            self.entity(EntityId(index)).merge(&entity);
        }
    }
}

impl EntityTotals {
    /// Adds the counts of `other` to these.
    pub fn merge(&mut self, other: &Self) {
        self.sends += other.sends;
        self.receives += other.receives;
        self.ops += other.ops;
        self.list_size += other.list_size;
        self.ops_drawn += other.ops_drawn;
        self.ops_range =
            [self.ops_range, other.ops_range].into_iter().flatten().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        add_bins(&mut self.sends_by_time, &other.sends_by_time);
    }
}

fn add_bins(whole: &mut Vec<u64>, part: &[u64]) {
    for (bin, count) in part.iter().enumerate() {
        *grown_to(whole, bin) += count;
    }
}

/// Returns `items[index]`, growing the vector first if necessary.
#[inline(always)]
pub(crate) fn grown_to<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    #[cold]
    fn grow<T: Default>(items: &mut Vec<T>, length: usize) {
        items.resize_with(length, T::default);
    }
    if index >= items.len() {
        grow(items, index + 1);
    }
    &mut items[index]
}
