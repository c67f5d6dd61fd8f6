//! Holds the times that a score's runs claim against what was measured from outside.
//!
//! In one short run, a slow start hides a wrong clock or an undeclared thread. But the start is the same in every run, so
//! it drops out of a line through all of them: each second that is claimed must add one second to the process's time, and
//! at most one second for each rank to its processor time.

use crate::Measurement;
use crate::clock::{FORGIVEN_SECONDS, FORGIVEN_SHARE, FORGIVEN_SHARE_OF_STARTUP};

pub struct Clocks {
    /// The process's seconds against those that are claimed.
    process: Line,
    /// The processor's seconds for each rank, against the same.
    processor: Line,
    ranks: f64,
}

impl Clocks {
    pub fn of(runs: &[&Measurement], ranks: u32) -> Self {
        let ranks = f64::from(ranks);
        // The start alone is a run that claims nothing, which gives a line even if all other runs are equally long.
        let startup = runs.iter().find_map(|run| run.process_times()).map_or(0.0, |(_, startup)| startup);
        let line = |measured: &dyn Fn(&Measurement) -> Option<f64>| {
            let points = runs.iter().filter_map(|run| Some((run.seconds_with_setup(), measured(run)?)));
            Line::through(&Vec::from_iter(points.chain([(0.0, startup)])))
        };
        let (process, processor) =
            (line(&|run| Some(run.process_times()?.0)), line(&|run| Some(run.cpu_seconds? / ranks)));
        Self { process, processor, ranks }
    }

    /// How many times as long as they claim the runs took, by either measure.
    pub fn time_factor(&self) -> f64 {
        self.process.slope.max(self.processor.slope)
    }

    /// If the simulator's clock is much too slow, the seconds that pass in one of its own.
    pub fn slowness(&self) -> Option<f64> {
        Some(self.process.slope).filter(|&slope| slope > 1.0 + FORGIVEN_SHARE)
    }

    /// Whether `run` took far more processor time than its ranks can, by itself or as all runs do.
    pub fn has_extra_threads(&self, run: &Measurement) -> bool {
        let most = (1.0 + FORGIVEN_SHARE) * self.process.slope.max(1.0);
        let for_start = (1.0 + FORGIVEN_SHARE_OF_STARTUP) * self.processor.intercept.max(0.0);
        let allowed = self.ranks * (for_start + most * (run.seconds_with_setup() + FORGIVEN_SECONDS));
        self.processor.slope > most || run.cpu_seconds.is_some_and(|used| used > allowed)
    }
}

struct Line {
    slope: f64,
    intercept: f64,
}

impl Line {
    /// Theil and Sen's estimate, which a few slow starts do not move. Points that are far apart say more about the slope,
    /// so a pair weighs as much as its distance.
    fn through(points: &[(f64, f64)]) -> Self {
        let pairs = points.iter().flat_map(|left| points.iter().map(move |right| (right.0 - left.0, right.1 - left.1)));
        let slope = weighted_median(pairs.filter(|&(run, _)| run > 0.0).map(|(run, rise)| (rise / run, run)).collect());
        Self { slope, intercept: weighted_median(points.iter().map(|(x, y)| (y - slope * x, 1.0)).collect()) }
    }
}

/// Of values with their weights. It is 0 if there are none.
fn weighted_median(mut values: Vec<(f64, f64)>) -> f64 {
    values.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut weight_left = values.iter().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    let median = values.into_iter().find(|(_, weight)| {
        weight_left -= weight;
        weight_left <= 0.0
    });
    median.map_or(0.0, |(value, _)| value)
}
