//! The back-off of a rank that waits for a message: it spins, then yields, and at last sleeps.
//!
//! Each of the first two is quick only while nobody else wants the core, so a rank gives up whichever has just failed it.
//!
//! - A spin keeps the core from a peer that has landed on it. A rank that is known to share its core never spins, and
//!   any other spins less often as long as its spins are in vain.
//! - A yield to another program loses the core for a whole time slice, whereas a sleeper gets it back as soon as it is
//!   woken. So after a long yield a rank sleeps instead, and for longer each time that it happens again.

use std::time::Duration;

use crate::system::threading::{Instant, sleep, yield_now};
use crate::{Rank, Transport, notify_of_stall};

/// A peer with its own core usually answers within this time.
const SPIN_TIME: Duration = Duration::from_micros(100);
const MOST_WAITS_BETWEEN_SPINS: u32 = 63;

/// A rank with its own core starts to sleep only after this long, when one sleep adds at most 1% to its wait.
const IDLE_TIME: Duration = Duration::from_millis(100);
/// On shared cores, a rank yields for about as long as it takes all ranks to be scheduled once. If all ranks
/// slept immediately, the cores would go idle, and idle cores are slow to wake.
const YIELD_TIME_ON_SHARED_CORES: Duration = Duration::from_micros(300);
/// With more ranks than this on shared cores, some are always ready to run, so a waiting rank sleeps immediately.
const MAX_YIELDING_RANKS: u32 = 32;
/// If a message cannot wake it, a rank yields for longer than a time slice before it sleeps. Otherwise one descheduled
/// rank would send all the others to sleep.
const YIELD_TIME_WITHOUT_WAKING: Duration = Duration::from_millis(10);

/// A yield that takes longer than this has given the core away for a time slice.
const LONG_YIELD: Duration = Duration::from_micros(500);
/// A long yield that follows so many quick ones is chance, and no sign of a busy core.
const QUICK_YIELDS_OF_A_FREE_CORE: u32 = 32;
/// Finding out whether a core is still busy costs another time slice.
const LONGEST_TIME_WITHOUT_YIELDS: Duration = Duration::from_millis(500);

/// Even a rank that a message would wake checks this often whether it should report a stall.
const LONGEST_BLOCKING_WAIT: Duration = Duration::from_millis(500);
const LONGEST_POLLING_SLEEP: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct BackOff {
    spins: Spins,
    yields: Yields,
}

impl BackOff {
    /// Call it when a wait begins.
    pub fn begin(&mut self) {
        self.spins.begin();
    }

    /// Backs off once, in a wait that has lasted `waited` so far.
    pub fn pause(&mut self, transport: &mut dyn Transport, waited: Duration) {
        let shares_core = transport.oversubscribed();
        if !shares_core && self.spins.goes_on(waited) {
            return;
        }
        let (before_blocking, before_polling) = match shares_core {
            _ if self.yields.is_core_busy() => (Duration::ZERO, Duration::ZERO),
            false => (IDLE_TIME, IDLE_TIME),
            true if transport.ranks() > MAX_YIELDING_RANKS => (Duration::ZERO, YIELD_TIME_WITHOUT_WAKING),
            true => (YIELD_TIME_ON_SHARED_CORES, YIELD_TIME_WITHOUT_WAKING),
        };
        if waited >= before_blocking && transport.sleep_until_mail(LONGEST_BLOCKING_WAIT) {
            return;
        }
        if waited >= before_polling {
            return sleep((waited / 8).clamp(Duration::from_micros(1), LONGEST_POLLING_SLEEP));
        }
        let began = Instant::now();
        yield_now();
        self.yields.count(began.elapsed());
    }
}

/// Each spin in vain doubles the number of waits until the next spin.
#[derive(Default)]
struct Spins {
    is_spinning: bool,
    waits_between: u32,
    waits_left: u32,
}

impl Spins {
    fn begin(&mut self) {
        let has_paid = self.is_spinning;
        if has_paid {
            self.waits_between = 0;
        }
        self.is_spinning = self.waits_left == 0;
        self.waits_left = self.waits_left.saturating_sub(1);
    }

    fn goes_on(&mut self, waited: Duration) -> bool {
        if self.is_spinning && waited > SPIN_TIME {
            self.is_spinning = false;
            self.waits_left = self.waits_between;
            self.waits_between = (2 * self.waits_between + 1).min(MOST_WAITS_BETWEEN_SPINS);
        }
        self.is_spinning
    }
}

/// Tells from the length of yields whether something else wants the core.
#[derive(Default)]
struct Yields {
    /// When the last long one ended, and for how long the core counts as busy from then.
    last_long: Option<(Instant, Duration)>,
    quick_since: u32,
}

impl Yields {
    fn is_core_busy(&self) -> bool {
        self.quick_since == 0 && self.last_long.is_some_and(|(ended, span)| ended.elapsed() < span)
    }

    fn count(&mut self, took: Duration) {
        if took <= LONG_YIELD {
            self.quick_since = self.quick_since.saturating_add(1);
            return;
        }
        let recent = self.last_long.filter(|_| self.quick_since < QUICK_YIELDS_OF_A_FREE_CORE);
        let span = recent.map_or(LONG_YIELD, |(_, span)| (16 * span).min(LONGEST_TIME_WITHOUT_YIELDS));
        *self = Self { last_long: Some((Instant::now(), span)), quick_since: 0 };
    }
}

const MAX_NAMED: usize = 4;
/// Only this many ranks report. One stall blocks all ranks, and a report from each would flood the output.
const REPORTING_RANKS: u32 = 16;

/// Says which ranks this one is waiting for.
pub fn report_stall(transport: &dyn Transport, waited: Duration, awaited: &[Rank]) {
    if transport.rank().0 >= REPORTING_RANKS {
        return;
    }
    let name = |rank: Rank| match transport.host_of(rank) {
        Some(host) => format!("rank {rank} on {host}"),
        None => format!("rank {rank}"),
    };
    let named: Vec<_> = awaited.iter().take(MAX_NAMED).map(|&rank| name(rank)).collect();
    let whom = match awaited.len() {
        0 => "a message from any other rank".to_owned(),
        1..=MAX_NAMED => named.join(", "),
        all => format!("{} and {} more", named.join(", "), all - MAX_NAMED),
    };
    notify_of_stall(&format!("{} has been waiting {} s for {whom}", name(transport.rank()), waited.as_secs()));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Error, Rank};

    /// A rank to which nothing comes.
    struct Silent {
        oversubscribed: bool,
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
            self.oversubscribed
        }

        fn sleep_until_mail(&mut self, _: Duration) -> bool {
            self.sleeps += 1;
            true
        }
    }

    const QUICK: Duration = Duration::from_micros(2);
    const TIME_SLICE: Duration = Duration::from_millis(3);

    #[test]
    fn a_rank_sleeps_rather_than_yields_once_yields_have_cost_it_its_core() {
        let sleeps = |oversubscribed, last_yields, waited| {
            let (mut back_off, mut transport) = (BackOff::default(), Silent { oversubscribed, sleeps: 0 });
            (0..4).for_each(|_| back_off.yields.count(last_yields));
            back_off.begin();
            back_off.pause(&mut transport, waited);
            transport.sleeps
        };
        assert_eq!([QUICK, TIME_SLICE].map(|yields| sleeps(false, yields, 2 * SPIN_TIME)), [0, 1]);
        assert_eq!([QUICK, TIME_SLICE].map(|yields| sleeps(true, yields, Duration::ZERO)), [0, 1]);
        assert_eq!(sleeps(false, TIME_SLICE, SPIN_TIME / 2), 0);
    }

    #[test]
    fn only_long_yields_in_close_succession_stop_a_rank_from_yielding_for_long() {
        let span = |quick_between| {
            let mut yields = Yields::default();
            for _ in 0..4 {
                (0..quick_between).for_each(|_| yields.count(QUICK));
                yields.count(TIME_SLICE);
            }
            yields.last_long.unwrap().1
        };
        assert_eq!([span(3), span(100)], [LONGEST_TIME_WITHOUT_YIELDS, LONG_YIELD]);
    }

    #[test]
    fn a_rank_all_but_stops_spinning_while_that_is_in_vain_and_starts_again_once_it_pays() {
        let mut spins = Spins::default();
        let mut spins_in = |waits: usize, each_lasts: Duration| {
            let has_spun = |_: &usize| {
                spins.begin();
                let has_spun = spins.goes_on(Duration::ZERO);
                spins.goes_on(each_lasts);
                has_spun
            };
            (0..waits).filter(has_spun).count()
        };
        assert_eq!(spins_in(100, QUICK), 100);
        assert_eq!(spins_in(63 + 640, 2 * SPIN_TIME), 6 + 10);
        assert_eq!(spins_in(100, QUICK), 100);
    }
}
