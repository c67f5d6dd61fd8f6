//! `compare` on seeded synthetic suites.

use lapdes_results::{Comparison, Measurement, Origin, Record, Results, Setup, Verdict, compare};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoroshiro128PlusPlus as Random;

const SUITES: usize = 400;

fn results(points: usize, repeats: usize, mut rate: impl FnMut(usize, usize) -> f64) -> Results {
    let mut records = Vec::new();
    for (round, point) in (0..repeats).flat_map(|round| (0..points).map(move |point| (round, point))) {
        let (mut setup, mut run) = (Setup::default(), Measurement::default());
        setup.scenario = point.to_string();
        run.events_per_second = 1e6 * (1 + point) as f64 * rate(point, round);
        records.push(Record { setup, outcome: run.into(), origin: Origin::default() });
    }
    Results::new("synthetic", records).unwrap()
}

/// The share of suites for which `counts` holds. The first point's rate is multiplied by `change`.
fn share(
    points: usize,
    repeats: usize,
    change: f64,
    threshold: f64,
    noise: fn(usize) -> f64,
    counts: fn(&Comparison) -> bool,
) -> f64 {
    let mut random = Random::seed_from_u64(1);
    let mut suite = |change: f64| {
        results(points, repeats, |point, _| {
            (if point == 0 { change } else { 1.0 })
                * (1.0 + noise(point) * random.sample::<f64, _>(StandardNormal)).max(0.05)
        })
    };
    let share = (0..SUITES).filter(|_| counts(&compare(&suite(1.0), &suite(change), threshold).unwrap())).count()
        as f64
        / SUITES as f64;
    println!("{points} points, {repeats} repeats, rate × {change:.2}, threshold {threshold}: {share}");
    share
}

fn catches_the_first(comparison: &Comparison) -> bool {
    comparison.points[0].verdict == Verdict::Slower
}

#[test]
fn at_most_one_unchanged_suite_in_twenty_fails() {
    for (points, threshold) in [(1, 0.0), (10, 0.1), (180, 0.0), (180, 0.1)] {
        assert!(share(points, 10, 1.0, threshold, |_| 0.1, Comparison::is_regression) <= 0.05);
    }
}

#[test]
fn points_with_unlike_noise_and_few_repeats_raise_no_more_alarms() {
    assert!(share(60, 3, 1.0, 0.1, |point| [0.01, 0.04, 0.15][point % 3], Comparison::is_regression) <= 0.05);
}

/// Whether "30% slower" means less rate or more time.
#[test]
fn nineteen_slowdowns_of_thirty_percent_in_twenty_are_caught() {
    for (points, change) in [(1, 0.7), (10, 0.7), (180, 0.7), (10, 1.0 / 1.3), (180, 1.0 / 1.3)] {
        assert!(share(points, 10, change, 0.1, |_| 0.1, catches_the_first) >= 0.95);
    }
}

#[test]
fn a_certain_slowdown_within_the_threshold_is_tolerated() {
    let jitter = |round: usize| 1.0 + 0.001 * round as f64;
    let (base, new) = (results(3, 5, |_, round| jitter(round)), results(3, 5, |_, round| 0.92 * jitter(round)));
    assert!(!compare(&base, &new, 0.1).unwrap().is_regression());
    assert!(compare(&base, &new, 0.05).unwrap().is_regression());
    assert_eq!(compare(&new, &base, 0.05).unwrap().verdict, Verdict::Faster);
}

#[test]
fn a_single_run_proves_nothing() {
    let comparison = compare(&results(20, 1, |_, _| 1.0), &results(20, 1, |_, _| 0.1), 0.1).unwrap();
    assert_eq!((comparison.is_regression(), comparison.points[0].ratio.interval), (false, None));
    assert!(comparison.warnings[0].contains("too few repeats"));
}

/// From SciPy: `ttest_ind(log(new), log(base)).confidence_interval()`, exponentiated.
#[test]
fn one_points_interval_is_students() {
    let (base, new) = ([1.0, 1.1, 0.9, 1.05], [0.8, 0.7, 0.85, 0.78]);
    let ratio =
        compare(&results(1, 4, |_, round| base[round]), &results(1, 4, |_, round| new[round]), 0.1).unwrap().points[0]
            .ratio;
    let (lower, upper) = ratio.interval.unwrap();
    assert!((lower - 0.6689695).abs() < 1e-6 && (upper - 0.8933717).abs() < 1e-6, "{ratio:?}");
}
