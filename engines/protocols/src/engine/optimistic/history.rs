//! Time Warp's log of the events that a rank has executed but not committed, with what is needed to undo them.
//!
//! Jefferson (1985) gives each logical process its own queues of processed events, saved states and sent messages. With
//! millions of entities on a rank, writing to those would miss the cache at every event. Here a rank has one log in
//! order of execution, so saving is sequential in memory, and a second log of the events that those executions
//! scheduled, from which anti-messages are made.
//!
//! The entries of one entity are chained backwards, so a rollback touches only that entity. The engine rolls an entity
//! back before it executes a straggler, so the entries on a chain are always in the order of their keys. An entry that
//! is undone stays in the log, marked as such, until it reaches the front.
//!
//! Fossil collection removes entries from the front only, and stops at the first live one that is not before the *commit
//! horizon*: GVT, or under the unified protocol the rank's clock if that is later. Each entity's events are therefore
//! committed in order, though some are committed later than the horizon would allow.

use std::collections::VecDeque;

use super::saving::Saver;
use crate::tools::{Key, Slots, catch_panic, large_vec, prefetch};
use crate::{EntityId, Error, Event, Model, Shard, Time};

/// Enough entries for a run whose throttle stays near its initial limit.
const INITIAL_CAPACITY: usize = 640;

/// An entry's number in the log, counted from 1 over the whole run.
type Position = u64;

/// One executed event. It is kept small, because every event writes one, and on shared cores that write misses the
/// cache.
struct Entry<M: Model, Saved> {
    event: Event<M::Payload>,
    /// Where the events that it scheduled end in `History::caused`, counted over the whole run modulo 2³².
    caused_end: u32,
    status: Status<Saved, M::Outcome>,
}

/// What became of an executed event. `before` is what the saver needs to undo it. `back` is the distance to the same
/// entity's previous entry; if the log holds none, it leads to a position before the log's first.
enum Status<Saved, Outcome> {
    Executed {
        back: u32,
        before: Saved,
        outcome: Outcome,
    },
    /// The handler broke a rule or panicked. That fails the run only if the event is committed, since speculation may
    /// have caused it.
    Failed {
        back: u32,
        before: Saved,
        fault: Box<Error>,
    },
    Undone,
}

impl<M: Model, Saved> Entry<M, Saved> {
    #[inline(always)]
    fn is_undone(&self) -> bool {
        matches!(self.status, Status::Undone)
    }
}

/// An entity's newest entry that has not been undone.
#[derive(Clone, Copy, Default)]
struct Newest {
    position: Position,
    /// An upper bound on that entry's time. Nearly every event is later, and so is known to be no straggler without
    /// reading the log.
    latest: Time,
}

/// The counts that [`History::count_settled`] returns.
#[derive(Clone, Copy, Default)]
pub struct Settled {
    pub undone: usize,
    pub before_horizon: usize,
}

pub struct History<'a, M: Model, S: Saver<M>> {
    entries: VecDeque<Entry<M, S::Saved>>,
    saver: S,
    /// The position of the oldest entry in `entries`.
    first: Position,
    committed: u64,
    /// The events that the entries scheduled, in the same order.
    caused: VecDeque<Event<M::Payload>>,
    caused_start: u32,
    newest: Vec<Newest>,
    slots: Slots<'a>,
}

impl<'a, M: Model, S: Saver<M>> History<'a, M, S> {
    pub fn new(shard: &Shard<'a, M>) -> Self {
        // The logs are allocated up front, because growing them in steps would touch twice as many pages, which adds up
        // over hundreds of ranks.
        let capacity = INITIAL_CAPACITY.min(3 * shard.entities());
        let mut newest = large_vec(shard.entities());
        newest.resize(shard.entities(), Newest::default());
        Self {
            entries: VecDeque::with_capacity(capacity),
            saver: S::new(shard),
            first: 1,
            committed: 0,
            caused: VecDeque::with_capacity(capacity),
            caused_start: 0,
            newest,
            slots: shard.slots(),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<Entry<M, S::Saved>>()
            + self.caused.len() * size_of::<Event<M::Payload>>()
            + self.saver.bytes()
    }

    pub fn committed(&self) -> u64 {
        self.committed
    }

    /// Counts the entries that remain only because an older one is not yet committed: those that were undone, and those
    /// before `horizon`.
    pub fn count_settled(&self, horizon: Key) -> Settled {
        let mut settled = Settled::default();
        for entry in &self.entries {
            settled.undone += usize::from(entry.is_undone());
            settled.before_horizon += usize::from(!entry.is_undone() && entry.event.key() < horizon);
        }
        settled
    }

    /// The event of the oldest entry, which may be one that has been undone.
    pub fn oldest(&self) -> Option<Event<M::Payload>> {
        self.entries.front().map(|entry| entry.event)
    }

    #[inline(always)]
    pub fn prefetch(&self, entity: EntityId) {
        prefetch(&self.newest, self.slots.of(entity));
    }

    /// The index of the newest entry of `event`'s entity, if it is not before `event`.
    #[inline(always)]
    fn newest_from(&self, event: &Event<M::Payload>) -> Option<usize> {
        let newest = self.newest[self.slots.of(event.destination())];
        if event.time() > newest.latest {
            return None;
        }
        std::hint::cold_path();
        let index = newest.position.checked_sub(self.first)? as usize;
        (self.entries[index].event >= *event).then_some(index)
    }

    /// Whether `event`'s entity has already executed it or a later event, and so must be rolled back first.
    #[inline(always)]
    pub fn has_passed(&self, event: &Event<M::Payload>) -> bool {
        self.newest_from(event).is_some()
    }

    /// Whether an event of `entity` must be logged even if it is safe. An entity's events are committed in order, so it
    /// must if the log may still hold an earlier one.
    #[inline(always)]
    pub fn must_log(&self, shard: &Shard<'_, M>, entity: EntityId) -> bool {
        self.newest[self.slots.of(entity)].position >= self.first || self.saver.has_checkpoint(shard, entity)
    }

    /// Lets any entity handle events that are not logged. The log must be empty.
    pub fn forget_checkpoints(&mut self) {
        debug_assert!(self.entries.is_empty());
        self.saver.forget_checkpoints();
    }

    /// Executes `event` speculatively and logs it. `route` gets the events that it schedules.
    #[inline(always)]
    pub fn execute(
        &mut self,
        shard: &mut Shard<'_, M>,
        event: Event<M::Payload>,
        mut route: impl FnMut(Event<M::Payload>),
    ) {
        let before = self.saver.save(shard, &event);
        let outcome = catch_panic(shard.rank(), || {
            shard.execute(
                &event,
                #[inline(always)]
                |caused| {
                    self.caused.push_back(caused);
                    route(caused);
                },
            )
        });
        let position = self.first + self.entries.len() as u64;
        let newest = &mut self.newest[self.slots.of(event.destination())];
        let back = u32::try_from(position - newest.position).unwrap_or(u32::MAX);
        *newest = Newest { position, latest: event.time() };
        let caused_end = self.caused_start.wrapping_add(self.caused.len() as u32);
        let status = match outcome {
            Ok(outcome) => Status::Executed { back, before, outcome },
            Err(fault) => Status::Failed { back, before, fault: Box::new(fault) },
        };
        self.entries.push_back(Entry { event, caused_end, status });
    }

    /// Undoes and returns the newest event of `from`'s entity, unless that event is before `from`. `cancel` gets each
    /// event that it had scheduled.
    pub fn undo(
        &mut self,
        shard: &mut Shard<'_, M>,
        from: &Event<M::Payload>,
        cancel: impl FnMut(Event<M::Payload>),
    ) -> Option<Event<M::Payload>> {
        let index = self.newest_from(from)?;
        let start = index.checked_sub(1).map_or(self.caused_start, |older| self.entries[older].caused_end);
        let entry = &mut self.entries[index];
        let (Status::Executed { back, before, .. } | Status::Failed { back, before, .. }) =
            std::mem::replace(&mut entry.status, Status::Undone)
        else {
            return None;
        };
        self.saver.undo(shard, from.destination(), before);
        self.newest[self.slots.of(from.destination())].position -= u64::from(back);
        let index_of = |count: u32| count.wrapping_sub(self.caused_start) as usize;
        let caused = index_of(start)..index_of(entry.caused_end);
        self.caused.range(caused).copied().for_each(cancel);
        Some(entry.event)
    }

    /// Finishes restoring the entity's state. Call it after the last [`undo`](Self::undo) of a rollback.
    pub fn end_rollback(&mut self, shard: &mut Shard<'_, M>, entity: EntityId) {
        self.saver.end_rollback(shard, entity);
    }

    /// Fossil collection: commits entries from the oldest on, while they are before `horizon`.
    pub fn commit_before(&mut self, shard: &mut Shard<'_, M>, horizon: Key) -> Result<(), Error> {
        let (mut count, mut caused_end) = (0, self.caused_start);
        for entry in &mut self.entries {
            if !entry.is_undone() {
                if entry.event.key() >= horizon {
                    break;
                }
                match &mut entry.status {
                    Status::Executed { outcome, .. } => shard.commit(&entry.event, *outcome),
                    Status::Failed { fault, .. } => return Err(std::mem::replace(fault, Error::Aborted)),
                    Status::Undone => {}
                }
                self.saver.commit(shard, entry.event.destination());
                self.committed += 1;
            }
            count += 1;
            caused_end = entry.caused_end;
        }
        self.entries.drain(..count);
        self.first += count as u64;
        self.caused.drain(..caused_end.wrapping_sub(self.caused_start) as usize);
        self.caused_start = caused_end;
        Ok(())
    }
}
