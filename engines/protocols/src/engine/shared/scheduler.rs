//! The scheduler: which groups have safe work, and who gets it.
//!
//! The *horizon* is the least earliest output time of all groups, idle or running. Events up to it are safe. It moves
//! with every batch that comes back, so there is no barrier.

use std::cmp::Reverse;

use super::serial::{Judge, Phase};
use crate::engine::Strategy;
use crate::tools::{EntityOrder, Key};
use crate::{EntityId, Event, Model, Queue, Rank, Shard, Time};

/// A batch ends after about this long, because the events that it causes, and so the horizon, wait for its end.
const LONGEST_BATCH_NANOS: f64 = 100_000.0;
/// A worker takes shorter batches together, or the lock would take longer than they do.
const SHORTEST_TURN_NANOS: f64 = 20_000.0;
/// The weight of the old value in the moving averages over a group's batches.
const DECAY: f64 = 0.875;

/// A group of entities. The layout numbers groups as it does ranks.
pub type GroupId = Rank;

/// A group's safe work, on its way out or back.
pub struct Batch {
    pub group: GroupId,
    /// Events that have come for the group.
    pub inbox: Vec<u8>,
    pub usual_events: u64,
    pub most_events: u64,
    /// The worker updates this, and fills in how many events it handled and how long they took.
    pub bounds: Bounds,
    pub events: u64,
    pub nanos: u64,
}

pub enum Turn {
    /// The worker has batches, which are safe up to this horizon.
    Work(Key),
    /// The worker has a batch of every group, and is to run them all together.
    Serial(Phase),
    /// The worker is to wait until it is woken.
    Wait,
    Done,
}

/// What every turn reads of every group. It is kept apart from [`Group`], so that it fills few cache lines.
#[derive(Clone, Copy)]
struct GroupState {
    bounds: Bounds,
    is_taken: bool,
    /// A moving average of how long a batch takes.
    batch_nanos: f64,
}

struct Group {
    inbox: Vec<u8>,
    inbox_bounds: Bounds,
    events_in_a_batch: f64,
}

pub struct Scheduler {
    states: Vec<GroupState>,
    groups: Vec<Group>,
    idle: Vec<Rank>,
    spare_inboxes: Vec<Vec<u8>>,
    workers: u32,
    strategy: Strategy,
    judge: Judge,
}

impl Scheduler {
    /// Groups are taken to be slow until they have shown otherwise.
    pub fn new(entities: u32, groups: u32, workers: u32, strategy: Strategy) -> Self {
        let state = GroupState { bounds: Bounds::UNKNOWN, is_taken: false, batch_nanos: LONGEST_BATCH_NANOS };
        let group = |_| Group { inbox: Vec::new(), inbox_bounds: Bounds::EMPTY, events_in_a_batch: 1.0 };
        Self {
            states: vec![state; groups as usize],
            groups: (0..groups).map(group).collect(),
            idle: Vec::new(),
            spare_inboxes: Vec::new(),
            workers,
            strategy,
            judge: Judge::new(entities),
        }
    }

    pub fn post(&mut self, to: GroupId, events: &[u8], bounds: Bounds) {
        let (state, group) = (&mut self.states[to.index()], &mut self.groups[to.index()]);
        group.inbox.extend_from_slice(events);
        group.inbox_bounds = group.inbox_bounds.merge(bounds);
        state.bounds = state.bounds.merge(bounds);
    }

    /// Updates the bounds of a running batch, whose worker has learnt the duration of its first event.
    pub fn revise(&mut self, batch: &Batch) {
        let index = batch.group.index();
        self.states[index].bounds = batch.bounds.merge(self.groups[index].inbox_bounds);
    }

    /// Takes back the batches of one turn. What they have caused must be posted under the same lock.
    pub fn end_turn(&mut self, batches: &mut Vec<Batch>) {
        if batches.iter().any(|batch| batch.events > 0) {
            let ran_out = batches.iter().all(|batch| batch.events < batch.most_events);
            self.judge.count_turn(batches.iter().map(|batch| batch.nanos).sum(), ran_out);
        }
        batches.drain(..).for_each(|batch| self.take_back(batch));
    }

    fn take_back(&mut self, mut batch: Batch) {
        self.revise(&batch);
        let (state, group) = (&mut self.states[batch.group.index()], &mut self.groups[batch.group.index()]);
        state.is_taken = false;
        if batch.events > 0 {
            state.batch_nanos = DECAY * state.batch_nanos + (1.0 - DECAY) * batch.nanos as f64;
            group.events_in_a_batch = DECAY * group.events_in_a_batch + (1.0 - DECAY) * batch.events as f64;
        }
        batch.inbox.clear();
        self.spare_inboxes.push(batch.inbox);
    }

    pub fn hand_out(&mut self, worker: Rank, batches: &mut Vec<Batch>) -> Turn {
        let horizon = self.horizon();
        if horizon < Key::NEVER && self.judge.is_phase_due() {
            return self.hand_out_all(worker, batches);
        }
        let ready = self.ready(horizon);
        let first = match self.strategy {
            Strategy::EarliestFirst => ready.min_by_key(|(_, state)| state.bounds.next),
            Strategy::LongestFirst => ready.min_by_key(|(_, state)| (Reverse(state.length()), state.bounds.next)),
        };
        let Some((first, state)) = first else {
            if horizon == Key::NEVER {
                return Turn::Done;
            }
            self.idle.push(worker);
            return Turn::Wait;
        };
        batches.push(self.take(first));
        if state.batch_nanos < SHORTEST_TURN_NANOS {
            self.take_more(horizon, SHORTEST_TURN_NANOS - state.batch_nanos, batches);
        }
        Turn::Work(horizon)
    }

    /// The worker that brings back the last running batch gets the serial phase.
    fn hand_out_all(&mut self, worker: Rank, batches: &mut Vec<Batch>) -> Turn {
        let is_any_running = self.states.iter().any(|state| state.is_taken);
        let Some(phase) = (if is_any_running { None } else { self.judge.begin_phase() }) else {
            self.idle.push(worker);
            return Turn::Wait;
        };
        batches.extend((0..self.states.len()).map(|index| self.take(index)));
        Turn::Serial(phase)
    }

    /// Adds short batches, in any order, for up to `room` nanoseconds, but leaves the other workers their share.
    fn take_more(&mut self, horizon: Key, mut room: f64, batches: &mut Vec<Batch>) {
        let share = (self.ready(horizon).count() + 1).div_ceil(self.workers as usize);
        for index in 0..self.states.len() {
            let state = self.states[index];
            if batches.len() < share && state.is_ready(horizon) && state.batch_nanos < room {
                room -= state.batch_nanos;
                batches.push(self.take(index));
            }
        }
    }

    /// An idle worker, if there is work for it or the run is over. Each worker that wakes then wakes the next.
    pub fn worker_to_wake(&mut self) -> Option<Rank> {
        self.idle.last()?;
        let horizon = self.horizon();
        let has_work = !self.judge.is_phase_due() && self.ready(horizon).next().is_some();
        if horizon == Key::NEVER || has_work { self.idle.pop() } else { None }
    }

    /// A running batch lacks the events that have come for its group since it was handed out, so it must stop at them.
    pub fn horizon_of_running(&self, group: GroupId) -> Key {
        self.horizon().min(self.groups[group.index()].inbox_bounds.next)
    }

    fn horizon(&self) -> Key {
        self.states.iter().map(|state| state.bounds.earliest_output).min().unwrap_or(Key::NEVER)
    }

    fn ready(&self, horizon: Key) -> impl Iterator<Item = (usize, GroupState)> {
        self.states.iter().copied().enumerate().filter(move |(_, state)| state.is_ready(horizon))
    }

    fn take(&mut self, index: usize) -> Batch {
        let (state, group) = (&mut self.states[index], &mut self.groups[index]);
        state.is_taken = true;
        group.inbox_bounds = Bounds::EMPTY;
        let event_nanos = state.batch_nanos / group.events_in_a_batch;
        Batch {
            group: Rank(index as u32),
            inbox: std::mem::replace(&mut group.inbox, self.spare_inboxes.pop().unwrap_or_default()),
            usual_events: group.events_in_a_batch as u64,
            most_events: (LONGEST_BATCH_NANOS / event_nanos.max(1.0)).round().max(1.0) as u64,
            bounds: state.bounds,
            events: 0,
            nanos: 0,
        }
    }
}

impl GroupState {
    /// Batches are cut to one length, so only a single long event makes one stand out.
    fn length(&self) -> u64 {
        self.batch_nanos.max(LONGEST_BATCH_NANOS) as u64
    }

    fn is_ready(&self, horizon: Key) -> bool {
        !self.is_taken && self.bounds.next <= horizon && self.bounds.next < Key::NEVER
    }
}

/// What the scheduler knows of a set of pending events: their next event time and their earliest output time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The key of the first event. For an inbox, it is the least key that an event of that time can have, and
    /// for a group that goes entity by entity it is exact only in its time.
    pub next: Key,
    /// Nothing that they cause at another entity comes before this.
    pub earliest_output: Key,
}

impl Bounds {
    pub const UNKNOWN: Self = Self { next: Key::FIRST, earliest_output: Key::FIRST };
    pub const EMPTY: Self = Self { next: Key::NEVER, earliest_output: Key::NEVER };

    /// For events from `next` on whose durations are not known. Without a lookahead, an event still sorts after its cause.
    pub fn from(next: Key, lookahead: f64) -> Self {
        Self { next, earliest_output: next.max(Key::first_at(next.time() + lookahead)) }
    }

    /// Only the first event's duration is known, since the others' may depend on it. The shard must hold the queue's group.
    pub fn of_group<M: Model>(
        queue: &mut impl Queue<M::Payload>,
        order: &EntityOrder<M::Payload>,
        shard: &Shard<'_, M>,
    ) -> Self {
        if let Some(start) = order.open_since() {
            return Self::from(Key::first_at(start), shard.lookahead());
        }
        if order.is_chosen() {
            // A peek would sort the events by time, for nothing. The last key of that time keeps the group from being
            // handed out for a tie, which it never needs if the lookahead moves the horizon on.
            let time = order.next_time(queue);
            let last_key = Event::new(time, EntityId(u32::MAX), u32::MAX, EntityId(0), ()).key();
            if time + shard.lookahead() > time {
                return Self::from(last_key, shard.lookahead());
            }
        }
        let Some(&first) = queue.peek() else { return Self::EMPTY };
        let plain = Self::from(first.key(), shard.lookahead());
        let Some(end) = shard.end_of(&first).filter(|&end| end > plain.earliest_output.time()) else { return plain };
        queue.pop_before(Time::NEVER);
        let rest = Self::from(queue.peek().map_or(Key::NEVER, Event::key), shard.lookahead());
        queue.push(first);
        Self { earliest_output: rest.earliest_output.min(Key::first_at(end)), ..plain }
    }

    pub fn merge(self, other: Self) -> Self {
        Self { next: self.next.min(other.next), earliest_output: self.earliest_output.min(other.earliest_output) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three groups have had a batch of these lengths each, and have their next events at 0, 0.5 and 2.
    fn order_of_groups(strategy: Strategy, nanos: [u64; 3]) -> Vec<u32> {
        let (mut scheduler, mut batches) = (Scheduler::new(3, 3, 3, strategy), Vec::new());
        while let Turn::Work(_) = scheduler.hand_out(Rank::ROOT, &mut batches) {}
        for batch in batches.drain(..) {
            let next = Key::first_at(Time([0.0, 0.5, 2.0][batch.group.index()]));
            scheduler.take_back(Batch {
                bounds: Bounds::from(next, 1.0),
                events: 1,
                nanos: nanos[batch.group.index()],
                ..batch
            });
        }
        while let Turn::Work(_) = scheduler.hand_out(Rank::ROOT, &mut batches) {}
        batches.iter().map(|batch| batch.group.0).collect()
    }

    #[test]
    fn a_strategy_orders_the_safe_work_and_no_other() {
        let nanos = [1_000_000, 2_000_000, 3_000_000];
        assert_eq!(order_of_groups(Strategy::EarliestFirst, nanos), [0, 1]);
        assert_eq!(order_of_groups(Strategy::LongestFirst, nanos), [1, 0]);
    }
}
