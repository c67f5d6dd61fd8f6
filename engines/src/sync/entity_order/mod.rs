//! Handles a safe window entity by entity, where that is faster than in the order of time.
//!
//! **The problem.** In the order of time, consecutive events belong to unrelated entities. If the entities' data outgrow the
//! caches, every event loads its entity's from memory again.
//!
//! **The algorithm.** A window's events are taken out of the queue and [sorted](sorted) by entity, so that an entity's data
//! are loaded once for all its events in the window. The sort costs light events more than it saves, so the order is
//! [chosen](choice) by timing both.
//!
//! **Why it is safe.** The window is no longer than the model's lookahead, so none of its events can cause one within it at
//! another entity. Each entity's own events keep their order, those that it schedules for itself within the window included.

mod choice;
mod sorted;

use bytemuck::Pod;
use choice::Choice;
use sorted::SortedWindow;

use super::outboxes::Outboxes;
use super::window::{handle_window, next_time};
use crate::simulation::report::counters;
use crate::system::threading::Instant;
use crate::{Counters, Error, Model, Queue, Shard, Time};

/// Reading the clock twice costs as much as a few light events, so after a shorter call the next is not timed.
const FEWEST_EVENTS_TO_TIME: u64 = 32;

/// Handles safe events entity by entity while that measures faster, and else in the order of time. It serves one queue.
///
/// A window may stay open from one call to the next, with events that are no longer in the queue. So the engine must take
/// its next time from [`next_time`](Self::next_time), and handle the queue's events only through this.
///
/// ```
/// use lapdes_engines::tools::{EntityOrder, Router, window_end};
/// use lapdes_engines::{Counters, Error, LadderQueue, Link, Model, Queue, Shard, Time};
///
/// fn run<M: Model>(shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
///     let mut queue = LadderQueue::default();
///     shard.start(link, |event| queue.push(event))?;
///     let (mut router, mut order) = (Router::new(shard, link), EntityOrder::new(shard));
///     loop {
///         let lbts = router.synchronize(&mut queue, (), link)?.lbts.time();
///         if lbts == Time::NEVER {
///             return Ok(order.counters());
///         }
///         let limit = window_end(lbts, shard.lookahead())?;
///         // The order of entities is entered only between calls. Once a call falls short of its budget, no window is open.
///         while router.handle_window_in(&mut order, shard, &mut queue, limit, 1000)? == 1000 {}
///     }
/// }
/// ```
pub struct EntityOrder<P> {
    window: SortedWindow<P>,
    choice: Choice,
    has_a_choice: bool,
    times_next_call: bool,
    handled_by_entity: u64,
}

impl<P: Pod> EntityOrder<P> {
    /// It starts in the order of time. It keeps to that if the model has no lookahead, or under adaptive placement, whose
    /// [`Balancer`](crate::tools::Balancer) times the queue's first event.
    pub fn new<M: Model<Payload = P>>(shard: &Shard<'_, M>) -> Self {
        let has_a_choice = shard.lookahead() > 0.0 && shard.migration_mode().is_none();
        Self {
            window: SortedWindow::new(),
            choice: Choice::new(),
            has_a_choice,
            times_next_call: has_a_choice,
            handled_by_entity: 0,
        }
    }

    /// Whether it goes entity by entity at present. It then gains from windows of a whole lookahead.
    #[inline]
    pub fn is_chosen(&self) -> bool {
        self.choice.is_by_entity()
    }

    /// The start of the open window, if there is one. No event that is left of it is earlier.
    #[inline]
    pub fn open_since(&self) -> Option<Time> {
        self.window.open_since()
    }

    /// No event that is still to be handled is earlier than this.
    #[inline]
    pub fn next_time(&self, queue: &mut impl Queue<P>) -> Time {
        if !self.is_chosen() {
            return next_time(queue);
        }
        self.open_since().unwrap_or_else(|| queue.first_time())
    }

    /// Like [`handle_window`], in the chosen order. All events before `limit` must be safe, whatever the `budget`. An open
    /// window was safe when it was opened, so its events come first under any `limit`.
    ///
    /// # Errors
    /// Those of [`Shard::handle`].
    #[inline]
    pub fn handle_window<M: Model<Payload = P>>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        outboxes: &mut Outboxes<'_>,
        limit: Time,
        budget: u64,
    ) -> Result<u64, Error> {
        let by_entity =
            if self.is_chosen() { self.handle_by_entity(shard, queue, outboxes, limit, budget)? } else { 0 };
        if by_entity == budget || self.is_chosen() && queue.first_time() >= limit {
            return Ok(by_entity);
        }
        let began = (self.times_next_call && !self.is_chosen()).then(Instant::now);
        let by_time = handle_window(shard, queue, outboxes, limit, budget - by_entity)?;
        if let Some(began) = began {
            self.choice.count_by_time(by_time, began.elapsed());
        }
        let handled = by_entity + by_time;
        self.times_next_call = self.has_a_choice && handled >= budget.min(FEWEST_EVENTS_TO_TIME);
        Ok(handled)
    }

    /// It leaves a window open only if it has spent the `budget`.
    #[inline(never)]
    fn handle_by_entity<M: Model<Payload = P>>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<P>,
        outboxes: &mut Outboxes<'_>,
        limit: Time,
        budget: u64,
    ) -> Result<u64, Error> {
        let mut handled = 0;
        while self.is_chosen() && handled < budget {
            let began = Instant::now();
            if self.open_since().is_none() && !self.window.open(shard, queue, limit) {
                break;
            }
            let in_window = self.window.handle(shard, queue, outboxes, budget - handled)?;
            self.choice.count_by_entity(in_window, began.elapsed());
            if self.open_since().is_none() {
                self.choice.end_window();
            }
            handled += in_window;
        }
        self.handled_by_entity += handled;
        Ok(handled)
    }

    /// Puts what is left of an open window back into the queue, where it may be handled in the order of time.
    pub fn close_window(&mut self, queue: &mut impl Queue<P>) {
        self.window.close(queue);
    }

    /// `entity_order_events`: how many events it has handled entity by entity.
    pub fn counters(&self) -> Counters {
        counters([("entity_order_events", self.handled_by_entity as f64)])
    }
}
