//! Fits an exponential distribution to the time between an entity's sends.

use lapdes_benchmark::Stream;
use lapdes_protocols::EntityId;
use lapdes_results::units::{percent, significant};

use super::distribution::{Distribution, Histogram, MIN_SAMPLES, Verdict, Z_95, for_each_entity};
use crate::Trace;

const MIN_GAPS: usize = 4;
const LONGEST_SCALED_GAP: f64 = 40.0;

pub fn fit(trace: &Trace) -> Distribution {
    let (mut scaled, mut total_time, mut variation) = (Histogram::up_to(LONGEST_SCALED_GAP), 0.0, 0.0);
    let sends = trace.events().filter(|event| !event.is_timer).map(|event| (event.source, event.send_time.0));
    for_each_entity(trace.entities(), sends, |entity, times| {
        spread_within_ticks(times, entity);
        let Some(last) = times.last().filter(|_| times.len() > MIN_GAPS) else { return };
        let (span, gaps) = (last - times[0], times.len() as f64 - 1.0);
        total_time += span;
        for pair in times.windows(2) {
            let share = if span > 0.0 { (pair[1] - pair[0]) / span } else { 0.0 };
            variation += (share * gaps - 1.0).powi(2);
            // For many gaps this is the gap over the entity's mean gap. For few it also undoes the
            // bias of that mean, so that a Poisson sender gives exactly Exponential(1).
            scaled.add((-(gaps - 1.0) * (-share).ln_1p()).min(LONGEST_SCALED_GAP));
        }
    });
    if scaled.count < MIN_SAMPLES {
        return Distribution::no_data("exponential", "too few entities send more than four messages");
    }

    let count = scaled.count as f64;
    let (mean, variation) = (total_time / count, (variation / count).sqrt());
    let reach = (Z_95 * variation / count.sqrt()).exp();
    let distance = scaled.distance(|gap| 1.0 - (-gap).exp());
    let mut fit =
        Distribution::judged("exponential", "mean gap", mean, (mean / reach, mean * reach), distance, scaled.count);
    let (simultaneous, spread) = (scaled.share_below(0.01), significant(variation));
    fit.note = match fit.verdict {
        Verdict::Good => "sends come at random, at a steady rate for each entity".to_owned(),
        _ if variation < 0.3 => {
            format!("sends are periodic, as from a timer: gaps vary by {} of their mean, not 100%", percent(variation))
        }
        _ if simultaneous > 0.1 => {
            format!("sends come in bursts: {} follow the one before almost at once", percent(simultaneous))
        }
        _ if variation < 1.0 => {
            format!("sends are more regular than random ones: gaps vary by {spread} times their mean")
        }
        _ => format!("sends are more clustered than random ones: gaps vary by {spread} times their mean"),
    };
    fit.shape = scaled.shape((0.0, 6.0), |gap| (-gap).exp());
    fit
}

/// A coarse clock gives one time to all sends within a tick. If their numbers per tick vary as those of random sends do,
/// this puts each at a random place in its tick. Real bursts vary more, and periodic sends less.
fn spread_within_ticks(times: &mut [f64], entity: EntityId) {
    let gaps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let Some(tick) = gaps().filter(|&gap| gap > 0.0).reduce(f64::min) else { return };
    if gaps().all(|gap| gap > 0.0) || gaps().any(|gap| (gap / tick - (gap / tick).round()).abs() > 1e-3) {
        return;
    }
    let (sends, ticks) = (times.len() as f64, gaps().sum::<f64>() / tick + 1.0);
    let squares: f64 = times.chunk_by(|one, next| one == next).map(|tied| (tied.len() as f64).powi(2)).sum();
    // The variance of the counts over their mean is 1 for random sends, with a deviation of √(2/n).
    let dispersion = squares / sends - sends / ticks;
    if (dispersion - 1.0).abs() < (4.0 * (2.0 / ticks.min(sends)).sqrt()).clamp(0.1, 0.75) {
        let mut stream = Stream::new(0, entity);
        times.iter_mut().for_each(|time| *time += tick * stream.uniform());
        times.sort_unstable_by(f64::total_cmp);
    }
}
