//! What both conservative protocols do between their decisions: handle safe events, in steps that leave time to send.

use crate::tools::{Balancer, EntityOrder, Pace, Round, Router, Traffic, window_end};
use crate::{Error, Event, Link, Model, Queue, Shard, Time};

/// A rank that still has work sends each time that its clock has moved by this share of the lookahead. Its peers then
/// hear from it before they are blocked.
pub const STRIDE: f64 = 0.5;
/// It does not, however, send a message for less work than this, since that would cost more than it saves.
const WORK_FOR_A_MESSAGE_NANOS: u64 = 4000;
/// After this many events it sends in any case, so that a long window does not fill its buffers. Under the reduction that
/// has to wait for the end of the open round.
const LARGEST_BATCH: u64 = 1 << 15;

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
    /// The time of the next event. An event from the balancer's next pause on counts as none, so a protocol ends at the
    /// pause just as at the end of the run: with every earlier event handled, and every later one delivered.
    pub fn next_time(&mut self) -> Time {
        let next = self.order.next_time(&mut self.queue);
        if next < self.balancer.pause_time() { next } else { Time::NEVER }
    }

    pub fn must_send(&self) -> bool {
        self.unsent_events >= LARGEST_BATCH
    }

    /// Whether a rank that still has work gains by sending this many messages now. On shared cores it never does, since
    /// it would only wake a rank that takes its core.
    pub fn is_worth_sending(&self, messages: u64, link: &Link<'_>) -> bool {
        self.pace.nanos_for(self.unsent_events) >= WORK_FOR_A_MESSAGE_NANOS * messages && !link.oversubscribed()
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
        let stride = if self.order.is_chosen() { lookahead } else { STRIDE * lookahead };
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
        if self.balancer.pause_time() == Time::NEVER { Ok(router.traffic()) } else { router.close(link) }
    }
}

/// Fails if adding the lookahead to the time of the `next` event changes nothing, for that event could never become safe.
pub fn check_resolution(next: Time, lookahead: f64) -> Result<(), Error> {
    if next == Time::NEVER { Ok(()) } else { window_end(next, lookahead).map(drop) }
}
