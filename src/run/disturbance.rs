//! What a suite does about other work on its machine.

use std::time::Duration;

use lapdes_protocols::system::cores::available_cores;
use lapdes_protocols::system::usage::busy_cores;
use lapdes_results::Measurement;
use lapdes_results::units::plural;

/// Ten ticks of the kernel's counters.
const LOOK: Duration = Duration::from_millis(100);
const MOST_RETRIES: usize = 2;
/// After this many repeats in a row that no retry made clean, the machine is taken to be busy for a while.
const MOST_VAIN_REPEATS: u32 = 3;

/// A warning, if other processes leave too few cores here for runs on `most_ranks`.
pub fn look_at_machine(most_ranks: u32) -> Option<String> {
    let (busy, cores) = busy_cores(LOOK)?;
    let wanted = most_ranks.min(available_cores());
    (f64::from(cores) - busy < f64::from(wanted) - 0.5).then(|| {
        format!(
            "warning: other work keeps {busy:.1} of this machine's {} busy, and will disturb the runs; stop it, or \
             give lapdes cores of its own with taskset or a batch job",
            plural(cores, "core")
        )
    })
}

/// Decides which disturbed runs are made again. A machine that stays busy costs a suite only a few more runs.
#[derive(Default)]
pub struct Retries {
    vain_repeats: u32,
}

impl Retries {
    /// `run` is the latest attempt at a repeat.
    pub fn should_retry(&mut self, run: &Measurement) -> bool {
        if run.is_too_short() {
            return false;
        }
        if !run.is_disturbed() {
            self.vain_repeats = 0;
            return false;
        }
        let may_retry = run.discarded_rates.len() < MOST_RETRIES && self.vain_repeats < MOST_VAIN_REPEATS;
        self.vain_repeats += u32::from(!may_retry);
        may_retry
    }
}

#[test]
fn retries_are_bounded_and_pause_until_a_run_is_clean_again() {
    let mut retries = Retries::default();
    let mut attempts = |is_disturbed: bool, seconds: f64| {
        let mut run = Measurement::default();
        (run.disturbed, run.run_seconds) = (Some(is_disturbed), seconds);
        while retries.should_retry(&run) {
            run.discarded_rates.push(1.0);
        }
        1 + run.discarded_rates.len()
    };
    assert_eq!(attempts(true, 0.001), 1);
    assert_eq!([true, true, true, true, true, false, true].map(|is| attempts(is, 1.0)), [3, 3, 3, 1, 1, 1, 3]);
}
