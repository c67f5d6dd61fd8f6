//! Adaptive placement: dynamic load balancing by migrating entities between ranks.
//!
//! A placement made from load hints goes stale when the load moves during a run. Migration can correct that, but it
//! costs time, and measured loads are noisy. So entities move only when an imbalance is statistically significant and
//! has already cost more than the move would.
//!
//! All ranks pause at an agreed simulated time. The part of the run between two pauses is an *epoch*.
//!
//! 1. During an epoch, each rank's `meter` measures its load and samples which entities cause it.
//! 2. In the pause, the `coordinator` gathers the loads on the root. There the `planner` decides how much load is to
//!    move between which ranks, and a schedule sets the time of the next pause.
//! 3. Each overloaded rank selects the entities to give away (`choice`), and the shards exchange them.
//!
//! The moves depend on wall-clock times, so they differ from run to run. The digest does not, because the order of
//! events ignores placement, and entities move only while all pending events are in queues and none is in transit.

mod coordinator;
mod meter;
mod planner;

use coordinator::{Coordinator, LocalEntities};
use meter::{Meter, Random};

use crate::report::counters;
use crate::shard::Moves;
use crate::system::threading::Instant;
use crate::{Counters, Error, Link, Model, Pod, Queue, Rank, Shard, Time};

/// Moves entities for an engine that [`migrates`](crate::Engine::migrates). Unless the placement is adaptive, it does
/// nothing and has almost no overhead.
///
/// The engine handles its events through [`measure`](Self::measure). When no rank has any left before the
/// [`pause_time`](Self::pause_time), all call [`pause`](Self::pause), and at the end [`finish`](Self::finish).
pub struct Balancer {
    pause_time: Time,
    meter: Meter,
    coordinator: Option<Box<Coordinator>>,
}

impl Balancer {
    /// Creates the balancer of one rank. Call it after [`Shard::start`].
    pub fn new<M: Model>(shard: &Shard<'_, M>) -> Self {
        let Some(moves) = shard.moves().filter(|_| const { M::MOBILITY.is_some() }) else {
            return Self { pause_time: Time::NEVER, meter: Meter::off(), coordinator: None };
        };
        let random = match moves {
            Moves::ByLoad => None,
            Moves::AtRandom { seed } => Some(Random::new(seed.wrapping_add(shard.rank().0.into()))),
        };
        let coordinator = Coordinator::new(shard.lookahead_between_ranks(), shard.pinned_entities(), random);
        let pause_time = coordinator.schedule.first_pause();
        Self { pause_time, meter: Meter::on(), coordinator: Some(Box::new(coordinator)) }
    }

    /// The simulated time of the next pause, which is the same on all ranks. It is [`Time::NEVER`] if entities cannot
    /// move, or if no event is left.
    #[inline]
    pub fn pause_time(&self) -> Time {
        self.pause_time
    }

    /// Processes up to `budget` events by calling `handle`, times some of them, and returns how many were handled.
    /// `handle` may be called several times. Each call gets the most events that it may handle, and returns how many it
    /// did.
    ///
    /// # Errors
    /// Those of `handle`.
    #[inline(always)]
    pub fn measure<P: Pod, Q: Queue<P>>(
        &mut self,
        queue: &mut Q,
        budget: u64,
        mut handle: impl FnMut(&mut Q, u64) -> Result<u64, Error>,
    ) -> Result<u64, Error> {
        let (mut handled, began) = (0, self.coordinator.is_some().then(Instant::now));
        while handled < budget {
            let timed =
                if self.meter.is_due() { queue.peek().map(|next| (next.destination(), Instant::now())) } else { None };
            let allowed = self.meter.untimed().clamp(1, budget - handled);
            let done = handle(queue, allowed)?;
            self.meter.count(done, timed);
            handled += done;
            if done < allowed {
                break;
            }
        }
        if let Some(began) = began {
            self.meter.count_batch(handled, began);
        }
        Ok(handled)
    }

    /// Collective: compares the ranks' loads, and moves entities if that is worth its cost. All pending events must be
    /// in the ranks' queues, and no message may be in transit or unread, which
    /// [`Router::close`](crate::tools::Router::close) ensures. Afterwards the shard may have different entities, a
    /// different layout and different neighbours.
    ///
    /// # Errors
    /// If a state cannot be encoded, or the link fails.
    #[inline(never)]
    pub fn pause<M: Model>(
        &mut self,
        shard: &mut Shard<'_, M>,
        queue: &mut impl Queue<M::Payload>,
        link: &mut Link<'_>,
    ) -> Result<(), Error> {
        let Some(coordinator) = self.coordinator.as_mut().filter(|_| const { M::MOBILITY.is_some() }) else {
            return Ok(());
        };
        let next = queue.peek().map_or(Time::NEVER, |next| next.time());
        let plan;
        (self.pause_time, plan) = coordinator.gather_loads(next, &mut self.meter, link)?;
        if self.pause_time == Time::NEVER || (plan.transfers.is_empty() && coordinator.random.is_none()) {
            return Ok(());
        }

        let own_entities = || shard.own_entities();
        let local = LocalEntities { count: shard.entities(), list: &own_entities, bytes_of: &|id| shard.bytes_of(id) };
        let moves = coordinator.agree_on_moves(&plan, &self.meter, &local, link)?;
        if !moves.is_empty() {
            let began = Instant::now();
            shard.migrate(&moves, queue, link)?;
            coordinator.record_moves(&moves, began);
            self.meter.clear_samples();
        }
        Ok(())
    }

    /// Collective: stores the load history for the run's report. Returns the counters `migrations` and `migrated_bytes`
    /// for the entities that left this rank, and on the root also the number of `pauses`.
    ///
    /// # Errors
    /// If the link fails.
    pub fn finish<M: Model>(mut self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let Some(mut coordinator) = self.coordinator else { return Ok(Counters::new()) };
        coordinator.history.add(&link.gather(self.meter.close_epoch())?, Time::NEVER);
        shard.load_history = coordinator.history.samples();
        Ok(counters([
            ("migrations", coordinator.departures as f64),
            ("migrated_bytes", coordinator.departed_bytes as f64),
            ("pauses", if link.rank() == Rank::ROOT { coordinator.pauses as f64 } else { 0.0 }),
        ]))
    }
}
