//! Puts what a run took from its machines, and they from it, into its measurement.

use lapdes_engines::usage::Usage;
use lapdes_results::{Disturbance, Measurement};

pub fn note_usage(measured: &mut Measurement, usage: Usage) {
    measured.cpu_seconds = usage.cpu_seconds;
    measured.disturbance = usage.disturbance.map(|lost| {
        let mut disturbance = Disturbance::default();
        disturbance.run_queue = rounded(lost.run_queue);
        disturbance.other_processes = rounded(lost.other_processes);
        disturbance.overload = rounded(lost.overload);
        disturbance.stolen = lost.stolen.map(rounded);
        disturbance.suspended = rounded(lost.suspended);
        disturbance.throttled = rounded(lost.throttled);
        disturbance
    });
    measured.disturbed = measured.disturbance.and_then(|disturbance| disturbance.is_significant());
}

/// The counters behind a share give it no more digits than this.
fn rounded(share: f64) -> f64 {
    (1000.0 * share).round() / 1000.0
}
