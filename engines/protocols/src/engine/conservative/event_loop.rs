//! What both conservative protocols do between their decisions: handle safe events, in steps that leave time to send.

use crate::tools::{Balancer, EntityOrder, Pace, Round, Router, Traffic, window_end};
use crate::{Error, Event, Link, Model, Queue, Shard, Time};

/// After this many events a rank sends in any case, so that a long window does not fill its buffers. Under the reduction that
/// has to wait for the end of the open round.
pub const LARGEST_BATCH: u64 = 1 << 15;

/// A protocol runs for one *epoch*: until every event before the epoch's end is handled, and every later one delivered.
#[derive(Clone, Copy)]
pub enum EpochEnd {
    /// The ranks then compare their loads, and may move entities.
    PauseAt(Time),
    EndOfRun,
}

pub struct EventLoop<'run, 'a, M: Model, Q> {
    pub shard: &'run mut Shard<'a, M>,
    pub queue: Q,
    pub order: EntityOrder<M::Payload>,
    pub balancer: Balancer,
    pub pace: Pace,
    /// The events handled since this rank last sent.
    pub unsent_events: u64,
}

impl<M: Model, Q: Queue<M::Payload>> EventLoop<'_, '_, M, Q> {
    pub fn epoch_end(&self) -> EpochEnd {
        match self.balancer.pause_time() {
            Time::NEVER => EpochEnd::EndOfRun,
            time => EpochEnd::PauseAt(time),
        }
    }

    /// When this rank's next event of the epoch is due; never, if the epoch has no more.
    pub fn next_in_epoch(&mut self) -> Time {
        match (self.order.next_time(&mut self.queue), self.epoch_end()) {
            (next, EpochEnd::PauseAt(pause)) if next >= pause => Time::NEVER,
            (next, _) => next,
        }
    }

    pub fn must_send(&self) -> bool {
        self.unsent_events >= LARGEST_BATCH
    }

    pub fn is_worth_sending(&self, messages: u64, link: &Link<'_>) -> bool {
        self.pace.is_worth_sending(self.unsent_events, messages, link)
    }

    /// Handles up to `budget` events from `next` on, before `safe` and within one stride. Returns whether the rank has now
    /// worked for long enough that it should look for messages.
    ///
    /// `safe` was worked out before this step posted anything. It holds all the same: the step is no longer than the
    /// `lookahead` to any rank, so no answer to what it posts can be due within it.
    pub fn step(
        &mut self,
        router: &mut Router<'_, Event<M::Payload>>,
        (next, safe): (Time, Time),
        lookahead: f64,
        budget: u64,
        link: &mut Link<'_>,
    ) -> Result<bool, Error> {
        // Entity by entity, half a window would load each entity's data twice as often.
        let stride = if self.order.is_chosen() { lookahead } else { Pace::STRIDE * lookahead };
        // A step takes at least the next event, even where rounding swallows the stride.
        let stride_end = (next + stride).max(Time(next.0.next_up()));
        let limit = safe.min(self.balancer.pause_time()).min(window_end(next, lookahead)?).min(stride_end);
        let handle = |queue: &mut Q, budget| router.handle_window_in(&mut self.order, self.shard, queue, limit, budget);
        let handled = self.balancer.measure(&mut self.queue, budget, handle)?;
        self.unsent_events += handled;
        let is_time_to_poll = self.pace.spend(handled);
        if is_time_to_poll {
            link.report_progress(next)?;
        }
        Ok(is_time_to_poll)
    }

    /// Queues the events that have arrived, and returns the round's result if it has ended. A rank that `is_blocked` waits.
    #[inline(never)]
    pub fn receive(
        &mut self,
        router: &mut Router<'_, Event<M::Payload>>,
        is_blocked: bool,
        link: &mut Link<'_>,
    ) -> Result<Option<Round>, Error> {
        let deliver = |event| self.queue.push(event);
        if is_blocked { router.wait(link, deliver) } else { router.poll(link, deliver) }
    }

    /// Ends a protocol, and returns its traffic. If it will start again after a pause, nothing of this router may remain.
    pub fn close(&self, router: Router<'_, Event<M::Payload>>, link: &mut Link<'_>) -> Result<Traffic, Error> {
        match self.epoch_end() {
            EpochEnd::PauseAt(_) => router.close(link),
            EpochEnd::EndOfRun => Ok(router.traffic()),
        }
    }
}

/// Fails if adding the lookahead to the time of the `next` event changes nothing, for that event could never become safe.
pub fn check_resolution(next: Time, lookahead: f64) -> Result<(), Error> {
    if next == Time::NEVER { Ok(()) } else { window_end(next, lookahead).map(drop) }
}
