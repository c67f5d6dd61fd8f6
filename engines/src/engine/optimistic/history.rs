//! The events that a rank has executed but not committed, with what it takes to undo them.
//!
//! They sit in one log in order of execution, which keeps saving sequential in memory. Entries of
//! one entity are chained backwards, so a rollback touches that entity alone.

use std::collections::VecDeque;

use super::saving::Saver;
use crate::tools::{Key, Slots, catch_panic, large_vec, prefetch};
use crate::{EntityId, Error, Event, Model, Shard};

/// Counts entries from 1, over the whole run.
type Position = u64;

struct Entry<M: Model, Saved> {
    event: Event<M::Payload>,
    /// `None` once the event has been undone.
    before: Option<Saved>,
    /// A broken rule or a panic is an error only if the event turns out to be real.
    outcome: Result<M::Outcome, Box<Error>>,
    previous: Position,
    /// Where its events end in `History::caused`, counted over the whole run.
    caused_end: u64,
}

pub struct History<'a, M: Model, S: Saver<M>> {
    entries: VecDeque<Entry<M, S::Saved>>,
    saver: S,
    first: Position,
    caused: VecDeque<Event<M::Payload>>,
    caused_start: u64,
    /// Each entity's newest entry that has not been undone.
    newest: Vec<Position>,
    slots: Slots<'a>,
}

impl<'a, M: Model, S: Saver<M>> History<'a, M, S> {
    pub fn new(shard: &Shard<'a, M>) -> Self {
        let mut newest = large_vec(shard.entities());
        newest.resize(shard.entities(), 0);
        Self {
            entries: VecDeque::new(),
            saver: S::new(shard),
            first: 1,
            caused: VecDeque::new(),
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

    /// The entries that only wait for an older one: those undone, and those before `horizon`.
    pub fn count_settled(&self, horizon: Key) -> usize {
        self.entries.iter().filter(|entry| entry.before.is_none() || entry.event.key() < horizon).count()
    }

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
        let index = self.newest[self.slots.of(event.destination())].checked_sub(self.first)? as usize;
        (self.entries[index].event >= *event).then_some(index)
    }

    #[inline(always)]
    pub fn has_passed(&self, event: &Event<M::Payload>) -> bool {
        self.newest_from(event).is_some()
    }

    #[inline(always)]
    pub fn execute(
        &mut self,
        shard: &mut Shard<'_, M>,
        event: Event<M::Payload>,
        mut route: impl FnMut(Event<M::Payload>),
    ) {
        let before = Some(self.saver.save(shard, &event));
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
        let previous = std::mem::replace(&mut self.newest[self.slots.of(event.destination())], position);
        let caused_end = self.caused_start + self.caused.len() as u64;
        self.entries.push_back(Entry { event, before, outcome: outcome.map_err(Box::new), previous, caused_end });
    }

    /// Undoes the newest event of `from`'s entity, unless it is before `from`. Gives `cancel` what
    /// that event caused, and returns it.
    pub fn undo(
        &mut self,
        shard: &mut Shard<'_, M>,
        from: &Event<M::Payload>,
        cancel: impl FnMut(Event<M::Payload>),
    ) -> Option<Event<M::Payload>> {
        let index = self.newest_from(from)?;
        let start = index.checked_sub(1).map_or(self.caused_start, |older| self.entries[older].caused_end);
        let entry = &mut self.entries[index];
        self.saver.undo(shard, from.destination(), entry.before.take()?);
        self.newest[self.slots.of(from.destination())] = entry.previous;
        let caused = (start - self.caused_start) as usize..(entry.caused_end - self.caused_start) as usize;
        self.caused.range(caused).copied().for_each(cancel);
        Some(entry.event)
    }

    /// Must follow the last [`undo`](Self::undo) of a rollback.
    pub fn end_rollback(&mut self, shard: &mut Shard<'_, M>, entity: EntityId) {
        self.saver.end_rollback(shard, entity);
    }

    /// Fossil collection: commits entries from the oldest on, while they are before `horizon`.
    pub fn commit_before(&mut self, shard: &mut Shard<'_, M>, horizon: Key) -> Result<(), Error> {
        let (mut count, mut caused_end) = (0, self.caused_start);
        for entry in &mut self.entries {
            if entry.before.is_some() {
                if entry.event.key() >= horizon {
                    break;
                }
                match &mut entry.outcome {
                    Ok(outcome) => shard.commit(&entry.event, *outcome),
                    Err(fault) => return Err(std::mem::replace(fault, Error::Aborted)),
                }
                self.saver.commit(shard, entry.event.destination());
            }
            count += 1;
            caused_end = entry.caused_end;
        }
        self.entries.drain(..count);
        self.first += count as u64;
        self.caused.drain(..(caused_end - self.caused_start) as usize);
        self.caused_start = caused_end;
        Ok(())
    }
}
