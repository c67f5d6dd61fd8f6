//! Compares the rates of two builds or of two engines.

mod comparison;
mod findings;
mod pairs;

use std::collections::HashSet;

pub use comparison::{Change, Comparison, Fault, Verdict};
use pairs::{Pair, Side, kinds_to_keep_apart};

use crate::measurement::DisturbedRuns;
use crate::{Error, Estimate, Results, Series};

/// Compares events per second at the points of the same name. `threshold` is the fraction of the rate
/// that may be lost. A point of `new` that is wrong or failed is a [`Fault`]. If either file holds several kinds of
/// machine, points are compared only within a kind.
///
/// # Errors
/// If the two sides did different work, or have no point in common.
pub fn compare(base: &Results, new: &Results, threshold: f64) -> Result<Comparison, Error> {
    let kinds = kinds_to_keep_apart(base, new);
    let [base, new] = [base, new].map(|results| Side::whole(results, kinds.as_ref()));
    compare_pairs(&base, &new, pairs::by_name(&base, &new), threshold, Vec::new())
}

/// Like [`compare`], for the first of `engines` in `base` and the second in `new`, which may be one
/// file. A wrong or failed point of either is a [`Fault`].
///
/// # Errors
/// As for [`compare`], or if a file lacks its engine.
pub fn compare_engines(base: &Results, new: &Results, engines: [&str; 2], threshold: f64) -> Result<Comparison, Error> {
    let kinds = kinds_to_keep_apart(base, new);
    let base = Side::whole(base, kinds.as_ref()).only_engine(engines[0])?;
    let new = Side::whole(new, kinds.as_ref()).only_engine(engines[1])?;
    let faults = [findings::of_side(&base), findings::changed_answers(&base, &new, is_disproved)].concat();
    compare_pairs(&base, &new, pairs::by_workload(&base, &new), threshold, faults)
}

/// Of two answers that differ, one that was verified wins outright over one that was not.
fn is_disproved(is_verified: bool, is_other_verified: bool) -> bool {
    is_other_verified && !is_verified
}

fn compare_pairs(
    base: &Side<'_>,
    new: &Side<'_>,
    mut pairs: Vec<Pair<'_>>,
    threshold: f64,
    mut faults: Vec<Fault>,
) -> Result<Comparison, Error> {
    pairs.iter().try_for_each(|pair| pair.base.setup().check_same_work(pair.new.setup()))?;
    let only_in_base = unpaired(base, pairs.iter().map(|pair| pair.base));
    let only_in_new = unpaired(new, pairs.iter().map(|pair| pair.new));

    faults.extend(findings::of_side(new));
    faults.extend(findings::changed_answers(new, base, |own, other| !is_disproved(other, own)));
    faults.extend(pairs.iter().filter_map(findings::lost_digest));
    let mut faulty = HashSet::new();
    faults.retain(|fault| faulty.insert(fault.name.clone()));
    // The change that mends a wrong answer must pass, but the wrong rate is nothing to compare with.
    let disproved = findings::changed_answers(base, new, is_disproved);
    let unsound: HashSet<_> = faulty.iter().chain(disproved.iter().map(|fault| &fault.name)).collect();
    pairs.retain(|pair| [pair.base, pair.new].iter().all(|series| !unsound.contains(&new.name(series.key()))));
    let mut warnings = findings::warnings(base, new, &pairs);
    warnings.extend(disproved.iter().map(|fault| format!("{}: {}: {}", base.results.label, fault.name, fault.reason)));
    if pairs.is_empty() && faults.is_empty() && !shares_a_name(base, new) {
        return Err(nothing_in_common(base, new));
    }

    let (ratios, geometric_mean) = comparison::estimate(&pairs);
    let points: Vec<_> = pairs.iter().zip(ratios).map(|(pair, ratio)| change(pair, ratio, threshold)).collect();
    let is_sound = |name: &String| !faulty.contains(name);
    let verdict = match !points.is_empty() && points.iter().all(|point| point.disturbed) {
        true => Verdict::Inconclusive,
        false => Verdict::of(geometric_mean, threshold).unless_flattered(points.iter().any(|one| one.clock_in_doubt)),
    };
    Ok(Comparison {
        verdict,
        points,
        geometric_mean,
        only_in_base: only_in_base.into_iter().filter(is_sound).collect(),
        only_in_new: only_in_new.into_iter().filter(is_sound).collect(),
        warnings,
        faults,
        disturbed_runs: disturbed_runs(&pairs),
    })
}

fn change(pair: &Pair<'_>, ratio: Estimate, threshold: f64) -> Change {
    let either = |is: fn(&Series) -> bool| is(pair.base) || is(pair.new);
    let clock_in_doubt = either(|series| series.doubt_about_clock().is_some());
    let verdict = if pair.is_disturbed() { Verdict::Inconclusive } else { Verdict::of(ratio, threshold) };
    Change {
        name: pair.name.clone(),
        base: pair.base.rate().value,
        new: pair.new.rate().value,
        ratio,
        verdict: verdict.unless_flattered(clock_in_doubt),
        base_peak_memory_bytes: pair.base.typical().peak_memory_bytes,
        new_peak_memory_bytes: pair.new.typical().peak_memory_bytes,
        base_events_per_cpu_second: pair.base.events_per_cpu_second(),
        new_events_per_cpu_second: pair.new.events_per_cpu_second(),
        too_short: either(|series| series.typical().is_too_short()),
        unverified: either(|series| !series.has_digest()),
        disturbed: pair.is_disturbed(),
        clock_in_doubt,
    }
}

/// A series that is in several pairs counts once.
fn disturbed_runs(pairs: &[Pair<'_>]) -> DisturbedRuns {
    let mut seen = HashSet::new();
    let all = pairs.iter().flat_map(|pair| [pair.base, pair.new]);
    DisturbedRuns::sum(all.filter(|&series| seen.insert(std::ptr::from_ref(series))).map(Series::disturbed_runs))
}

fn unpaired<'a>(side: &Side<'_>, paired: impl Iterator<Item = &'a Series>) -> Vec<String> {
    let paired: HashSet<_> = paired.map(Series::key).collect();
    side.series.iter().filter(|series| !paired.contains(&series.key())).map(|series| side.name(series.key())).collect()
}

fn shares_a_name(base: &Side<'_>, new: &Side<'_>) -> bool {
    let names: HashSet<_> = base.points().map(|(point, hardware)| base.name((&point.name, hardware))).collect();
    new.points().any(|(point, hardware)| names.contains(&new.name((&point.name, hardware))))
}

fn nothing_in_common(base: &Side<'_>, new: &Side<'_>) -> Error {
    let example = |side: &Side<'_>| {
        let name = side.series.first().map_or("no finished run".to_owned(), |series| side.name(series.key()));
        format!("{} has {name}", side.results.label)
    };
    let (old, current) = (example(base), example(new));
    Error(format!("the files hold different workloads, engines or machines, and no point in common: {old}, {current}"))
}
