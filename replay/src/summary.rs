//! The result of a replay.

use std::collections::BTreeMap;

use lapdes_protocols::Report;
use serde::{Deserialize, Serialize};

use crate::model::{Log, Span};

/// Where time went. What remains of a processor's time is idle, after its last task.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Times {
    /// Time spent running tasks.
    pub compute_seconds: f64,
    /// Time spent packetising, waiting for messages, and waiting for one's own to be delivered.
    pub communication_seconds: f64,
    /// Time spent in barriers, including the wait for other processors.
    pub barrier_seconds: f64,
}

/// One superstep, as the mean over the processors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SuperstepTimes {
    /// The number of the superstep.
    pub superstep: u32,
    /// The mean times of a processor in it.
    #[serde(flatten)]
    pub times: Times,
}

/// A program's predicted run on a machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Replayed {
    /// The predicted run time, until the last task ends.
    pub predicted_seconds: f64,
    /// The number of simulated processors.
    pub processors: u32,
    /// The total computing time divided by the predicted time.
    pub speedup: f64,
    /// The speed-up divided by the number of processors, or of CPUs if a GOAL file gives each processor several.
    pub utilization: f64,
    /// The total computing time divided by the busiest processor's: the speed-up if uneven load were the only limit.
    #[serde(default)]
    pub speedup_by_load: f64,
    /// The mean processor's times.
    #[serde(flatten)]
    pub mean: Times,
    /// The times of each superstep in which any time passed.
    pub per_superstep: Vec<SuperstepTimes>,
    /// The times of each processor, by its number.
    pub per_processor: Vec<Times>,
    /// The sum of the processors' results.
    pub result: u64,
    /// Whether `result` was checked against an independent computation.
    pub checked: bool,
    /// The number of events that the replay itself simulated.
    pub events: u64,
    /// The digest of those events. With declared times it is the same on every engine.
    pub digest: String,
    /// The wall time that the replay took.
    pub run_seconds: f64,
    /// What an MPI trace does not say and the prediction had to assume, each in a sentence.
    #[serde(default)]
    pub assumptions: Vec<String>,
    /// The program as a task file, if [`ReplayOptions::record`](crate::ReplayOptions::record) asked for it.
    #[serde(skip)]
    pub task_file: Option<String>,
    /// The spans, sorted by processor and then by time. They may be only those that the page draws.
    #[serde(skip)]
    #[doc(hidden)]
    pub spans: Vec<Span>,
    #[serde(skip)]
    #[doc(hidden)]
    pub activity: Activity,
}

impl Times {
    fn add(&mut self, span: &Span, weight: f64) {
        let packetizing = (span.end.0 - (span.start + span.compute).0).max(0.0);
        self.compute_seconds += weight * span.compute;
        self.communication_seconds += weight * (span.message_wait + packetizing);
        self.barrier_seconds += weight * span.barrier_wait;
    }
}

impl Replayed {
    /// How many processors' timelines a page draws.
    pub const TIMELINES: u32 = 32;
    /// How many spans of each of them it draws.
    pub const SPANS_DRAWN: usize = 100;

    pub(crate) fn new(mut report: Report<Log>, processors: u32) -> Self {
        let mut spans = report
            .tallies
            .iter_mut()
            .map(|log| std::mem::take(&mut log.spans))
            .reduce(|all, more| [all, more].concat())
            .unwrap_or_default();
        // One order whatever the engine, so that the sums agree to the last bit.
        spans.sort_unstable_by_key(|span| (span.processor, span.start.0.to_bits(), span.end.0.to_bits()));
        let (mut per_processor, mut activity) = (vec![Times::default(); processors as usize], Activity::default());
        let mut per_superstep = BTreeMap::<u32, Times>::new();
        for span in &spans {
            per_processor[span.processor.0 as usize].add(span, 1.0);
            per_superstep.entry(span.superstep).or_default().add(span, 1.0 / f64::from(processors));
            activity.add(span.start.0, span.compute);
        }
        let predicted_seconds = spans.iter().map(|span| span.end.0).fold(0.0, f64::max);
        Self {
            per_superstep: per_superstep
                .into_iter()
                .map(|(superstep, times)| SuperstepTimes { superstep, times })
                .collect(),
            result: report.tallies.iter().fold(0, |sum, log| log.result.wrapping_add(sum)),
            events: report.events,
            digest: report.digest.to_string(),
            run_seconds: report.run_seconds,
            spans,
            activity,
            ..Self::of_processors(predicted_seconds, per_processor, 1)
        }
    }

    /// Derives the overall figures from each processor's times.
    pub(crate) fn of_processors(predicted_seconds: f64, per_processor: Vec<Times>, cpus_of_each: usize) -> Self {
        let processors = per_processor.len() as u32;
        let mean_of = |part: fn(&Times) -> f64| per_processor.iter().map(part).sum::<f64>() / f64::from(processors);
        let mean = Times {
            compute_seconds: mean_of(|times| times.compute_seconds),
            communication_seconds: mean_of(|times| times.communication_seconds),
            barrier_seconds: mean_of(|times| times.barrier_seconds),
        };
        let (cpus_of_each, cpus) = (cpus_of_each as f64, f64::from(processors) * cpus_of_each as f64);
        let share_of = |seconds: f64| if seconds > 0.0 { (mean.compute_seconds / seconds).min(1.0) } else { 0.0 };
        let utilization = share_of(predicted_seconds * cpus_of_each);
        let busiest = per_processor.iter().map(|times| times.compute_seconds).fold(0.0, f64::max);
        Self {
            predicted_seconds,
            processors,
            speedup: utilization * cpus,
            utilization,
            speedup_by_load: share_of(busiest) * cpus,
            mean,
            per_superstep: Vec::new(),
            per_processor,
            result: 0,
            checked: false,
            events: 0,
            digest: String::new(),
            run_seconds: 0.0,
            assumptions: Vec::new(),
            task_file: None,
            spans: Vec::new(),
            activity: Activity::default(),
        }
    }
}

const BINS: usize = 256;

/// Computing time in bins of simulated time, for a run of any length in fixed memory.
#[derive(Clone, Debug, Default)]
pub struct Activity {
    pub bin_seconds: f64,
    /// The computing time in each bin, summed over the processors.
    pub computing_seconds: Vec<f64>,
}

impl Activity {
    pub fn add(&mut self, start: f64, seconds: f64) {
        let end = start + seconds;
        if end <= start {
            return;
        }
        if self.computing_seconds.is_empty() {
            self.computing_seconds = vec![0.0; BINS];
            self.bin_seconds = (end / BINS as f64).max(f64::MIN_POSITIVE);
        }
        while end > self.bin_seconds * BINS as f64 {
            self.computing_seconds = self.computing_seconds.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.computing_seconds.resize(BINS, 0.0);
            self.bin_seconds *= 2.0;
        }
        let width = self.bin_seconds;
        for bin in (start / width) as usize..BINS.min((end / width) as usize + 1) {
            self.computing_seconds[bin] += end.min((bin + 1) as f64 * width) - start.max(bin as f64 * width);
        }
    }
}
