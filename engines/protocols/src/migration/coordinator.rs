//! The two collective steps of a pause: gathering the loads, and agreeing on the moves.
//!
//! The root plans how much load is to move, but each overloaded rank selects the entities itself, because only it has
//! the samples. The root then broadcasts the list of all moves, so that every rank updates its layout in the same way.

use std::collections::{HashMap, HashSet};

use super::meter::{History, Load, Meter, Random};
use super::planner;
use super::planner::{Candidates, Plan, Planner};
use crate::shard::Move;
use crate::system::threading::Instant;
use crate::{EntityId, Error, Link, Time};

/// An estimate of the fixed cost of a migration, used until one has been timed.
const MIGRATION_BASE_NANOS: f64 = 20_000.0;
/// What each entity of the sending rank adds to that estimate, because the rank's whole queue is rebuilt.
const STAYING_ENTITY_NANOS: f64 = 50.0;
/// The cost per event of looking its entity up in a table, which the layout becomes at the first migration.
const LOOKUP_NANOS: f64 = 15.0;

/// One rank's state for the pauses of a run.
pub struct Coordinator {
    /// Only the root makes decisions with `planner`, `schedule` and `history`.
    planner: Planner,
    pub schedule: PauseSchedule,
    pub history: History,
    /// If this is set, pauses and moves are random instead of following the load. That serves to test migration.
    pub random: Option<Random>,
    /// The entities that must not move, because that could shorten the lookahead between ranks.
    pinned: HashSet<EntityId>,
    times_moved: HashMap<EntityId, u32>,
    /// How long the last migration took, if there has been one.
    move_nanos: Option<f64>,
    pub pauses: u64,
    pub departures: u64,
    pub departed_bytes: u64,
}

/// A view of a rank's entities that does not depend on the model's type.
pub struct LocalEntities<'a> {
    pub count: usize,
    /// Lists the entities with their load hints.
    pub list: &'a dyn Fn() -> Vec<(EntityId, f64)>,
    pub bytes_of: &'a dyn Fn(EntityId) -> u64,
}

impl Coordinator {
    pub fn new(lookahead: f64, pinned: HashSet<EntityId>, random: Option<Random>) -> Self {
        Self {
            planner: Planner::default(),
            schedule: PauseSchedule::new(lookahead),
            history: History::default(),
            random,
            pinned,
            times_moved: HashMap::new(),
            move_nanos: None,
            pauses: 0,
            departures: 0,
            departed_bytes: 0,
        }
    }

    /// Collective: ends the epoch, and returns the time of the next pause and the plan for this one. `next` is the time
    /// of this rank's next event.
    pub fn gather_loads(&mut self, next: Time, meter: &mut Meter, link: &mut Link<'_>) -> Result<(Time, Plan), Error> {
        self.pauses += 1;
        let (nexts, loads): (Vec<Time>, Vec<Load>) = link.gather((next, meter.close_epoch()))?.into_iter().unzip();
        let mut decision = (Time::NEVER, Plan::default(), 0.0);
        if let Some(earliest) = nexts.into_iter().reduce(Time::min) {
            self.history.add(&loads, earliest);
            let pause_time = match &mut self.random {
                Some(random) => self.schedule.random_pause(earliest, random),
                None => self.schedule.next_pause(earliest, &loads, link.ranks()),
            };
            decision = (pause_time, self.planner.plan(loads), self.schedule.epoch_nanos());
        }
        let (pause_time, plan, epoch_nanos) = link.broadcast(decision)?;
        meter.set_epoch_length(epoch_nanos);
        Ok((pause_time, plan))
    }

    /// Collective: selects the entities that leave this rank, and returns the moves of all ranks.
    pub fn agree_on_moves(
        &mut self,
        plan: &Plan,
        meter: &Meter,
        local: &LocalEntities<'_>,
        link: &mut Link<'_>,
    ) -> Result<Vec<Move>, Error> {
        let own = link.rank();
        let lookups = LOOKUP_NANOS * plan.events_per_rank * plan.persistence;
        let first_move = MIGRATION_BASE_NANOS + STAYING_ENTITY_NANOS * local.count as f64 + lookups;
        let overhead_nanos = self.move_nanos.unwrap_or(first_move);
        // Estimating each entity's load takes time too, so it is skipped if even the best selection could not cover the
        // overhead.
        let own_transfers = plan.transfers.iter().filter(|transfer| transfer.from == own);
        let greatest_gain = own_transfers.map(|transfer| transfer.nanos).sum::<f64>() * plan.persistence;
        let chosen = match &mut self.random {
            Some(random) => planner::at_random(own, link.ranks(), (local.list)(), &self.pinned, random),
            None if greatest_gain <= overhead_nanos => Vec::new(),
            None => {
                let candidates = Candidates {
                    entities: (local.list)(),
                    pinned: &self.pinned,
                    times_moved: &self.times_moved,
                    bytes_of: local.bytes_of,
                    overhead_nanos,
                };
                candidates.choose(own, plan, meter.samples(plan.epochs))
            }
        };
        self.departures += chosen.len() as u64;
        self.departed_bytes += chosen.iter().map(|one| (local.bytes_of)(one.entity)).sum::<u64>();
        let all = link.gather(chosen)?.concat();
        link.broadcast(all)
    }

    /// Records a migration that started at `began`. The planner starts afresh, since its loads are now out of date.
    pub fn record_moves(&mut self, moves: &[Move], began: Instant) {
        self.move_nanos = Some(began.elapsed().as_nanos() as f64);
        moves.iter().for_each(|one| *self.times_moved.entry(one.entity).or_default() += 1);
        self.planner = Planner::default();
        self.schedule.record_move();
        self.history.count_moves(moves.len() as u64);
    }
}

// Decides when the ranks pause next.
//
// Frequent pauses find an imbalance early, but each costs a global synchronisation. So epochs are short after a
// migration, and grow while nothing moves. The target length is in wall-clock time, whereas a pause must be set in
// simulated time. The simulated span is therefore scaled by how far the last epoch missed the target.

/// Bounds on the target length of an epoch, which is measured as the work of the busiest rank.
const SHORTEST_EPOCH_NANOS: f64 = 1e6;
const LONGEST_EPOCH_NANOS: f64 = 1e8;
/// The root receives a message from every rank in a pause, so epochs must grow with the number of ranks to keep that
/// cost small. This overrides the upper bound.
const EPOCH_NANOS_PER_RANK: f64 = 1e5;
/// An epoch's target length is this fraction of the work since the last migration, or since the start if there has been
/// none.
const FRACTION_AFTER_A_MOVE: f64 = 1.0 / 16.0;
const FRACTION_BEFORE_ANY_MOVE: f64 = 1.0 / 4.0;
/// The largest factor by which the span grows or shrinks from one epoch to the next.
const MAX_SPAN_CHANGE: f64 = 4.0;

pub struct PauseSchedule {
    /// The length of an epoch in simulated time.
    span: f64,
    shortest_span: f64,
    nanos_since_move: f64,
    epoch_fraction: f64,
    epoch_nanos: f64,
}

impl PauseSchedule {
    /// The span is never shorter than `lookahead`, because that would add synchronisation windows.
    pub fn new(lookahead: f64) -> Self {
        let is_bounded = lookahead < f64::MAX;
        Self {
            span: if is_bounded { lookahead } else { 1.0 },
            shortest_span: if is_bounded { lookahead } else { f64::MIN_POSITIVE },
            nanos_since_move: 0.0,
            epoch_fraction: FRACTION_BEFORE_ANY_MOVE,
            epoch_nanos: SHORTEST_EPOCH_NANOS,
        }
    }

    pub fn first_pause(&self) -> Time {
        Time(self.span)
    }

    /// The target length of the next epoch in wall-clock time.
    pub fn epoch_nanos(&self) -> f64 {
        self.epoch_nanos
    }

    /// The time of the next pause, given the earliest pending event and the loads of the last epoch.
    pub fn next_pause(&mut self, earliest: Time, loads: &[Load], ranks: u32) -> Time {
        let took = loads.iter().map(|load| load.nanos).fold(0.0, f64::max);
        self.nanos_since_move += took;
        let wanted = (self.epoch_fraction * self.nanos_since_move).clamp(SHORTEST_EPOCH_NANOS, LONGEST_EPOCH_NANOS);
        self.epoch_nanos = wanted.max(EPOCH_NANOS_PER_RANK * f64::from(ranks));
        let change = (self.epoch_nanos / took).clamp(1.0 / MAX_SPAN_CHANGE, MAX_SPAN_CHANGE);
        self.span = self.shortest_span.max(self.span * change);
        after(earliest, self.span)
    }

    /// A random time for the next pause. The mean span grows geometrically, so that even a long run has few pauses.
    pub fn random_pause(&mut self, earliest: Time, random: &mut Random) -> Time {
        self.span *= 1.25;
        after(earliest, self.span * random.below(9) as f64 / 4.0)
    }

    pub fn record_move(&mut self) {
        self.nanos_since_move = 0.0;
        self.epoch_fraction = FRACTION_AFTER_A_MOVE;
    }
}

/// Adds `span` to `earliest`. The result is strictly later even if the sum rounds back to `earliest`, so every epoch
/// makes progress. It is [`Time::NEVER`] only if no event is left.
fn after(earliest: Time, span: f64) -> Time {
    (earliest + span).min(Time(f64::MAX)).max(Time(earliest.0.next_up()))
}
