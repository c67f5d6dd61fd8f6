//! State saving for Time Warp: the interface, and copy state saving. `periodic` has the alternative for large states.

use crate::{Checkpoint, EntityId, Event, Model, Shard};

/// A way to return an entity to its state before an event.
pub trait Saver<M: Model> {
    /// What the history keeps with each event.
    type Saved;

    const IS_FOR_LARGE_STATES: bool = false;

    fn new(shard: &Shard<'_, M>) -> Self;

    /// Called before `event` is executed.
    fn save(&mut self, shard: &Shard<'_, M>, event: &Event<M::Payload>) -> Self::Saved;

    /// Undoes an entity's newest event. The entity's state may be wrong until `end_rollback` has been called.
    fn undo(&mut self, shard: &mut Shard<'_, M>, entity: EntityId, saved: Self::Saved);

    /// Called after the last `undo` of a rollback.
    fn end_rollback(&mut self, _shard: &mut Shard<'_, M>, _entity: EntityId) {}

    /// Called when an entity's oldest uncommitted event is committed, so that what was saved for it can be freed.
    #[inline(always)]
    fn commit(&mut self, _shard: &Shard<'_, M>, _entity: EntityId) {}

    /// Whether a later rollback may coast through the entity's next event, which must then be logged even if it is safe.
    #[inline(always)]
    fn has_checkpoint(&self, _shard: &Shard<'_, M>, _entity: EntityId) -> bool {
        false
    }

    /// Called with an empty history, before events are handled that the saver will not see.
    fn forget_checkpoints(&mut self) {}

    /// The bytes that the saver holds outside the history, and would free if all events were committed.
    fn bytes(&self) -> usize {
        0
    }
}

/// Copy state saving: a checkpoint before every event.
pub struct Copies;

impl Copies {
    pub const LARGEST_STATE_BYTES: usize = 512;

    /// Whether the model's state is small and owns no heap memory, so that copying it for every event is cheap.
    pub const fn suit<M: Model>() -> bool {
        size_of::<M::State>() <= Self::LARGEST_STATE_BYTES && !std::mem::needs_drop::<M::State>()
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
