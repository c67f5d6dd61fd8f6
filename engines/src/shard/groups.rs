//! A shard that borrows its entities, for an engine whose threads share all of them.

use super::{Ownership, Shard};
use crate::balance::placement::Slots;
use crate::shard::entity::EntityRecord;
use crate::shard::pool::Pool;
use crate::system::hardware::{large_vec, prefetch};
use crate::{EntityId, Error, Model, Rank};

const CACHE_LINE_BYTES: usize = 64;

/// A size that safely fits in a core's second-level cache.
const LARGEST_PREFETCH_BYTES: usize = 256 << 10;

impl<'a, M: Model> Shard<'a, M> {
    /// For an engine with [`groups`](crate::Engine::groups): runs `work` with the entities that the
    /// [`layout`](Self::layout) gives to `group`. It waits while another rank has them.
    ///
    /// # Errors
    /// Those of `work`, or if the engine has no groups.
    pub fn with_group<T>(&mut self, group: Rank, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let mut held = self.pool()?.lock(group)?;
        let outer_slots = std::mem::replace(&mut self.slots, self.layout.slots(group));
        std::mem::swap(&mut self.entities, &mut held.entities);
        let result = work(self);
        std::mem::swap(&mut self.entities, &mut held.entities);
        self.slots = outer_slots;
        result
    }

    /// For an engine with [`groups`](crate::Engine::groups): runs `work` with all entities, whose slots are then their ids.
    /// It waits while another rank has a group, and moves every entity twice.
    ///
    /// # Errors
    /// Those of `work`, or if the engine has no groups.
    pub fn with_all_groups<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let (pool, layout) = (self.pool()?, self.layout);
        let mut held = (0..layout.ranks()).map(|group| pool.lock(Rank(group))).collect::<Result<Vec<_>, _>>()?;
        let group_of = |id| layout.rank_of(EntityId(id)).index();

        // Within a group, slots follow the order of ids.
        let mut all = large_vec(self.model.entities() as usize);
        let mut by_group: Vec<_> = held.iter_mut().map(|group| group.entities.drain(..)).collect();
        all.extend((0..self.model.entities()).filter_map(|id| by_group[group_of(id)].next()));
        drop(by_group);

        let outer_slots = std::mem::replace(&mut self.slots, Slots::by_id());
        std::mem::swap(&mut self.entities, &mut all);
        let result = work(self);
        std::mem::swap(&mut self.entities, &mut all);
        self.slots = outer_slots;

        (0..).zip(all).for_each(|(id, entity)| held[group_of(id)].entities.push(entity));
        result
    }

    /// Prefetches all entities that the shard holds, if `events` events are likely to touch most of them. A group was
    /// last used on another core, or is in no cache at all, and loads much faster sequentially than in random order.
    pub fn prefetch_for(&self, events: u64) {
        let (bytes, size) = (size_of_val(self.entities.as_slice()), size_of::<EntityRecord<M>>());
        if bytes <= LARGEST_PREFETCH_BYTES && bytes / CACHE_LINE_BYTES <= 2 * events as usize {
            let slots = (0..self.entities.len()).step_by((CACHE_LINE_BYTES / size).max(1));
            slots.for_each(|slot| prefetch(&self.entities, slot));
        }
    }

    /// For an engine with groups: returns the one value that all its ranks share. The first caller creates it with
    /// `make`.
    ///
    /// # Errors
    /// If the engine has no groups, or asks for two types.
    pub fn common<T: Send + Sync + 'static>(&self, make: impl FnOnce() -> T) -> Result<&'a T, Error> {
        let common = self.pool()?.common.get_or_init(|| Box::new(make()));
        common.downcast_ref().ok_or_else(|| Error::Engine("the engine asked for common values of two types".into()))
    }

    fn pool(&self) -> Result<&'a Pool<M>, Error> {
        match self.ownership {
            Ownership::Pooled { pool, .. } => Ok(pool),
            _ => Err(Error::Engine("the engine shares entities, but `Engine::groups` gives it none".into())),
        }
    }

    /// Calls `visit` for each part of the layout that this rank builds, starts and finishes. That is its own part or,
    /// if n threads share the entities, every n-th group.
    pub(super) fn for_own_parts(
        &mut self,
        mut visit: impl FnMut(&mut Self, Rank) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let visit: &mut dyn FnMut(&mut Self, Rank) -> Result<(), Error> = &mut visit;
        let Ownership::Pooled { workers, .. } = self.ownership else { return visit(self, self.rank) };
        let mut groups = (self.rank.0..self.layout.ranks()).step_by(workers as usize).map(Rank);
        groups.try_for_each(|group| self.with_group(group, |shard| visit(shard, group)))
    }
}
