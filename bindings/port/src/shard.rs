//! All the entities of one rank, with the clock of its run.

use std::time::Instant;

use crate::summary::{Summary, check_counter};
use crate::{Entity, Error, Event, Placement, Tally, Workload};

/// The entities of one rank. A port starts them, queues their first events, starts the clock, runs, and finishes.
pub struct Shard {
    placement: Placement,
    rank: u32,
    ids: Vec<u32>,
    entities: Vec<Entity>,
    /// Set-up begins when the workload is opened.
    opened: Instant,
    started: Option<Instant>,
    /// With the events that had been handled by then.
    stopped: Option<(Instant, u64)>,
    counters: Vec<(String, f64)>,
}

impl Shard {
    pub(crate) fn build(workload: &Workload, placement: Placement, rank: u32) -> Result<Self, Error> {
        let ids: Vec<_> = (0..workload.entities()).filter(|&id| placement.rank_of(id) == Some(rank)).collect();
        let entities = ids.iter().map(|&id| workload.entity(id)).collect::<Result<_, _>>()?;
        let opened = workload.opened;
        Ok(Self { placement, rank, ids, entities, opened, started: None, stopped: None, counters: Vec::new() })
    }

    /// The ids of its entities, in ascending order.
    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// Whether the entity is one of its own.
    #[inline]
    pub fn holds(&self, id: u32) -> bool {
        self.placement.rank_of(id) == Some(self.rank)
    }

    /// One of its entities, to start by itself, or to save and restore.
    ///
    /// # Errors
    /// If it is not one of its own.
    #[inline(always)]
    pub fn entity(&mut self, id: u32) -> Result<&mut Entity, Error> {
        let index = match self.placement.ranks() {
            1 => Some(id),
            _ => self.placement.index_of(id).filter(|_| self.holds(id)),
        };
        let rank = self.rank;
        index.and_then(|index| self.entities.get_mut(index as usize)).ok_or_else(|| not_held(id, rank))
    }

    /// Adds the first events of all its entities to `caused`. Some may be for other ranks.
    ///
    /// # Errors
    /// If an entity has been started already.
    pub fn start(&mut self, caused: &mut Vec<Event>) -> Result<(), Error> {
        self.entities.iter_mut().try_for_each(|entity| entity.start(caused))
    }

    /// Has the event's destination [handle](Entity::handle) it. A simulator that cannot put ties in order delivers
    /// events to an [`Inbox`](crate::Inbox) instead.
    ///
    /// # Errors
    /// If the destination is not one of its entities, or refuses the event.
    #[inline(always)]
    pub fn handle(&mut self, event: &Event, caused: &mut Vec<Event>) -> Result<(), Error> {
        self.entity(event.destination)?.handle(event, caused)
    }

    /// Ends the set-up, and starts the run's clock. Call it once the first events are queued, and on all ranks together.
    ///
    /// # Errors
    /// If the clock has been started, or an event has been handled, which would be work off the clock.
    pub fn start_clock(&mut self) -> Result<(), Error> {
        if self.started.is_some() || self.events() > 0 {
            return Err(Error::Argument("the clock must be started once, and before any event is handled".into()));
        }
        self.started = Some(Instant::now());
        Ok(())
    }

    /// Stops the clock, if the port has more to do between the run and [`finish`](Self::finish).
    pub fn stop_clock(&mut self) {
        self.stopped = self.started.map(|_| (Instant::now(), self.events()));
    }

    fn events(&self) -> u64 {
        self.entities.iter().map(|entity| entity.0.events()).sum()
    }

    /// Adds one of the simulator's own figures, such as `rollbacks`, to the result. lapdes sums it over the ranks.
    ///
    /// # Errors
    /// If the value is not finite, or the name is taken or has anything but lower-case letters, digits and `_`.
    pub fn add_counter(&mut self, name: &str, value: f64) -> Result<(), Error> {
        check_counter(name, value, &self.counters)?;
        self.counters.push((name.to_owned(), value));
        Ok(())
    }

    /// [Finishes](Entity::finish) all its entities, and adds them up. Call either this or [`finish`](Self::finish), once.
    ///
    /// # Errors
    /// If a trace is wanted, and cannot be written.
    pub fn tally(&self) -> Result<Tally, Error> {
        self.entities.iter().map(Entity::finish).sum()
    }

    /// Stops the clock if it still runs, and returns this rank's line of results for the port to print.
    ///
    /// # Errors
    /// If the clock was never started, or was stopped before the last event, or as for [`tally`](Self::tally).
    pub fn finish(&self) -> Result<String, Error> {
        let stopped = match self.stopped {
            Some((_, events)) if events != self.events() => {
                return Err(Error::Argument("events were handled after the clock was stopped".into()));
            }
            Some((stopped, _)) => stopped,
            None => Instant::now(),
        };
        let started = self.started.ok_or_else(|| Error::Argument("the clock was never started".into()))?;
        let summary = Summary {
            tally: self.tally()?,
            setup: started - self.opened,
            run: stopped - started,
            rank: self.rank,
            ranks: self.placement.ranks(),
            counters: &self.counters,
        };
        Ok(summary.to_string())
    }
}

#[cold]
#[inline(never)]
fn not_held(id: u32, rank: u32) -> Error {
    Error::Argument(format!("rank {rank} has no entity {id}"))
}
