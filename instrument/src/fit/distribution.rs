//! One fitted distribution: its samples, and how its fit is judged.

use lapdes_protocols::{EntityId, named_enum};
use serde::Serialize;

/// Distances below these are good and fair. They are effect sizes rather than tests of significance, because a million
/// samples reject every distribution.
pub const GOOD: f64 = 0.05;
const FAIR: f64 = 0.12;
pub const MIN_SAMPLES: u64 = 20;
pub const Z_95: f64 = 1.959_963_984_540_054;

named_enum! {
    /// How well a distribution describes the data.
    pub enum Verdict {
        /// La-pdes mimics this measure well.
        Good = "good",
        /// La-pdes mimics this measure roughly.
        Fair = "fair",
        /// La-pdes does not mimic this measure. The note says what the data look like instead.
        Poor = "poor",
        /// The trace has too little data to judge by.
        NoData = "no-data",
    }
}

/// A distribution fitted to one measure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The family of the distribution: `geometric`, `exponential` or `gaussian`.
    pub law: &'static str,
    /// The name of the parameter that was estimated.
    pub parameter: &'static str,
    /// The fitted value.
    pub estimate: Option<f64>,
    /// Its 95% confidence interval.
    pub interval: Option<(f64, f64)>,
    /// For a geometric distribution, the La-pdes paper's estimate: 1 / (1 + mean position).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paper_estimate: Option<f64>,
    /// The distance between the data and the fit, from 0 to 1, less what sampling noise alone would give. It is the
    /// total variation for a geometric distribution, and the Kolmogorov distance for the others.
    pub distance: Option<f64>,
    /// How many observations there were.
    pub samples: u64,
    /// The verdict that follows from the distance.
    pub verdict: Verdict,
    /// What the data look like, in a sentence.
    pub note: String,
    #[serde(skip)]
    #[doc(hidden)]
    pub shape: Shape,
}

#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// Left edge, right edge and height.
    pub bars: Vec<(f64, f64, f64)>,
    pub curve: Vec<(f64, f64)>,
}

impl Distribution {
    pub(super) fn no_data(law: &'static str, why: &str) -> Self {
        let (estimate, interval, paper_estimate, distance, samples, shape) = Default::default();
        Self {
            law,
            parameter: "",
            estimate,
            interval,
            paper_estimate,
            distance,
            samples,
            verdict: Verdict::NoData,
            note: why.to_owned(),
            shape,
        }
    }

    pub(super) fn judged(
        law: &'static str,
        parameter: &'static str,
        estimate: f64,
        interval: (f64, f64),
        distance: f64,
        samples: u64,
    ) -> Self {
        let verdict = [(GOOD, Verdict::Good), (FAIR, Verdict::Fair)]
            .into_iter()
            .find(|(limit, _)| distance < *limit)
            .map_or(Verdict::Poor, |(_, verdict)| verdict);
        Self {
            parameter,
            estimate: Some(estimate),
            interval: Some(interval),
            distance: Some(distance),
            samples,
            verdict,
            ..Self::no_data(law, "")
        }
    }
}

/// Calls `visit` with each entity's values, sorted.
pub fn for_each_entity(
    entities: u32,
    values: impl Iterator<Item = (EntityId, f64)> + Clone,
    mut visit: impl FnMut(EntityId, &mut [f64]),
) {
    let mut ends = vec![0; entities as usize];
    values.clone().for_each(|(entity, _)| ends[entity.index()] += 1);
    let total = ends.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
    let mut grouped = vec![0.0; total];
    for (entity, value) in values {
        grouped[ends[entity.index()]] = value;
        ends[entity.index()] += 1;
    }
    let mut start = 0;
    for (entity, end) in (0..).map(EntityId).zip(ends) {
        let own = &mut grouped[std::mem::replace(&mut start, end)..end];
        own.sort_unstable_by(f64::total_cmp);
        visit(entity, own);
    }
}

const BINS: usize = 1 << 14;

/// A histogram of values from zero up to a limit. The last bin also takes all values beyond the limit.
pub struct Histogram {
    width: f64,
    counts: Vec<u64>,
    pub count: u64,
    sum: f64,
    squares: f64,
}

impl Histogram {
    pub fn up_to(limit: f64) -> Self {
        Self { width: limit / BINS as f64, counts: vec![0; BINS], count: 0, sum: 0.0, squares: 0.0 }
    }

    pub fn add(&mut self, value: f64) {
        self.counts[((value / self.width) as usize).min(BINS - 1)] += 1;
        (self.count, self.sum, self.squares) = (self.count + 1, self.sum + value, self.squares + value * value);
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }

    pub fn deviation(&self) -> f64 {
        (self.squares / self.count as f64 - self.mean().powi(2)).max(0.0).sqrt()
    }

    /// Each bin's right edge, with the share of values before it.
    fn cumulative(&self) -> impl Iterator<Item = (f64, f64)> {
        (1..).zip(&self.counts).scan(0, |before, (edge, count)| {
            *before += count;
            Some((f64::from(edge) * self.width, *before as f64 / self.count as f64))
        })
    }

    pub fn quantile(&self, share: f64) -> f64 {
        self.cumulative().find(|(_, before)| *before >= share).map_or(0.0, |(edge, _)| edge)
    }

    pub fn share_below(&self, value: f64) -> f64 {
        self.cumulative().take_while(|(edge, _)| *edge <= value).last().map_or(0.0, |(_, before)| before)
    }

    /// The Kolmogorov distance from a distribution, less its expected value for this many samples of that distribution.
    pub fn distance(&self, cdf: impl Fn(f64) -> f64) -> f64 {
        let largest =
            self.cumulative().take(BINS - 1).map(|(edge, before)| (before - cdf(edge)).abs()).fold(0.0, f64::max);
        (largest - 0.8687 / (self.count as f64).sqrt()).max(0.0)
    }

    /// The density between two values, as about `wanted` bars.
    pub fn bars(&self, (low, high): (f64, f64), wanted: usize) -> Vec<(f64, f64, f64)> {
        let [first, last] = [low, high].map(|value| ((value / self.width) as usize).min(BINS - 1));
        let merged = (last + 1 - first).div_ceil(wanted);
        let bar = |(counts, start): (&[u64], usize)| {
            let (left, width) = (start as f64 * self.width, counts.len() as f64 * self.width);
            (left, left + width, counts.iter().sum::<u64>() as f64 / self.count as f64 / width)
        };
        self.counts[first..].chunks(merged).zip((first..=last).step_by(merged)).map(bar).collect()
    }

    pub fn shape(&self, (low, high): (f64, f64), density: impl Fn(f64) -> f64) -> Shape {
        let curve =
            (0..=200).map(|step| low + (high - low) * f64::from(step) / 200.0).map(|value| (value, density(value)));
        Shape { bars: self.bars((low, high), 50), curve: curve.collect() }
    }
}
