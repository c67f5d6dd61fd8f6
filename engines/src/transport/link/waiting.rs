//! The back-off of a rank that waits for a message.
//!
//! A rank with its own core spins, then yields, and at last sleeps. A rank that shares a core never spins, since that
//! would take the core from the rank that it is waiting for.
//!
//! If another program wants a rank's core, a yield loses it for a whole time slice, and the ranks are then seldom on their
//! cores together. A sleeper gets its core back as soon as it is woken. So on such a core a rank sleeps until a message comes
//! or, if a message cannot wake it, for an eighth of what it has waited so far.

use std::time::Duration;

use crate::Transport;
use crate::system::threading::{Instant, sleep, yield_now};

/// A peer with its own core usually answers within this time.
const SPIN_TIME: Duration = Duration::from_micros(100);
/// A rank with its own core starts to sleep only after this long, when one sleep adds at most 1% to its wait.
const IDLE_TIME: Duration = Duration::from_millis(100);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// On shared cores, a rank first yields for about as long as it takes all ranks to be scheduled once. If all ranks
/// slept immediately, the cores would go idle, and idle cores are slow to wake.
const TIME_BEFORE_SLEEP: Duration = Duration::from_micros(300);
/// With more ranks than this, some are always ready to run, so a waiting rank sleeps immediately.
const MAX_YIELDING_RANKS: u32 = 32;
/// Even a rank that a message would wake checks this often whether it should report a stall.
const LONGEST_BLOCKING_WAIT: Duration = Duration::from_millis(500);
/// If a message cannot wake it, a rank yields for longer than a time slice before it sleeps. Otherwise one descheduled
/// rank would send all the others to sleep.
const YIELD_TIME: Duration = Duration::from_millis(10);

/// A yield that takes longer than this has given the core to another program, for a whole time slice.
const LONG_YIELD: Duration = Duration::from_micros(500);
/// How long a core then counts as busy. Finding that out again costs another time slice.
const BUSY_TIME: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct BackOff {
    /// When a yield last showed that another program wants this rank's core.
    found_busy: Option<Instant>,
}

impl BackOff {
    /// Backs off once, in a wait that has lasted `waited` so far.
    pub fn pause(&mut self, transport: &mut dyn Transport, waited: Duration) {
        if transport.oversubscribed() {
            pause_on_shared_core(transport, waited);
        } else if waited > SPIN_TIME {
            self.pause_on_own_core(transport, waited);
        }
    }

    fn pause_on_own_core(&mut self, transport: &mut dyn Transport, waited: Duration) {
        let is_busy = self.found_busy.is_some_and(|found| found.elapsed() < BUSY_TIME);
        if is_busy && transport.sleep_until_mail(LONGEST_SLEEP) {
            return;
        }
        if is_busy || waited > IDLE_TIME {
            return sleep((waited / 8).min(LONGEST_SLEEP));
        }
        let began = Instant::now();
        yield_now();
        self.count_yield(began.elapsed());
    }

    fn count_yield(&mut self, took: Duration) {
        if took > LONG_YIELD {
            self.found_busy = Some(Instant::now());
        }
    }
}

fn pause_on_shared_core(transport: &mut dyn Transport, waited: Duration) {
    let is_time_to_sleep = waited > TIME_BEFORE_SLEEP || transport.ranks() > MAX_YIELDING_RANKS;
    if is_time_to_sleep && transport.sleep_until_mail(LONGEST_BLOCKING_WAIT) {
        return;
    }
    if waited > YIELD_TIME { sleep(LONGEST_SLEEP) } else { yield_now() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Error, Rank};

    /// A rank with a core of its own, to which nothing comes.
    #[derive(Default)]
    struct Silent {
        sleeps: u32,
    }

    impl Transport for Silent {
        fn rank(&self) -> Rank {
            Rank::ROOT
        }

        fn ranks(&self) -> u32 {
            2
        }

        fn send(&mut self, _: Rank, _: &mut Vec<u8>) -> Result<(), Error> {
            Ok(())
        }

        fn try_receive(&mut self, _: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
            Ok(None)
        }

        fn fail(&mut self) {}

        fn oversubscribed(&self) -> bool {
            false
        }

        fn sleep_until_mail(&mut self, _: Duration) -> bool {
            self.sleeps += 1;
            true
        }
    }

    #[test]
    fn a_rank_sleeps_rather_than_yields_once_a_yield_has_cost_it_its_core() {
        let sleeps = |last_yield, waited| {
            let (mut back_off, mut transport) = (BackOff::default(), Silent::default());
            back_off.count_yield(last_yield);
            back_off.pause(&mut transport, waited);
            transport.sleeps
        };
        let (short, time_slice) = (Duration::from_micros(2), Duration::from_millis(3));
        assert_eq!(sleeps(short, 2 * SPIN_TIME), 0);
        assert_eq!(sleeps(time_slice, 2 * SPIN_TIME), 1);
        assert_eq!(sleeps(time_slice, SPIN_TIME / 2), 0);
    }
}
