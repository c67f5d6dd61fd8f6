//! Whether a run's time can be believed.

use crate::Measurement;
use crate::units::seconds;

/// A simulator's own times must explain its process's. It is forgiven a share of them, for tearing down, a share of
/// its start-up, which varies, and a little more.
pub(crate) const FORGIVEN_SHARE: f64 = 0.5;
pub(crate) const FORGIVEN_SHARE_OF_STARTUP: f64 = 0.1;
pub(crate) const FORGIVEN_SECONDS: f64 = 0.03;
/// In a score, a smaller share is forgiven, and the rest is put on the clock.
pub(crate) const FORGIVEN_SHARE_IN_A_SCORE: f64 = 0.1;

impl Measurement {
    /// In a shorter run, cold caches and one turn of the scheduler outweigh the engine.
    pub const SHORTEST_TIMED_SECONDS: f64 = 0.01;

    /// Whether it was over before [`SHORTEST_TIMED_SECONDS`](Self::SHORTEST_TIMED_SECONDS).
    pub fn is_too_short(&self) -> bool {
        self.run_seconds < Self::SHORTEST_TIMED_SECONDS
    }

    /// Whether other work on its machine is known to have spoilt its time.
    pub fn is_disturbed(&self) -> bool {
        self.disturbed == Some(true)
    }

    /// Notes how long another simulator's whole process took, and how long it takes with next to no work.
    pub fn note_process_times(&mut self, wall_seconds: f64, startup_seconds: Option<f64>) {
        self.counters.insert("wall_seconds".to_owned(), wall_seconds);
        // A simulator's own counter of this name must not excuse its clock.
        self.counters.remove("startup_seconds");
        self.counters.extend(startup_seconds.map(|startup| ("startup_seconds".to_owned(), startup)));
    }

    /// What [`note_process_times`](Self::note_process_times) was given. An engine's own counters may have these
    /// names too, but only an engine of this program reports on its ranks.
    pub(crate) fn process_times(&self) -> Option<(f64, f64)> {
        let counter = |name| self.counters.get(name).copied().filter(|_| self.per_rank.is_empty());
        Some((counter("wall_seconds")?, counter("startup_seconds")?))
    }

    /// For a simulator that times itself: if its process took far longer than it says, both times, in words.
    pub fn doubt_about_clock(&self) -> Option<String> {
        let (wall, startup) = self.process_times()?;
        let claimed = self.run_seconds + self.setup_seconds.unwrap_or(0.0);
        let explained = (1.0 + FORGIVEN_SHARE) * claimed + (1.0 + FORGIVEN_SHARE_OF_STARTUP) * startup;
        if wall <= explained + FORGIVEN_SECONDS {
            return None;
        }
        let (setup, advice) = match self.setup_seconds {
            Some(setup) => (format!(" and {} to set up", seconds(setup)), "`seconds` and `setup_seconds` patterns"),
            None => (String::new(), "`seconds` pattern, and give it one for `setup_seconds`"),
        };
        let [run, wall, startup] = [self.run_seconds, wall, startup].map(seconds);
        Some(format!(
            "it claims {run} to run{setup}, but its process took {wall} and starts in {startup}; check the adapter's \
             {advice}"
        ))
    }

    /// Whether a simulator claims more time than its whole process took, as it does if it adds up its threads' times
    /// or prints milliseconds.
    pub fn outlasts_its_process(&self) -> bool {
        self.process_times().is_some_and(|(wall, _)| self.run_seconds > wall + FORGIVEN_SECONDS)
    }

    /// The time of set-up and run together. If a simulator does not say how long it sets up, all of its process's time
    /// counts, less its start-up.
    pub(crate) fn seconds_with_setup(&self) -> f64 {
        let unexplained = || self.process_times().map(|(wall, startup)| (wall - startup - self.run_seconds).max(0.0));
        self.run_seconds + self.setup_seconds.or_else(unexplained).unwrap_or(0.0)
    }

    /// The rate that counts for a score: committed events over the time of set-up and run. If a simulator's process
    /// took much longer than it says, that time is on the clock too, so that no work can hide. `time_factor` is how much
    /// longer all runs of the score together show it to take.
    pub fn scored_rate(&self, time_factor: f64) -> f64 {
        let claimed = self.seconds_with_setup();
        let by_process = self
            .process_times()
            .map_or(0.0, |(wall, startup)| wall - (1.0 + FORGIVEN_SHARE_OF_STARTUP) * startup - FORGIVEN_SECONDS);
        self.events as f64 / claimed.max(by_process.max(time_factor * claimed) / (1.0 + FORGIVEN_SHARE_IN_A_SCORE))
    }

    /// The rate with set-up on the clock, if set-up took more than a tenth of the run time.
    pub fn rate_with_setup(&self) -> Option<f64> {
        let whole = self.seconds_with_setup();
        (whole > 1.1 * self.run_seconds).then(|| self.events_per_second * self.run_seconds / whole)
    }

    /// Committed events over the processor time of all ranks, which includes their spinning.
    pub fn events_per_cpu_second(&self) -> Option<f64> {
        self.cpu_seconds.filter(|&seconds| seconds > 0.0).map(|seconds| self.events as f64 / seconds)
    }
}

#[test]
fn a_simulator_cannot_report_its_own_start_up() {
    let mut run = Measurement { run_seconds: 1.0, ..Measurement::default() };
    run.counters.insert("startup_seconds".to_owned(), 99.0);
    run.note_process_times(100.0, None);
    assert_eq!(run.process_times(), None);
}
