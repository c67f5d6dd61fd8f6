//! Runs all groups on one worker, from one queue, while too little is safe at a time to share out.
//!
//! A turn at the scheduler costs as much as dozens of light events. Where time is sparse, a turn finds only a few, and the
//! workers are far slower than one thread that asks nobody. So after enough short turns, one worker gets all groups for a
//! *serial phase*. The workers then try again, and each phase that follows at once is twice as long. A phase
//! ends early if there turns out to be enough to share.

use std::time::Duration;

use crate::system::threading::Instant;
use crate::tools::{Pace, handle_before, next_time};
use crate::{Error, Link, Model, Queue, Shard, Time};

/// If turns have less work than this on average, one worker alone is faster.
const SHORT_TURN_NANOS: u64 = 5000;
/// Turns are judged this many at a time, and one more for each `ENTITIES_FOR_A_TURN`. They have then wasted about as much
/// as it costs to gather the entities and their events.
const FEWEST_TURNS_JUDGED: u64 = 64;
const ENTITIES_FOR_A_TURN: u64 = 8;
/// The lengths of a phase, as multiples of the time that it takes to gather the events or to judge the turns.
const FIRST_LENGTH: u32 = 4;
const GREATEST_LENGTH: u32 = 128;
/// The other workers would report a much longer wait as a stall.
const LONGEST_PHASE: Duration = Duration::from_secs(4);
/// There is enough to share if a lookahead has the work of this many short turns, or one event has that of one.
const AMPLE_TURNS_IN_A_LOOKAHEAD: f64 = 16.0;
/// A phase ends after this many such polls in a row. One alone may be a tie, or an interruption.
const AMPLE_POLLS: u32 = 8;

/// Decides when a serial phase is due.
pub struct Judge {
    turns_judged: u64,
    turns: u64,
    nanos: u64,
    next_length: u32,
    due_length: Option<u32>,
}

impl Judge {
    pub fn new(entities: u32) -> Self {
        let turns_judged = FEWEST_TURNS_JUDGED + u64::from(entities) / ENTITIES_FOR_A_TURN;
        Self { turns_judged, turns: 0, nanos: 0, next_length: FIRST_LENGTH, due_length: None }
    }

    /// Counts a turn whose batches took `nanos`. Unless it `ran_out` of safe events, a longer turn was to be had.
    pub fn count_turn(&mut self, nanos: u64, ran_out: bool) {
        self.turns += u64::from(ran_out);
        self.nanos += nanos;
        if self.nanos >= self.turns_judged * SHORT_TURN_NANOS {
            (self.turns, self.nanos) = (0, 0);
            self.next_length = FIRST_LENGTH;
        } else if self.turns == self.turns_judged {
            (self.turns, self.nanos) = (0, 0);
            self.due_length = Some(self.next_length);
            self.next_length = GREATEST_LENGTH.min(2 * self.next_length);
        }
    }

    pub fn is_phase_due(&self) -> bool {
        self.due_length.is_some()
    }

    pub fn begin_phase(&mut self) -> Option<Phase> {
        let judging = Duration::from_nanos(self.turns_judged * SHORT_TURN_NANOS);
        self.due_length.take().map(|length| Phase { length, judging })
    }
}

pub struct Phase {
    length: u32,
    judging: Duration,
}

impl Phase {
    /// Handles events in strict order until the phase is over or none is left, and returns how many. `queue` must hold all
    /// pending events, and it took the time `gathering` to put them there.
    pub fn run<M: Model, Q: Queue<M::Payload>>(
        &self,
        gathering: Duration,
        shard: &mut Shard<'_, M>,
        queue: &mut Q,
        link: &mut Link<'_>,
    ) -> Result<u64, Error> {
        let duration = LONGEST_PHASE.min(gathering.max(self.judging) * self.length);
        let (mut since, mut ample_polls) = (next_time(queue), 0);
        let (began, mut pace, mut events) = (Instant::now(), Pace::new(), 0);
        loop {
            let handled = handle_before(
                shard,
                queue,
                Time::NEVER,
                pace.budget(),
                #[inline(always)]
                |queue, event| queue.push(event),
            )?;
            events += handled;
            if !pace.spend(handled) || began.elapsed() >= duration {
                return Ok(events);
            }
            let next = next_time(queue);
            let lookaheads = (next.0 - std::mem::replace(&mut since, next).0) / shard.lookahead();
            ample_polls = if is_ample(pace.nanos_for(1), handled, lookaheads) { ample_polls + 1 } else { 0 };
            if ample_polls == AMPLE_POLLS {
                return Ok(events);
            }
            link.report_progress(next)?;
        }
    }
}

/// Whether `events` that spanned this many `lookaheads` are enough to share.
fn is_ample(event_nanos: u64, events: u64, lookaheads: f64) -> bool {
    let nanos_in_a_lookahead = (event_nanos * events) as f64 / lookaheads;
    event_nanos >= SHORT_TURN_NANOS || nanos_in_a_lookahead >= AMPLE_TURNS_IN_A_LOOKAHEAD * SHORT_TURN_NANOS as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lengths of the phases that 1000 such turns bring about.
    fn phases(judge: &mut Judge, nanos: u64, ran_out: bool) -> Vec<u32> {
        let turn = |_| {
            judge.count_turn(nanos, ran_out);
            judge.begin_phase().map(|phase| phase.length)
        };
        (0..1000).filter_map(turn).collect()
    }

    #[test]
    fn phases_grow_while_turns_stay_short_and_start_afresh_after_long_ones() {
        let mut judge = Judge::new(288);
        assert_eq!(phases(&mut judge, 300, true), [4, 8, 16, 32, 64, 128, 128, 128, 128, 128]);
        assert_eq!(phases(&mut judge, 50_000, true), []);
        assert_eq!(phases(&mut judge, 300, true)[..2], [4, 8]);
    }

    #[test]
    fn dense_time_and_long_events_are_enough_to_share() {
        assert!(!is_ample(40, 4000, 2000.0));
        assert!(is_ample(40, 4000, 0.5));
        // Without a lookahead, any span is infinitely many, and a tie is no number.
        assert!(!is_ample(40, 4000, f64::INFINITY) && !is_ample(40, 4000, f64::NAN));
        assert!(is_ample(20_000, 10, f64::INFINITY));
    }

    #[test]
    fn turns_that_were_cut_short_bring_no_phase() {
        assert_eq!(phases(&mut Judge::new(288), 300, false), []);
    }
}
