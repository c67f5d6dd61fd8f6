//! Bounds optimism in two ways.
//!
//! The *limit* on a rank's uncommitted events adapts to the share that is undone, and tunes an ordinary run. It cannot
//! stop a cascade of rollbacks, since events behind the rank's furthest time are exempt from it.
//!
//! *Credit* can. Each execution costs one, and each event that becomes final earns a few. A rank without credit executes
//! only the event at GVT, which is never undone. So the work undone is at most a fixed multiple of the work committed,
//! under any schedule.

const FEWEST: usize = 16;
const MOST_AT_FIRST: usize = 256;
/// The most events in a rank's history.
pub const MOST_EVENTS: usize = 8192;
/// A rank stops executing once its history is larger. Where states and events are small, it first finishes its batch.
pub const MOST_BYTES: usize = 32 << 20;

/// The history of a larger batch would leave the cache before it is committed.
const LARGEST_BATCH: usize = 512;
/// Below this limit, polling more often costs more than the rollbacks that it saves.
const AMPLE: usize = 512;

/// What an event earns when it becomes final. A rank that commits one execution in this many never runs out.
const CREDIT_FOR_AN_EVENT: u64 = 4;
/// Credit is capped, so that a long time without rollbacks cannot pay for a long cascade.
const MOST_CREDIT: u64 = 2 * MOST_EVENTS as u64;

pub struct Throttle {
    limit: usize,
    credit: u64,
    /// The events that have earned their credit.
    final_events: u64,
    /// The rank's totals when the limit last changed.
    executed: u64,
    undone: u64,
}

impl Throttle {
    /// Starts at an event for each of the rank's entities, since few entities soon run far ahead in time.
    pub fn new(entities: usize, is_alone: bool) -> Self {
        let limit = if is_alone { MOST_AT_FIRST } else { entities.clamp(FEWEST, MOST_AT_FIRST) };
        Self { limit, credit: limit as u64, final_events: 0, executed: 0, undone: 0 }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn credit(&self) -> u64 {
        self.credit
    }

    pub fn spend_credit(&mut self, executions: u64) {
        self.credit = self.credit.saturating_sub(executions);
    }

    /// At least `final_events` of the rank's events are now before the commit horizon.
    pub fn earn_credit(&mut self, final_events: u64) {
        let new = final_events.saturating_sub(self.final_events);
        self.final_events += new;
        self.credit = MOST_CREDIT.min(self.credit + CREDIT_FOR_AN_EVENT * new);
    }

    /// How many events to execute between two polls. A round of GVT takes two polls or more, and the rank should not
    /// reach its limit meanwhile.
    pub fn batch(&self) -> usize {
        (self.limit / 4).min(LARGEST_BATCH)
    }

    /// One event in this many may be undone. A rollback costs several events' time.
    fn tolerated_waste(&self) -> u64 {
        if self.limit < AMPLE { 32 } else { 64 }
    }

    /// Lowers the limit while work is wasted, and raises it more gently while little is.
    pub fn adapt(&mut self, executed: u64, undone: u64) {
        let (recent, wasted) = (executed - self.executed, undone - self.undone);
        if recent >= self.limit as u64 {
            let limit = if wasted * self.tolerated_waste() > recent {
                self.limit - self.limit / 4
            } else {
                self.limit + self.limit / 8
            };
            *self = Self { limit: limit.clamp(FEWEST, MOST_EVENTS), executed, undone, ..*self };
        }
    }
}

#[test]
fn steady_waste_of_one_in_fifty_holds_the_limit_near_ample() {
    let mut throttle = Throttle::new(1000, false);
    for step in 1..200 {
        throttle.adapt(step * 10_000, step * 200);
    }
    assert!((AMPLE * 3 / 4..=AMPLE * 9 / 8).contains(&throttle.limit()), "{}", throttle.limit());
}

#[test]
fn few_entities_start_with_a_short_limit_unless_nothing_can_be_undone() {
    assert_eq!([0, 64, 1000].map(|entities| Throttle::new(entities, false).limit()), [16, 64, 256]);
    assert_eq!(Throttle::new(5, true).limit(), 256);
}
