//! One rank's executions and rollbacks.

use std::cmp::Reverse;

use super::history::History;
use super::pending::Pending;
use super::saving::{Copies, Saver};
use super::throttle::{MOST_BYTES, MOST_EVENTS};
use crate::{Error, Event, Model, Queue, Shard, Time};

pub struct TimeWarp<'run, 'a, M: Model, Q, S: Saver<M>> {
    pub shard: &'run mut Shard<'a, M>,
    pub history: History<'a, M, S>,
    pub pending: Pending<'a, M::Payload, Q>,
    /// The latest time that this rank has executed anything at.
    pub furthest: Time,
    /// With those that were safe.
    pub executed: u64,
    /// The events that were safe, and so were committed without being logged.
    pub unlogged: u64,
    pub undone: u64,
    pub rollbacks: u64,
}

impl<'run, 'a, M: Model, Q: Queue<M::Payload>, S: Saver<M>> TimeWarp<'run, 'a, M, Q, S> {
    pub fn new(shard: &'run mut Shard<'a, M>, history: History<'a, M, S>, pending: Pending<'a, M::Payload, Q>) -> Self {
        Self { shard, history, pending, furthest: Time::ZERO, executed: 0, unlogged: 0, undone: 0, rollbacks: 0 }
    }

    /// Handles up to `budget` events that are due before `limit`, and returns how many. `limit` must be safe, and within a
    /// lookahead of the next event. It may stop early, where the history has become free to commit.
    pub fn advance_safely(&mut self, budget: u64, limit: Time) -> Result<u64, Error> {
        let first_anti_message = self.pending.anti_messages.peek().map_or(Time::NEVER, |anti| anti.0.time());
        let next = self.pending.next_key().time();
        if self.history.len() > 0 || first_anti_message == next {
            let past_history = Time(self.furthest.max(next).0.next_up());
            let room = MOST_EVENTS.saturating_sub(self.history.len()) as u64;
            return self.advance(budget.min(room), limit.min(past_history));
        }
        self.history.forget_checkpoints();
        let Pending { router, queue, .. } = &mut self.pending;
        let handled = router.handle_window(self.shard, queue, limit.min(first_anti_message), budget)?;
        self.pending.update_safe_time();
        self.executed += handled;
        self.unlogged += handled;
        Ok(handled)
    }

    /// Executes up to `budget` events that are due `before`, and returns how many.
    #[inline(never)]
    pub fn advance(&mut self, budget: u64, before: Time) -> Result<u64, Error> {
        // Where events and states are small, it is enough to look at the history's size once for the whole batch.
        let grows_slowly = const { Copies::suit::<M>() && size_of::<Event<M::Payload>>() <= 64 };
        let budget = if self.history.bytes() < MOST_BYTES { budget } else { 0 };
        let (mut executed, mut furthest) = (0, self.furthest);
        loop {
            if let Some(&Reverse(anti)) = self.pending.anti_messages.peek()
                && self.pending.queue.peek().is_none_or(|first| anti <= *first)
            {
                self.pending.anti_messages.pop();
                self.annihilate(&anti);
                continue;
            }
            let has_room = executed < budget && (grows_slowly || self.history.bytes() < MOST_BYTES);
            let Some(event) = (if has_room { self.pending.queue.pop_before(before) } else { None }) else { break };
            if let Some(upcoming) = self.pending.queue.upcoming() {
                self.shard.prefetch(upcoming.destination());
                self.history.prefetch(upcoming.destination());
            }
            if self.history.has_passed(&event) {
                self.roll_back(&event);
            }
            if event.time() < self.pending.safe && !self.history.must_log(self.shard, event.destination()) {
                self.handle_unlogged(&event)?;
            } else {
                self.history.execute(
                    self.shard,
                    event,
                    #[inline(always)]
                    |caused| self.pending.schedule(caused),
                );
                furthest = furthest.max(event.time());
            }
            executed += 1;
        }
        self.furthest = furthest;
        self.executed += executed;
        Ok(executed)
    }

    #[inline(never)]
    fn handle_unlogged(&mut self, event: &Event<M::Payload>) -> Result<(), Error> {
        self.unlogged += 1;
        self.shard.handle(event, |caused| self.pending.schedule(caused))
    }

    /// Undoes, and queues again, all that `from`'s entity has executed from there on.
    #[cold]
    fn roll_back(&mut self, from: &Event<M::Payload>) {
        if !self.history.has_passed(from) {
            return;
        }
        self.rollbacks += 1;
        while let Some(event) = self.history.undo(self.shard, from, |caused| self.pending.cancel(caused)) {
            self.pending.queue.push(event);
            self.undone += 1;
        }
        self.history.end_rollback(self.shard, from.destination());
    }

    /// Removes the event that `anti` cancels. `anti` must not be after the queue's first event.
    #[cold]
    fn annihilate(&mut self, anti: &Event<M::Payload>) {
        self.roll_back(anti);
        // An entity that runs again reuses its sequence numbers, so other events may share the key.
        let mut same_key = Vec::new();
        while let Some(event) = self.pending.queue.pop() {
            debug_assert_eq!(event, *anti, "an anti-message has no event to cancel");
            if bytemuck::bytes_of(&event) == bytemuck::bytes_of(anti) {
                break;
            }
            same_key.push(event);
        }
        same_key.into_iter().for_each(|event| self.pending.queue.push(event));
    }

    /// A history full of later events must not stop a rank that the others may be waiting for.
    /// Undoing them is safe because they are after its next event.
    pub fn make_room_for_earlier_events(&mut self) -> Result<(), Error> {
        if self.history.len() < MOST_EVENTS && self.history.bytes() < MOST_BYTES {
            return Ok(());
        }
        let next = self.pending.next_key();
        while (self.history.len() > MOST_EVENTS * 3 / 4 || self.history.bytes() > MOST_BYTES * 3 / 4)
            && let Some(oldest) = self.history.oldest().filter(|oldest| oldest.key() >= next)
        {
            self.roll_back(&oldest);
            self.history.commit_before(self.shard, self.pending.commit_horizon())?;
        }
        Ok(())
    }
}
