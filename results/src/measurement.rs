//! The figures of one run, and what the rest of its machine took from it.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::units::{percent, plural, seconds};

/// What a run did and took. An adapter reports only events, times and perhaps a digest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measurement {
    /// Committed events.
    pub events: u64,
    /// Messages sent.
    pub sends: Option<u64>,
    /// Messages handled.
    pub receives: Option<u64>,
    /// Kernel operations performed.
    pub ops: Option<u64>,
    /// The model's own results, such as blocked calls.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub counts: BTreeMap<String, u64>,
    /// Sixteen hexadecimal digits.
    pub digest: Option<String>,
    /// Whether the digest and the counts matched the reference's; `None` if they were not compared.
    pub verified: Option<bool>,
    /// Wall time before the run.
    pub setup_seconds: Option<f64>,
    /// Wall time of the run.
    pub run_seconds: f64,
    /// `events` over `run_seconds`.
    pub events_per_second: f64,
    /// The processor time of the run, over all ranks. For another simulator, that of its whole process.
    pub cpu_seconds: Option<f64>,
    /// Whether the rest of the machine took enough from the run to spoil its time; `None` if that is not known.
    pub disturbed: Option<bool>,
    /// What it took.
    pub disturbance: Option<Disturbance>,
    /// The rates of the disturbed runs that a suite made of this repeat, before this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub discarded_rates: Vec<f64>,
    /// Summed over processes.
    pub peak_memory_bytes: Option<u64>,
    /// Whether ranks outnumbered cores.
    pub oversubscribed: bool,
    /// The event queue used.
    pub queue: Option<String>,
    /// The protocol that ran, if the engine has several: `null-messages` or `reduction` for the conservative engine.
    pub protocol: Option<String>,
    /// The shared engine's strategy.
    pub strategy: Option<String>,
    /// The placement used.
    pub placement: Option<String>,
    /// The kernel path used.
    pub kernel: Option<String>,
    /// The busiest rank's expected load over the mean.
    pub imbalance: Option<f64>,
    /// The least that any placement could make that.
    pub best_imbalance: Option<f64>,
    /// Under adaptive placement, the imbalance that was measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub imbalance_over_time: Vec<LoadStretch>,
    /// The speed-up that the skew allows on this many ranks.
    pub speedup_cap: Option<f64>,
    /// The engine's own figures.
    pub counters: BTreeMap<String, f64>,
    /// Sends in each bin of simulated time.
    pub sends_by_time: Vec<u64>,
    /// In rank order.
    pub per_rank: Vec<RankShare>,
    /// By index, if asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entities: Vec<EntityShare>,
}

/// One rank's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RankShare {
    /// Its number.
    pub rank: u32,
    /// Entities placed on it.
    pub entities: u32,
    /// Events that it committed.
    pub events: u64,
    /// The part of the run time that it worked.
    pub busy_seconds: f64,
    /// The rest.
    pub wait_seconds: f64,
    /// If it had a process to itself.
    pub peak_memory_bytes: Option<u64>,
    /// The engine's own figures.
    pub counters: BTreeMap<String, f64>,
}

/// The load in one stretch of a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LoadStretch {
    /// The simulated time at which it began.
    pub time: f64,
    /// The busiest rank's load over the mean.
    pub imbalance: f64,
    /// The entities that moved during it or at its end.
    pub migrations: u64,
}

/// One entity's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EntityShare {
    /// Messages sent.
    pub sends: u64,
    /// Messages handled.
    pub receives: u64,
    /// Kernel operations performed.
    pub ops: u64,
    /// The length of its list.
    pub list_size: u64,
}

impl Measurement {
    /// How the answers of two runs of one workload differ, if both have a digest and they do. Besides the digest, it
    /// compares every figure that depends on the workload alone and that both runs have.
    pub fn disagreement(&self, other: &Self) -> Option<String> {
        let (own, theirs) = (self.digest.as_ref()?, other.digest.as_ref()?);
        if !own.eq_ignore_ascii_case(theirs) {
            return Some(format!("the digests {own} and {theirs}"));
        }
        self.difference_in_totals(other)
            .or_else(|| self.difference_in_model_counts(other))
            .or_else(|| self.difference_in_time_bins(other))
            .or_else(|| self.difference_in_entities(other))
    }

    /// Which of the figures that [`disagreement`](Self::disagreement) compares it has.
    pub(crate) fn reported_figures(&self) -> impl PartialEq + '_ {
        let totals = [self.sends, self.receives, self.ops].map(|total| total.is_some());
        (totals, Vec::from_iter(self.counts.keys()), self.sends_by_time.is_empty(), self.entities.is_empty())
    }

    fn difference_in_totals(&self, other: &Self) -> Option<String> {
        let totals = [
            ("events", Some(self.events), Some(other.events)),
            ("sends", self.sends, other.sends),
            ("receives", self.receives, other.receives),
            ("operations", self.ops, other.ops),
        ];
        totals.into_iter().find_map(|(what, own, theirs)| difference(own?, theirs?, what))
    }

    fn difference_in_model_counts(&self, other: &Self) -> Option<String> {
        self.counts.iter().find_map(|(name, &own)| difference(own, *other.counts.get(name)?, name.replace('_', " ")))
    }

    fn difference_in_time_bins(&self, other: &Self) -> Option<String> {
        difference_in_lists(&self.sends_by_time, &other.sends_by_time, "bins of time", |bin, &own, &theirs| {
            difference(own, theirs, format_args!("sends in bin {bin} of time"))
        })
    }

    fn difference_in_entities(&self, other: &Self) -> Option<String> {
        difference_in_lists(&self.entities, &other.entities, "entities", |id, own, theirs| {
            let figures = [
                ("sends", own.sends, theirs.sends),
                ("receives", own.receives, theirs.receives),
                ("operations", own.ops, theirs.ops),
                ("list elements", own.list_size, theirs.list_size),
            ];
            figures
                .into_iter()
                .find_map(|(what, own, theirs)| difference(own, theirs, format_args!("{what} of entity {id}")))
        })
    }

    /// Keeps sums and ratios of these figures finite.
    pub(crate) fn checked(self) -> Result<Self, Error> {
        let ranks = self
            .per_rank
            .iter()
            .flat_map(|rank| [("busy_seconds", rank.busy_seconds), ("wait_seconds", rank.wait_seconds)]);
        let stretches = self.imbalance_over_time.iter().map(|stretch| ("imbalance", stretch.imbalance));
        let whole = [("run_seconds", self.run_seconds), ("events_per_second", self.events_per_second)];
        let optional = [("setup_seconds", self.setup_seconds), ("cpu_seconds", self.cpu_seconds)];
        let optional = optional.into_iter().filter_map(|(key, figure)| Some((key, figure?)));
        let mut figures = whole.into_iter().chain(optional).chain(ranks).chain(stretches);
        match figures.find(|&(_, figure)| figure != 0.0 && !(1e-30..1e30).contains(&figure)) {
            Some((key, figure)) => Err(Error(format!("`{key}` is {figure:e}, but must be 0 or in [1e-30, 1e30)"))),
            None => Ok(self),
        }
    }
}

fn difference<T: PartialEq + Display>(own: T, theirs: T, what: impl Display) -> Option<String> {
    (own != theirs).then(|| format!("{own} and {theirs} {what}"))
}

/// An empty list means that the run did not report it, so it differs from no other.
fn difference_in_lists<T>(
    own: &[T],
    theirs: &[T],
    what: &str,
    difference_at: impl Fn(usize, &T, &T) -> Option<String>,
) -> Option<String> {
    if own.is_empty() || theirs.is_empty() {
        return None;
    }
    difference(own.len(), theirs.len(), what)
        .or_else(|| (0..own.len()).find_map(|index| difference_at(index, &own[index], &theirs[index])))
}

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
    #[doc(hidden)]
    pub fn seconds_with_setup(&self) -> f64 {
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

/// The shares of its time that a run lost, each on the node where it was greatest. They overlap, and cannot be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Disturbance {
    /// A rank was runnable but not running.
    pub run_queue: f64,
    /// Other processes ran on its cores.
    pub other_processes: f64,
    /// Not a loss, but the risk of one: the share of all runnable threads that had no core.
    pub overload: f64,
    /// The hypervisor ran something else, if it tells.
    pub stolen: Option<f64>,
    /// A cgroup's quota was used up.
    pub throttled: f64,
    /// A process was stopped or frozen.
    pub suspended: f64,
}

impl Disturbance {
    /// A run that loses more than this is disturbed. It is half of the slowdown that `compare` tolerates by default.
    const TOLERATED: f64 = 0.05;

    /// Whether any loss is too great for the run's time to be trusted, if that is known.
    pub fn is_significant(&self) -> Option<bool> {
        self.describe().map(|_| true).or(self.stolen.map(|_| false))
    }

    /// If the loss is significant: its cause and size, and what to do about it.
    pub fn describe(&self) -> Option<String> {
        const MAKE_ROOM: &str = "stop them, or give lapdes cores of its own with taskset or a batch job";
        let stolen = self.stolen.unwrap_or(0.0);
        // A quota and a hypervisor also keep a rank in the run queue, so they are named before it.
        let causes = [
            (self.suspended, "it was suspended for {} of the time", "run it again without stopping it"),
            (self.throttled, "a CPU quota held it back for {} of the time", "raise the quota, or stop what shares it"),
            (stolen, "the hypervisor took its cores for {} of the time", "try later, or on dedicated cores"),
            (self.run_queue.max(self.other_processes), "other processes took its cores for {} of the time", MAKE_ROOM),
            (self.overload, "other processes overloaded the machine, where {} of threads had no core", MAKE_ROOM),
        ];
        let (share, cause, advice) = causes.into_iter().find(|(share, ..)| *share > Self::TOLERATED)?;
        Some(format!("{}; {advice}", cause.replace("{}", &percent(share))))
    }
}

/// How much of some data was disturbed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct DisturbedRuns {
    /// All runs.
    pub runs: u64,
    /// The runs that were disturbed.
    pub disturbed: u64,
    /// The runs of which that is not known.
    pub unknown: u64,
    /// The points whose every run was disturbed.
    pub points_without_clean_run: u64,
}

impl DisturbedRuns {
    pub(crate) fn of_point(flags: impl Iterator<Item = Option<bool>>) -> Self {
        let mut tally = Self::default();
        for flag in flags {
            tally.runs += 1;
            tally.disturbed += u64::from(flag == Some(true));
            tally.unknown += u64::from(flag.is_none());
        }
        tally.points_without_clean_run = u64::from(tally.disturbed == tally.runs);
        tally
    }

    #[doc(hidden)]
    pub fn sum(points: impl Iterator<Item = Self>) -> Self {
        points.fold(Self::default(), |sum, point| Self {
            runs: sum.runs + point.runs,
            disturbed: sum.disturbed + point.disturbed,
            unknown: sum.unknown + point.unknown,
            points_without_clean_run: sum.points_without_clean_run + point.points_without_clean_run,
        })
    }

    /// The same in words, to stand above the figures.
    pub fn describe(&self) -> String {
        let (runs, disturbed) = (plural(self.runs, "run"), self.disturbed);
        if self.unknown == self.runs {
            return "It is not known whether other work on the machine disturbed these runs.".to_owned();
        }
        let share = percent(disturbed as f64 / self.runs as f64);
        let finding = match (disturbed, self.points_without_clean_run) {
            (0, _) => format!("Other work on the machine disturbed none of {runs}."),
            (_, 0) => {
                format!("Other work on the machine disturbed {disturbed} of {runs} ({share}), which do not count.")
            }
            (_, points) => format!(
                "Warning: other work on the machine disturbed {disturbed} of {runs} ({share}). At {} no run was \
                 clean, so those rates are inconclusive, and must not be quoted; elsewhere only clean runs count.",
                plural(points, "point")
            ),
        };
        match self.unknown {
            0 => finding,
            unknown => format!("{finding} For {} it is not known.", plural(unknown, "run")),
        }
    }
}
