//! What the rest of a machine took from a run.

use serde::{Deserialize, Serialize};

use crate::units::{percent, plural};

/// The shares of its time that a run lost, each on the node where it was greatest. They overlap, and cannot be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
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
#[non_exhaustive]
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

    pub(crate) fn sum(points: impl Iterator<Item = Self>) -> Self {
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
