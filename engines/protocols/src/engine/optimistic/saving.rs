//! State saving for Time Warp: a copy before every event, or periodic copies of a large state.

use std::collections::VecDeque;

use crate::system::threading::Instant;
use crate::tools::catch_panic;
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

// Periodic state saving, after Lin and Lazowska (1990), for states that are costly to copy.
//
// Copying a large state before every event would dominate the run time and the memory. So an entity is checkpointed
// only every n-th event, and the events in between are kept. A rollback restores the last checkpoint before its target
// and *coasts forward*: it executes the events in between again, and discards what they schedule, since that was sent
// the first time and is still valid.
//
// Coasting reproduces the state exactly, because a handler depends only on its arguments, and a checkpoint includes
// the entity's hash and sequence counter. Fossil collection frees a checkpoint only when all events up to the next one
// are committed, so every uncommitted event has a checkpoint to go back to.
//
// Each entity has its own interval n, which grows with the size of its state and shrinks when it has to coast.

/// Copying this many bytes takes about as long as an event. The interval is at most the state's size divided by this,
/// which is enough to make saving no more costly than the events.
const BYTES_PER_EVENT: usize = 256;
const LONGEST_INTERVAL: usize = 4096;
/// If the model does not give a state's size, it is estimated from the time that a copy takes, at this rate of the
/// fastest memory.
const BYTES_PER_NANOSECOND: usize = 64;
/// A copy whose estimated size exceeds this is timed again, in case the thread was interrupted.
const RETIME_ABOVE_BYTES: usize = 16 << 10;

/// A checkpoint, and the number of events that have been executed since it, up to the next checkpoint.
struct Segment<M: Model> {
    checkpoint: Box<Checkpoint<M>>,
    bytes: usize,
    length: usize,
    /// The length at which the next checkpoint is due.
    interval: usize,
}

/// One entity's checkpoints, oldest first, and its events since the oldest.
struct EntityLog<M: Model> {
    segments: VecDeque<Segment<M>>,
    events: VecDeque<Event<M::Payload>>,
    /// How many of `events` have been committed.
    committed: usize,
    /// The interval of the latest segment. Each new segment doubles it, and coasting divides it by four, so the segment
    /// after a coast is half as long as the one before.
    interval: usize,
}

pub struct Periodic<M: Model> {
    logs: Vec<Option<Box<EntityLog<M>>>>,
    /// The slots that have a log.
    logged_slots: Vec<usize>,
    /// The bytes in all checkpoints except each entity's oldest, which may have to stay even when all events are
    /// committed.
    bytes: usize,
    /// The checkpoint of exactly the state that the current rollback has reached, if there is one. No coasting is
    /// needed then.
    reached: Option<Box<Checkpoint<M>>>,
}

/// Takes a checkpoint, and returns it with its size in bytes, which may be an estimate.
fn copy<M: Model>(shard: &Shard<'_, M>, entity: EntityId) -> (Box<Checkpoint<M>>, usize) {
    let owns_nothing = !std::mem::needs_drop::<M::State>();
    if let Some(bytes) = shard.state_bytes(entity).or(owns_nothing.then_some(0)) {
        return (Box::new(shard.save(entity)), bytes.max(size_of::<M::State>()));
    }
    let timed = || {
        let began = Instant::now();
        let checkpoint = Box::new(shard.save(entity));
        (checkpoint, began.elapsed().as_nanos() as usize * BYTES_PER_NANOSECOND)
    };
    let (checkpoint, bytes) = timed();
    (checkpoint, if bytes <= RETIME_ABOVE_BYTES { bytes } else { bytes.min(timed().1) })
}

impl<M: Model> Periodic<M> {
    fn log<'s>(
        logs: &'s mut [Option<Box<EntityLog<M>>>],
        shard: &Shard<'_, M>,
        entity: EntityId,
    ) -> &'s mut EntityLog<M> {
        let new = || EntityLog { segments: VecDeque::new(), events: VecDeque::new(), committed: 0, interval: 8 };
        logs[shard.slots().of(entity)].get_or_insert_with(|| Box::new(new()))
    }
}

impl<M: Model> Saver<M> for Periodic<M> {
    type Saved = ();

    const IS_FOR_LARGE_STATES: bool = true;

    fn new(shard: &Shard<'_, M>) -> Self {
        Self { logs: (0..shard.entities()).map(|_| None).collect(), logged_slots: Vec::new(), bytes: 0, reached: None }
    }

    fn save(&mut self, shard: &Shard<'_, M>, event: &Event<M::Payload>) {
        let slot = shard.slots().of(event.destination());
        if self.logs[slot].is_none() {
            self.logged_slots.push(slot);
        }
        let log = Self::log(&mut self.logs, shard, event.destination());
        log.events.push_back(*event);
        if let Some(last) = log.segments.back_mut().filter(|last| last.length < last.interval) {
            last.length += 1;
            return;
        }
        let (checkpoint, bytes) = copy(shard, event.destination());
        self.bytes += if log.segments.is_empty() { 0 } else { bytes };
        log.interval = (2 * log.interval).min(bytes / BYTES_PER_EVENT).clamp(1, LONGEST_INTERVAL);
        log.segments.push_back(Segment { checkpoint, bytes, length: 1, interval: log.interval });
    }

    fn undo(&mut self, shard: &mut Shard<'_, M>, entity: EntityId, (): ()) {
        let log = Self::log(&mut self.logs, shard, entity);
        log.events.pop_back();
        log.segments.back_mut().into_iter().for_each(|last| last.length -= 1);
        let emptied = log.segments.pop_back_if(|last| last.length == 0);
        self.bytes -= emptied.as_ref().filter(|_| !log.segments.is_empty()).map_or(0, |segment| segment.bytes);
        self.reached = emptied.map(|segment| segment.checkpoint);
    }

    fn end_rollback(&mut self, shard: &mut Shard<'_, M>, entity: EntityId) {
        if let Some(checkpoint) = self.reached.take() {
            return shard.restore(entity, *checkpoint);
        }
        let log = Self::log(&mut self.logs, shard, entity);
        let Some(last) = log.segments.back_mut() else { return };
        shard.restore(entity, (*last.checkpoint).clone());
        for event in log.events.range(log.events.len() - last.length..) {
            // The history has kept each event's outcome or fault from its first execution.
            let _ = catch_panic(shard.rank(), || shard.execute(event, |_| {}));
        }
        // The next event starts a new segment, so that a later rollback need not coast through these events again.
        last.interval = last.length;
        log.interval = log.interval.div_ceil(4);
    }

    fn commit(&mut self, shard: &Shard<'_, M>, entity: EntityId) {
        let log = Self::log(&mut self.logs, shard, entity);
        log.committed += 1;
        while let Some(spent) = log.segments.pop_front_if(|first| first.interval <= log.committed) {
            log.events.drain(..spent.length);
            log.committed -= spent.length;
            self.bytes -= log.segments.front().map_or(0, |first| first.bytes);
        }
    }

    fn has_checkpoint(&self, shard: &Shard<'_, M>, entity: EntityId) -> bool {
        self.logs[shard.slots().of(entity)].as_ref().is_some_and(|log| !log.segments.is_empty())
    }

    fn forget_checkpoints(&mut self) {
        self.logged_slots.drain(..).for_each(|slot| self.logs[slot] = None);
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}
