//! Measures a real machine's BSP costs.

use std::time::{Duration, Instant};

use lapdes_engines::tools::{Exchange, Messages, are_few};
use lapdes_engines::{Error, Link, Rank};
use lapdes_results::Host;

use super::hold::Hold;
use super::{BspCosts, Growth, WORD_BYTES};

/// The sizes of the h-relations that are timed: the words that each rank sends in all, and so also receives.
pub const RELATIONS: [u64; 7] = [6, 60, 240, 960, 3840, 15_360, 61_440];
/// Words are packed and read in pieces of an event's size, as an engine does it.
const PIECE: [u8; 24] = [1; 24];
const HOLD_STEPS: u32 = 20_000;

/// Measures the BSP costs for about `duration`. All ranks must call it, and there must be at least two. Only the root
/// gets the costs.
pub fn probe(link: &mut Link<'_>, duration: Duration) -> Result<Option<BspCosts>, Error> {
    if link.ranks() < 2 {
        return Err(Error::Unsupported("probing takes two ranks or more".into()));
    }
    let (began, mut hold) = (Instant::now(), Hold::new());
    let mut batches =
        vec![Vec::new(); if are_few(link.ranks(), link.oversubscribed()) { link.ranks() as usize } else { 0 }];
    let (mut supersteps, mut alone, mut together) = (RELATIONS.map(|_| Vec::new()), Vec::new(), Vec::new());
    // The measurements are interleaved in rounds, so that a slow period of the machine is not attributed to one of
    // them.
    while link.broadcast(alone.len() < 3 || began.elapsed() < duration)? {
        for (&words, samples) in RELATIONS.iter().zip(&mut supersteps) {
            samples.push(superstep_seconds(link, &mut batches, words)?);
        }
        alone.push(if link.rank() == Rank::ROOT { hold.seconds_per_step(HOLD_STEPS) } else { 0.0 });
        link.barrier()?;
        together.push(link.gather(hold.seconds_per_step(HOLD_STEPS))?.into_iter().fold(0.0, f64::max));
    }
    if link.rank() != Rank::ROOT {
        return Ok(None);
    }
    let (l_seconds, g_seconds_per_word) = regress(RELATIONS.into_iter().zip(supersteps.map(typical)));
    let event_seconds = typical(alone);
    Ok(Some(BspCosts {
        ranks: link.ranks(),
        l_seconds,
        g_seconds_per_word,
        event_seconds,
        message_seconds: 0.0,
        contention: (typical(together) / event_seconds).max(1.0),
        l_growth: Growth::Routed,
        cpu: Some(Host::detect().processor()),
    }))
}

/// Times one superstep, using the protocol that the engines would use on these ranks. On many ranks that is the routed
/// exchange, and `batches` is empty.
fn superstep_seconds(link: &mut Link<'_>, batches: &mut [Vec<u8>], words: u64) -> Result<f64, Error> {
    let pieces = (words as f64 * WORD_BYTES) as usize / PIECE.len();
    let (peers, repeats): (Vec<_>, _) =
        (link.peers().collect(), (20_000 / (words + 200 * u64::from(link.ranks()))).max(2));
    let read = |bytes: &[u8]| bytes.as_chunks::<24>().0.iter().for_each(|&piece| _ = std::hint::black_box(piece));
    let (mut exchange, mut messages) = (Exchange::new(link), Messages::default());
    let mut began = Instant::now();
    // The first is not timed: it lines the ranks up and grows the buffers.
    for repeat in 0..=repeats {
        let recipients = peers.iter().cycle().take(pieces);
        if batches.is_empty() {
            recipients.for_each(|&peer| messages.post(peer, &PIECE));
            exchange.begin(&mut messages, (), link)?;
            exchange.finish(link)?;
            read(exchange.arrived());
        } else {
            recipients.for_each(|peer| batches[peer.index()].extend_from_slice(&PIECE));
            link.exchange(batches)?;
            for batch in batches.iter_mut() {
                read(batch);
                batch.clear();
            }
        }
        if repeat == 0 {
            began = Instant::now();
        }
    }
    Ok(began.elapsed().as_secs_f64() / repeats as f64)
}

/// The mean without the slowest tenth, which are mostly interruptions.
pub fn typical(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples.truncate(samples.len() * 9 / 10);
    samples.iter().sum::<f64>() / samples.len() as f64
}

/// Fits seconds = l + g × words, minimising relative errors so that the small relations decide l.
pub fn regress(samples: impl Iterator<Item = (u64, f64)> + Clone) -> (f64, f64) {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        samples.clone().map(|(words, seconds)| term(words as f64, seconds) / seconds.max(1e-30).powi(2)).sum::<f64>()
    };
    let weight = sum(&|_, _| 1.0);
    let (mean_words, mean_seconds) = (sum(&|words, _| words) / weight, sum(&|_, seconds| seconds) / weight);
    let slope = (sum(&|words, seconds| (words - mean_words) * (seconds - mean_seconds))
        / sum(&|words, _| (words - mean_words).powi(2)))
    .max(0.0);
    ((mean_seconds - slope * mean_words).max(0.0), slope)
}
