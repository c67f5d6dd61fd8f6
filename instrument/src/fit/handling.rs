//! The time that handling a message takes: a Gaussian fit, and the kernel operations that take as long on this machine.

use std::time::{Duration, Instant};

use lapdes_benchmark::{Kernel, Stream};
use lapdes_protocols::EntityId;
use lapdes_results::units::{percent, plural, significant};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::distribution::{Distribution, Histogram, MIN_SAMPLES, Verdict, Z_95, for_each_entity};
use crate::Trace;

const MIN_TIMES_PER_ENTITY: usize = 3;
/// A time above this multiple of its entity's 98th percentile is assumed to be an interruption by the operating system,
/// and is left out.
const INTERRUPTION: f64 = 3.0;
/// If such times make up more than this share of all handling time, the fit is poor, because it describes too little.
const MAX_LEFT_OUT: f64 = 0.25;
/// Times that vary by less than this are as good as constant, whatever their shape.
const CONSTANT: f64 = 0.01;

/// Shorter times vary mostly with the clock and the cache. Where the mean time is longer, entities
/// with such times do not count toward the shape.
const LONG_SECONDS: f64 = 1e-6;

pub struct Handling {
    pub fit: Distribution,
    /// The mean handling time of all messages.
    pub mean_seconds: Option<f64>,
    /// The mean handling time of each entity that has any.
    pub entity_means: Vec<f64>,
}

pub fn fit(trace: &Trace) -> Handling {
    let (mut scaled, mut scaled_long, mut entity_means) = (Histogram::up_to(16.0), Histogram::up_to(16.0), Vec::new());
    let (mut seconds, mut count, mut interrupted, mut interrupted_seconds) = (0.0, 0.0, 0_u64, 0.0);
    let times = trace
        .events()
        .filter(|event| !event.is_timer)
        .filter_map(|event| Some((event.destination, event.handling_seconds?)));
    for_each_entity(trace.entities(), times, |_, all| {
        let Some(&high) = all.get(all.len().saturating_sub(1) * 98 / 100) else { return };
        let times = &all[..all.partition_point(|&time| time <= INTERRUPTION * high || high == 0.0 || all.len() < 50)];
        let (sum, size) = (times.iter().sum::<f64>(), times.len() as f64);
        (seconds, count, interrupted) = (seconds + sum, count + size, interrupted + (all.len() - times.len()) as u64);
        interrupted_seconds += all[times.len()..].iter().sum::<f64>();
        entity_means.push(sum / size);
        if times.len() >= MIN_TIMES_PER_ENTITY && sum > 0.0 {
            // Bessel's correction: values lie closer to their sample mean than to the true one.
            let correction = (size / (size - 1.0)).sqrt();
            for value in times.iter().map(|time| 1.0 + (time * size / sum - 1.0) * correction) {
                scaled.add(value);
                if sum / size >= LONG_SECONDS {
                    scaled_long.add(value);
                }
            }
        }
    });
    let mean_seconds = (count > 0.0).then(|| seconds / count);
    let mut fit = match mean_seconds {
        None => Distribution::no_data("gaussian", "the trace has no handling_seconds for messages"),
        Some(_) if scaled.count < MIN_SAMPLES => {
            Distribution::no_data("gaussian", "too few entities have several handling times")
        }
        Some(mean) if mean >= LONG_SECONDS && scaled_long.count >= MIN_SAMPLES => judge(&scaled_long),
        Some(_) => judge(&scaled),
    };
    if interrupted > 0 {
        let (times, share) = (plural(interrupted, "time"), interrupted_seconds / (seconds + interrupted_seconds));
        fit.note += &format!("; {times} far beyond the rest left out, with {} of all handling time", percent(share));
        if share > MAX_LEFT_OUT && fit.verdict != Verdict::NoData {
            fit.verdict = Verdict::Poor;
            fit.note += ": a heavy tail that ops_ent lacks, unless the machine was busy";
        }
    }
    Handling { fit, mean_seconds, entity_means }
}

fn judge(scaled: &Histogram) -> Distribution {
    let sigma = scaled.deviation();
    let law = Normal::new(1.0, sigma).ok().filter(|_| sigma >= CONSTANT);
    let reach = (Z_95 / (2.0 * scaled.count as f64).sqrt()).exp();
    let distance = law.map_or(0.0, |law| scaled.distance(|time| law.cdf(time)));
    let mut fit =
        Distribution::judged("gaussian", "sigma / mean", sigma, (sigma / reach, sigma * reach), distance, scaled.count);
    let (median, high) = (scaled.quantile(0.5), scaled.quantile(0.99));
    fit.note = match (law.and_then(|_| two_modes(scaled)), fit.verdict) {
        (Some([low, high]), _) => {
            fit.verdict = Verdict::Poor;
            let (share, [low, high]) = (percent(scaled.share_below(low.midpoint(high))), [low, high].map(significant));
            format!(
                "handling times are bimodal: {share} are near {low} times their entity's mean, the rest near {high}"
            )
        }
        (None, _) if law.is_none() => "each entity's handling time is constant".to_owned(),
        (None, Verdict::Good) => "handling times scatter evenly about each entity's mean".to_owned(),
        _ => format!(
            "handling times are not bell-shaped: the median is {} times the mean, and one in 100 is beyond {}",
            significant(median),
            significant(high)
        ),
    };
    let reach = 4.0 * sigma.max(CONSTANT);
    fit.shape = scaled.shape(((1.0 - reach).max(0.0), 1.0 + reach), |time| law.map_or(0.0, |law| law.pdf(time)));
    fit
}

/// Finds two peaks that each hold a real share of the values, with a statistically significant valley between them.
fn two_modes(scaled: &Histogram) -> Option<[f64; 2]> {
    let bars = scaled.bars((scaled.quantile(0.005) - 1e-3, scaled.quantile(0.995)), 16);
    let counts: Vec<_> =
        bars.iter().map(|(left, right, density)| density * (right - left) * scaled.count as f64).collect();
    let peak = |range: std::ops::Range<usize>| range.max_by(|&a, &b| counts[a].total_cmp(&counts[b]));
    (1..counts.len()).find_map(|valley| {
        let peaks = [peak(0..valley)?, peak(valley + 1..counts.len())?];
        let lower_peak = counts[peaks[0]].min(counts[peaks[1]]);
        let is_deep = counts[valley] < 0.6 * lower_peak
            && lower_peak - counts[valley] > 4.0 * (lower_peak + counts[valley]).sqrt();
        (is_deep && lower_peak > 0.02 * scaled.count as f64)
            .then(|| peaks.map(|index| bars[index].0.midpoint(bars[index].1)))
    })
}

const MEASURING: Duration = Duration::from_millis(60);
const ROUNDS: usize = 4;
/// This exceeds the caches of nearly any processor, so more elements would not change the speed.
const MAX_ELEMENTS: f64 = 64e6;
/// Calls are shortened to this, because a longer one runs at the same speed.
const LONGEST_CALL_SECONDS: f64 = 0.02;
/// The default `cache_friendliness`, which a mimic keeps.
const PART_READ: f64 = 0.5;

/// The kernel's operations per second, in calls that take `handling_seconds`, on `lists` lists of `list_length`
/// elements.
///
/// A handler's time includes waiting for memory, so the kernel must be measured with a like working set. Its speed then
/// depends on the operations in a call, which in turn depend on its speed; a few iterations converge on both.
pub fn kernel_speed(handling_seconds: f64, lists: u32, list_length: f64) -> f64 {
    let length = list_length.clamp(1.0, MAX_ELEMENTS) as usize;
    let lists = (MAX_ELEMENTS as u32 / length as u32).clamp(1, lists.max(1));
    let elements = vec![0.5; lists as usize * length];
    let (kernel, mut stream) = (Kernel::default(), Stream::new(1, EntityId(0)));
    let call_seconds = handling_seconds.min(LONGEST_CALL_SECONDS);

    let mut speed = 4e9;
    for _ in 0..ROUNDS {
        let operations = (call_seconds * speed).max(1.0) as u64;
        let read = ((PART_READ * length as f64) as usize).clamp(1, operations as usize);
        let (began, mut batches) = (Instant::now(), Vec::new());
        while began.elapsed() < MEASURING {
            let (batch_began, mut performed) = (Instant::now(), 0);
            for _ in 0..1 + 4_000_000 / operations {
                let list = &elements[stream.below(lists) as usize * length..][..read];
                performed += std::hint::black_box(kernel.weighted_sum(list, operations, &mut stream)).1;
            }
            batches.push(performed as f64 / batch_began.elapsed().as_secs_f64());
        }
        // The median, since interruptions are left out of the trace's times too.
        batches.sort_by(f64::total_cmp);
        speed = batches.get(batches.len() / 2).copied().unwrap_or(speed).min(1e12);
    }
    speed
}
