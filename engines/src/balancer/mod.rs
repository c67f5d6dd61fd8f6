//! Adaptive placement: ranks time their events, pause together now and then, and move entities if that repays.
//!
//! Each rank's `meter` samples its load. The root's `planner` says whether the ranks' loads differ by more than chance,
//! and its `calendar` when to pause again. A rank that is to give load away makes its `choice` of entities.

mod calendar;
mod choice;
mod dice;
mod history;
mod meter;
mod planner;

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use calendar::Calendar;
use choice::Candidates;
use dice::Dice;
use history::History;
use meter::{Load, Meter};
use planner::{Plan, Planner};

use crate::report::counters;
use crate::shard::Move;
use crate::{Counters, EntityId, Error, Link, Model, Pod, Queue, Rank, Shard, Time};

/// What any move costs all ranks, and what it costs for each entity of the giver, whose queue is sorted out.
const PAUSE_NANOS: f64 = 20_000.0;
const STAYING_ENTITY_NANOS: f64 = 50.0;
/// From the first move on, each event's entity is looked up in a table.
const LOOKUP_NANOS: f64 = 15.0;

/// Moves entities for an engine that [`migrates`](crate::Engine::migrates). Under any other placement than adaptive it
/// does nothing, and costs next to nothing.
///
/// The engine handles its events through [`measure`](Self::measure). When no rank has any left before the
/// [`pause_time`](Self::pause_time), all call [`pause`](Self::pause), and at the end [`finish`](Self::finish).
pub struct Balancer {
    pause_time: Time,
    meter: Meter,
    active: Option<Box<Active>>,
}

struct Active {
    /// These three are used on the root.
    planner: Planner,
    calendar: Calendar,
    history: History,
    random: Option<Dice>,
    pinned: HashSet<EntityId>,
    times_moved: HashMap<EntityId, u32>,
    /// How long the last move took, if there was one.
    move_nanos: Option<f64>,
    pauses: u64,
    departures: u64,
    departed_bytes: u64,
}

impl Balancer {
    /// Call it once the shard has started.
    pub fn new<M: Model>(shard: &Shard<'_, M>) -> Self {
        let Some(random_seed) = shard.movement().filter(|_| const { M::MOBILITY.is_some() }) else {
            return Self { pause_time: Time::NEVER, meter: Meter::off(), active: None };
        };
        let calendar = Calendar::new(shard.lookahead_between_ranks());
        let pause_time = calendar.first_pause();
        let active = Active {
            planner: Planner::default(),
            calendar,
            history: History::default(),
            random: random_seed.map(|seed| Dice::new(seed.wrapping_add(shard.rank().0.into()))),
            pinned: shard.pinned_entities(),
            times_moved: HashMap::new(),
            move_nanos: None,
            pauses: 0,
            departures: 0,
            departed_bytes: 0,
        };
        Self { pause_time, meter: Meter::on(), active: Some(Box::new(active)) }
    }

    /// The same on all ranks. It is never if entities stay where they are, or no event is left.
    #[inline]
    pub fn pause_time(&self) -> Time {
        self.pause_time
    }

    /// Has `handle` handle up to `budget` events, and times some of them. `handle` gets a budget of its own, and says how
    /// many it handled.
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
        let (mut handled, began) = (0, self.active.is_some().then(Instant::now));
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
            self.meter.count_stint(handled, began);
        }
        Ok(handled)
    }

    /// Collective. All pending events must be in the ranks' queues, and no message on its way. Afterwards the shard may
    /// have other entities, another layout and other neighbours.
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
        let Some(active) = self.active.as_mut().filter(|_| const { M::MOBILITY.is_some() }) else { return Ok(()) };
        let next = queue.peek().map_or(Time::NEVER, |next| next.time());
        let plan;
        (self.pause_time, plan) = active.confer(next, &mut self.meter, link)?;
        if self.pause_time == Time::NEVER || (plan.transfers.is_empty() && active.random.is_none()) {
            return Ok(());
        }

        let own_entities = || shard.own_entities();
        let holdings = Holdings { count: shard.entities(), list: &own_entities, bytes_of: &|id| shard.bytes_of(id) };
        let moves = active.agree_on_moves(&plan, &self.meter, &holdings, link)?;
        if !moves.is_empty() {
            let began = Instant::now();
            shard.migrate(&moves, queue, link)?;
            active.note(&moves, began);
            self.meter.forget();
        }
        Ok(())
    }

    /// Collective: gives the run's report its load history. Returns this rank's `migrations` and `migrated_bytes`, and on
    /// the root the `pauses`.
    ///
    /// # Errors
    /// If the link fails.
    pub fn finish<M: Model>(mut self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let Some(mut active) = self.active else { return Ok(Counters::new()) };
        active.history.add(&link.gather(self.meter.close_stretch())?, Time::NEVER);
        shard.load_history = active.history.samples();
        Ok(counters([
            ("migrations", active.departures as f64),
            ("migrated_bytes", active.departed_bytes as f64),
            ("pauses", if link.rank() == Rank::ROOT { active.pauses as f64 } else { 0.0 }),
        ]))
    }
}

/// A rank's entities, without their type.
struct Holdings<'a> {
    count: usize,
    list: &'a dyn Fn() -> Vec<(EntityId, f64)>,
    bytes_of: &'a dyn Fn(EntityId) -> u64,
}

impl Active {
    /// Collective: the next pause, and the load that is to move now.
    fn confer(&mut self, next: Time, meter: &mut Meter, link: &mut Link<'_>) -> Result<(Time, Plan), Error> {
        self.pauses += 1;
        let (nexts, loads): (Vec<Time>, Vec<Load>) = link.gather((next, meter.close_stretch()))?.into_iter().unzip();
        let mut decision = (Time::NEVER, Plan::default(), 0.0);
        if let Some(earliest) = nexts.into_iter().reduce(Time::min) {
            self.history.add(&loads, earliest);
            let pause_time = match &mut self.random {
                Some(dice) => self.calendar.random_pause(earliest, dice),
                None => self.calendar.next_pause(earliest, &loads, link.ranks()),
            };
            decision = (pause_time, self.planner.plan(loads), self.calendar.stretch_nanos());
        }
        let (pause_time, plan, stretch_nanos) = link.broadcast(decision)?;
        meter.expect_stretch(stretch_nanos);
        Ok((pause_time, plan))
    }

    /// Collective: the moves of all ranks.
    fn agree_on_moves(
        &mut self,
        plan: &Plan,
        meter: &Meter,
        holdings: &Holdings<'_>,
        link: &mut Link<'_>,
    ) -> Result<Vec<Move>, Error> {
        let own = link.rank();
        let chosen = match &mut self.random {
            Some(dice) => choice::at_random(own, link.ranks(), (holdings.list)(), &self.pinned, dice),
            None if plan.transfers.iter().all(|transfer| transfer.from != own) => Vec::new(),
            None => {
                let lookups = LOOKUP_NANOS * plan.events_of_a_rank * plan.persistence;
                let first_move = PAUSE_NANOS + STAYING_ENTITY_NANOS * holdings.count as f64 + lookups;
                let candidates = Candidates {
                    entities: (holdings.list)(),
                    pinned: &self.pinned,
                    times_moved: &self.times_moved,
                    bytes_of: holdings.bytes_of,
                    overhead_nanos: self.move_nanos.unwrap_or(first_move),
                };
                candidates.choose(own, plan, meter.samples(plan.stretches))
            }
        };
        self.departures += chosen.len() as u64;
        self.departed_bytes += chosen.iter().map(|one| (holdings.bytes_of)(one.entity)).sum::<u64>();
        let all = link.gather(chosen)?.concat();
        link.broadcast(all)
    }

    fn note(&mut self, moves: &[Move], began: Instant) {
        self.move_nanos = Some(began.elapsed().as_nanos() as f64);
        moves.iter().for_each(|one| *self.times_moved.entry(one.entity).or_default() += 1);
        self.planner = Planner::default();
        self.calendar.note_move();
        self.history.count_moves(moves.len() as u64);
    }
}
