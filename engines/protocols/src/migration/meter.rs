//! Measures a rank's load, samples which entities cause it, and records the imbalance over a run.

use std::collections::VecDeque;

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::system::threading::Instant;
use crate::{EntityId, LoadSample, Time};

/// How many past epochs are kept as evidence of an imbalance.
pub const MAX_EPOCHS_KEPT: usize = 64;
const SAMPLES_PER_EPOCH: f64 = 256.0;
/// The least work between two samples. Taking a sample costs about a fiftieth of this.
const SHORTEST_GAP_NANOS: f64 = 4000.0;
/// The most work between two samples. With sparser samples, a few long events among many short ones would be missed.
const LONGEST_GAP_NANOS: f64 = 20_000.0;
/// The mean cost of an event is a moving average. Each batch multiplies the weight of the earlier ones by this factor.
const DECAY: f64 = 0.9;

/// A timed event. Its `nanos` are scaled up to represent the untimed events before it as well.
#[derive(Clone, Copy)]
pub struct Sample {
    pub entity: EntityId,
    pub nanos: f64,
}

/// The wall-clock time that a rank spent on events, in one or more epochs.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Load {
    pub nanos: f64,
    pub events: u64,
    /// The variance of `nanos` if events arrive independently, which is the sum of the squared samples. A single long
    /// sample thus brings a standard deviation as large as itself, so neither one long event nor a preemption by the
    /// operating system counts as an imbalance.
    pub variance: f64,
}

pub struct Meter {
    /// How many events remain before the next timed one.
    untimed: u64,
    /// How many events the next sample represents.
    weight: u64,
    recent_events: f64,
    recent_nanos: f64,
    /// The intended amount of work between two samples.
    gap_nanos: f64,
    random: Random,
    /// The samples of the current epoch.
    open: Vec<Sample>,
    /// The number of events in the current epoch, sampled or not, and their measured total time.
    open_events: u64,
    open_nanos: f64,
    /// The samples of past epochs, the latest first.
    closed: VecDeque<Vec<Sample>>,
}

impl Meter {
    pub fn on() -> Self {
        Self {
            untimed: 0,
            weight: 1,
            recent_events: 1.0,
            recent_nanos: SHORTEST_GAP_NANOS,
            gap_nanos: SHORTEST_GAP_NANOS,
            random: Random::new(0),
            open: Vec::new(),
            open_events: 0,
            open_nanos: 0.0,
            closed: VecDeque::new(),
        }
    }

    /// A meter that never asks for an event to be timed.
    pub fn off() -> Self {
        Self { untimed: u64::MAX, ..Self::on() }
    }

    #[inline]
    pub fn untimed(&self) -> u64 {
        self.untimed
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.untimed == 0
    }

    /// Counts handled events. If one was timed, `timed` gives its entity and when it started.
    #[inline]
    pub fn count(&mut self, events: u64, timed: Option<(EntityId, Instant)>) {
        match timed {
            Some((entity, began)) if events > 0 => self.record(entity, began.elapsed().as_nanos() as f64),
            _ => self.untimed = self.untimed.saturating_sub(events),
        }
    }

    /// Adds a batch of events, which started at `began`, to the total load.
    pub fn count_batch(&mut self, events: u64, began: Instant) {
        let nanos = began.elapsed().as_nanos() as f64;
        self.open_events += events;
        self.open_nanos += nanos;
        self.recent_events = DECAY * self.recent_events + events as f64;
        self.recent_nanos = DECAY * self.recent_nanos + nanos;
    }

    #[inline(never)]
    fn record(&mut self, entity: EntityId, nanos: f64) {
        self.open.push(Sample { entity, nanos: nanos * self.weight as f64 });
        self.weight = (self.gap_nanos * self.recent_events / self.recent_nanos.max(1.0)).max(1.0) as u64;
        // The gap is random, because a fixed one might always hit the same phase of a periodic model.
        self.untimed = self.random.below(2 * self.weight - 1);
    }

    /// Adapts the sampling rate to the expected length of the next epoch.
    pub fn set_epoch_length(&mut self, nanos: f64) {
        self.gap_nanos = (nanos / SAMPLES_PER_EPOCH).clamp(SHORTEST_GAP_NANOS, LONGEST_GAP_NANOS);
    }

    /// Ends the current epoch, and returns its load.
    pub fn close_epoch(&mut self) -> Load {
        let mut samples = std::mem::take(&mut self.open);
        let (nanos, events) = (std::mem::take(&mut self.open_nanos), std::mem::take(&mut self.open_events));
        // A cheap event takes far longer when it is timed on its own, so the samples are scaled down to the measured
        // total.
        let sampled: f64 = samples.iter().map(|sample| sample.nanos).sum();
        let scale = (nanos / sampled).min(1.0);
        samples.iter_mut().for_each(|sample| sample.nanos *= scale);
        // Time that the samples do not account for may have been one long event, so it enters the variance as one.
        let parts = samples.iter().map(|sample| sample.nanos).chain([nanos - scale * sampled]);
        let load = Load { nanos, events, variance: parts.map(|part| part * part).sum() };
        self.closed.push_front(samples);
        self.closed.truncate(MAX_EPOCHS_KEPT);
        load
    }

    /// The samples of the last `epochs` epochs.
    pub fn samples(&self, epochs: usize) -> impl Iterator<Item = Sample> {
        self.closed.iter().take(epochs).flatten().copied()
    }

    /// Discards the samples of past epochs, which are out of date once entities have moved.
    pub fn clear_samples(&mut self) {
        self.closed.clear();
    }
}

pub struct Random(SplitMix64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(seed))
    }

    pub fn below(&mut self, count: u64) -> u64 {
        self.0.next_u64() % count.max(1)
    }
}

// Records the load imbalance over a run, for the report.
//
// The number of epochs is not known in advance, and the report must stay small. So consecutive epochs are summed into
// periods, and whenever there are too many periods, neighbours are merged in pairs. That halves the resolution, but
// still covers the whole run and counts every migration.

const MAX_SAMPLES: usize = 256;

/// One or more consecutive epochs, which become one sample of the report.
#[derive(Clone, Copy)]
struct Period {
    began: Time,
    epochs: u64,
    /// The load of the busiest rank and the mean load, each summed over the period's epochs.
    busiest_nanos: f64,
    mean_nanos: f64,
    migrations: u64,
}

#[derive(Default)]
pub struct History {
    periods: Vec<Period>,
    /// How often the periods have been merged in pairs. A full period has `2^merges` epochs.
    merges: u32,
    /// When the current epoch began.
    open_since: Time,
}

impl History {
    /// Records the ranks' loads in the epoch that has just ended. The next epoch begins at `next`.
    pub fn add(&mut self, loads: &[Load], next: Time) {
        let began = std::mem::replace(&mut self.open_since, next);
        let nanos = loads.iter().map(|load| load.nanos);
        let busiest_nanos = nanos.clone().fold(0.0, f64::max);
        if busiest_nanos == 0.0 {
            return;
        }
        let mean_nanos = nanos.sum::<f64>() / loads.len() as f64;
        let epoch = Period { began, epochs: 1, busiest_nanos, mean_nanos, migrations: 0 };
        match self.periods.last_mut().filter(|last| last.epochs < 1 << self.merges) {
            Some(last) => *last = last.merged_with(epoch),
            None => self.periods.push(epoch),
        }
        if self.periods.len() > MAX_SAMPLES {
            let pairs = self.periods.chunks(2);
            self.periods = pairs.filter_map(|pair| pair.iter().copied().reduce(Period::merged_with)).collect();
            self.merges += 1;
        }
    }

    pub fn count_moves(&mut self, moves: u64) {
        if let Some(last) = self.periods.last_mut() {
            last.migrations += moves;
        }
    }

    pub fn samples(&self) -> Vec<LoadSample> {
        let sample = |period: &Period| LoadSample {
            time: period.began,
            imbalance: (period.busiest_nanos / period.mean_nanos).max(1.0),
            migrations: period.migrations,
        };
        self.periods.iter().map(sample).collect()
    }
}

impl Period {
    fn merged_with(self, later: Self) -> Self {
        Self {
            began: self.began,
            epochs: self.epochs + later.epochs,
            busiest_nanos: self.busiest_nanos + later.busiest_nanos,
            mean_nanos: self.mean_nanos + later.mean_nanos,
            migrations: self.migrations + later.migrations,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_its_shape_and_all_its_moves() {
        let mut history = History::default();
        for epoch in 0..2048 {
            let other = if epoch < 1024 { 1.0 } else { 3.0 };
            history.add(&[3.0, other].map(|nanos| Load { nanos, ..Load::default() }), Time(f64::from(epoch + 1)));
            history.count_moves(1);
        }
        let samples = history.samples();
        assert_eq!(samples.len(), MAX_SAMPLES);
        for (index, sample) in (0..).zip(samples) {
            let imbalance = if index < 128 { 1.5 } else { 1.0 };
            assert_eq!((sample.time, sample.imbalance, sample.migrations), (Time(f64::from(8 * index)), imbalance, 8));
        }
    }
}
