//! The estimators against SciPy, and the verdicts on data that La-pdes cannot mimic.

use std::fmt::Write;

use lapdes_instrument::internal::{Distribution, Verdict};
use lapdes_instrument::{Fit, Trace};
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, Poisson, StandardNormal};
use rand_xoshiro::Xoroshiro128PlusPlus as Random;

/// Entity `i` sends `counts[i]` messages to itself. `next` gives each one's gap and handling time.
fn fit(counts: &[u64], mut next: impl FnMut(usize, u64) -> (f64, f64)) -> Fit {
    let mut text =
        format!("# entities: {}\nsource,destination,send_time,receive_time,kind,handling_seconds\n", counts.len());
    for (entity, &count) in counts.iter().enumerate() {
        let mut time = 0.0;
        for number in 0..count {
            let (gap, handling) = next(entity, number);
            time += gap;
            writeln!(text, "{entity},{entity},{time},{},message,{handling}", time + 1.0).unwrap();
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Fit::new(&Trace::read(file.path()).unwrap())
}

fn fit_counts(counts: &[u64]) -> Distribution {
    fit(counts, |_, _| (1.0, 0.0)).fits.sends
}

fn drawn(seed: u64, draw: fn(&mut Random, f64) -> (f64, f64)) -> Fit {
    let mut random = Random::seed_from_u64(seed);
    // Entities differ a thousandfold, which the scaling must take out.
    fit(&[500; 40], |entity, _| draw(&mut random, 1.2_f64.powi(entity as i32)))
}

#[track_caller]
fn assert_close(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!(value.is_some_and(|value| (value - expected).abs() <= tolerance), "{value:?} is not {expected}");
}

/// The constants maximise the likelihood of `scipy.stats.boltzmann`, the truncated geometric law.
#[test]
fn the_geometric_estimate_is_the_most_likely_one() {
    for (counts, p, paper) in [
        (&[120, 480, 31, 260, 70, 9, 0, 15][..], 0.4974234, 0.5056468),
        (&[900, 850, 700, 720, 600][..], 0.0950712, 0.3570076),
        (&[5000, 40, 1, 0, 0, 0][..], 0.9917372, 0.9917372),
    ] {
        let fit = fit_counts(counts);
        assert_close(fit.estimate, p, 1e-6);
        assert_close(fit.paper_estimate, paper, 1e-6);
    }
    assert_eq!(fit_counts(&[0, 50, 0]).estimate, Some(1.0));
}

/// The constants are from `scipy.stats.kstest` and NumPy, on the samples scaled as `docs/fitting.md` says.
#[test]
fn the_other_estimates_match_scipy() {
    let fit = fit(&[400, 300], |entity, number| {
        let uniform = ((number * 37 + 11) % 101) as f64 / 101.0;
        ((entity + 1) as f64 * (0.2 + uniform), (entity + 1) as f64 * 1e-8 * (1.0 + uniform * uniform))
    });
    assert_close(fit.fits.inter_send.estimate, 0.9957644, 1e-6);
    assert_close(fit.fits.inter_send.distance, 0.2199, 0.003);
    assert_close(fit.fits.handling.estimate, 0.2229370, 1e-6);
    assert_close(fit.fits.handling.distance, 0.1000, 0.003);
}

#[test]
fn sampling_noise_in_a_uniform_load_is_no_skew() {
    let mut random = Random::seed_from_u64(1);
    for (entities, mean) in [(2, 50.0), (10, 10.0), (100, 100.0), (1000, 2.0), (20_000, 0.5)].repeat(8) {
        let fit =
            fit_counts(&(0..entities).map(|_| random.sample(Poisson::new(mean).unwrap()) as u64).collect::<Vec<_>>());
        assert_eq!((fit.estimate, fit.verdict), (Some(0.0), Verdict::Good), "{fit:?}");
    }
}

#[test]
fn intervals_hold_the_true_skew() {
    let mut random = Random::seed_from_u64(2);
    for p in [0.01, 0.1, 0.6] {
        let covers = |_: &u32| {
            let counts: Vec<_> = (0..50)
                .map(|index| random.sample(Poisson::new(3000.0 * p * (1.0_f64 - p).powi(index)).unwrap()) as u64)
                .collect();
            fit_counts(&counts).interval.is_some_and(|(lower, upper)| lower <= p && p <= upper && upper - lower < 0.05)
        };
        let covered = (0..100).filter(covers).count();
        assert!(covered >= 88, "{covered} of 100 at p = {p}");
    }
}

#[test]
fn the_papers_laws_come_out_good() {
    let fit = drawn(1, |random, scale| {
        (scale * random.sample::<f64, _>(Exp1), scale * 1e-6 * (1.0 + 0.2 * random.sample::<f64, _>(StandardNormal)))
    });
    assert_eq!((fit.fits.inter_send.verdict, fit.fits.handling.verdict), (Verdict::Good, Verdict::Good));
    assert_close(fit.fits.handling.estimate, 0.2, 0.005);
    assert_close(fit.parameters["p_list"].as_f64(), 1.0 - 1.0 / 1.2, 0.005);
}

#[test]
fn a_coarse_clock_is_not_taken_for_bursts() {
    let on_clock = |tick: f64, gap: fn(&mut Random, u64) -> f64| {
        let (mut random, mut time) = (Random::seed_from_u64(4), 0.0_f64);
        let fit = fit(&[4000], |_, number| {
            let before = (time / tick).floor();
            time += gap(&mut random, number);
            (((time / tick).floor() - before) * tick, 0.0)
        });
        fit.fits.inter_send
    };
    for tick in [0.1, 1.0, 5.0] {
        assert_eq!(on_clock(tick, |random, _| random.sample(Exp1)).verdict, Verdict::Good, "{tick}");
        let bursts =
            on_clock(tick, |random, number| if number % 4 == 0 { 4.0 * random.sample::<f64, _>(Exp1) } else { 0.0 });
        assert!(bursts.verdict == Verdict::Poor && bursts.note.contains("bursts"), "{tick}: {bursts:?}");
    }
    assert_eq!(on_clock(1.0, |_, _| 0.25).verdict, Verdict::Poor);
}

#[test]
fn other_laws_come_out_poor_and_are_named() {
    let assert_poor =
        |fit: &Distribution, word: &str| assert!(fit.verdict == Verdict::Poor && fit.note.contains(word), "{fit:?}");
    assert_poor(&drawn(2, |_, scale| (scale, 0.0)).fits.inter_send, "periodic");
    assert_poor(&drawn(2, |random, scale| (scale * random.random_range(0.8..1.2), 0.0)).fits.inter_send, "periodic");
    assert_poor(
        &drawn(2, |random, scale| (if random.random_bool(0.2) { scale } else { 0.0 }, 0.0)).fits.inter_send,
        "bursts",
    );

    let rarely_slow = fit(&[1000], |_, number| (1.0, if number % 100 == 0 { 1e-3 } else { 1e-6 }));
    assert_poor(&rarely_slow.fits.handling, "heavy tail");
    assert_poor(
        &drawn(3, |random, scale| (1.0, scale * 1e-9 * if random.random() { 1.0 } else { 10.0 })).fits.handling,
        "bimodal",
    );
    assert_poor(
        &drawn(3, |random, scale| {
            (1.0, scale * 1e-9 * random.random_range(0.9..1.1) * if random.random_bool(0.9) { 1.0 } else { 50.0 })
        })
        .fits
        .handling,
        "bimodal",
    );
    assert_poor(
        &drawn(3, |random, scale| {
            (1.0, scale * 1e-9 * (random.sample::<f64, _>(StandardNormal) + if random.random() { 10.0 } else { 14.0 }))
        })
        .fits
        .handling,
        "bimodal",
    );

    for (entities, exponent) in [(10, 1.0), (30, 1.0), (200, 0.7), (1000, 1.0), (100, 2.0)] {
        assert_poor(
            &fit_counts(
                &(1..=entities).map(|place| (5000.0 / f64::from(place).powf(exponent)) as u64).collect::<Vec<_>>(),
            ),
            "Zipf",
        );
    }
}
