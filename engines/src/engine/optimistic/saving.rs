//! How an entity gets back to the state before an event.

use crate::{Checkpoint, EntityId, Event, Model, Shard};

pub trait Saver<M: Model> {
    /// What the history keeps with each event.
    type Saved;

    fn new(shard: &Shard<'_, M>) -> Self;

    /// Called before `event` is executed.
    fn save(&mut self, shard: &Shard<'_, M>, event: &Event<M::Payload>) -> Self::Saved;

    /// Takes back an entity's newest event. Its state is right only after `end_rollback`.
    fn undo(&mut self, shard: &mut Shard<'_, M>, entity: EntityId, saved: Self::Saved);

    fn end_rollback(&mut self, _shard: &mut Shard<'_, M>, _entity: EntityId) {}

    /// An entity's oldest event will never be undone.
    #[inline(always)]
    fn commit(&mut self, _shard: &Shard<'_, M>, _entity: EntityId) {}

    /// What it holds outside the history, and would let go of if all events were committed.
    fn bytes(&self) -> usize {
        0
    }
}

/// A copy of the state with every event, for states that are small and own nothing.
pub struct Copies;

impl Copies {
    pub const fn suit<M: Model>() -> bool {
        size_of::<M::State>() <= 512 && !std::mem::needs_drop::<M::State>()
    }
}

impl<M: Model> Saver<M> for Copies {
    type Saved = Checkpoint<M>;

    fn new(_: &Shard<'_, M>) -> Self {
        Self
    }

    #[inline(always)]
    fn save(&mut self, shard: &Shard<'_, M>, event: &Event<M::Payload>) -> Checkpoint<M> {
        shard.save(event.destination())
    }

    fn undo(&mut self, shard: &mut Shard<'_, M>, entity: EntityId, saved: Checkpoint<M>) {
        shard.restore(entity, saved);
    }
}
