//! Measures a real machine: its BSP costs, and its LogGOPS parameters by round trips between its first and last rank.

use std::time::{Duration, Instant};

use lapdes_protocols::exchange::{Exchange, Messages};
use lapdes_protocols::tools::are_few;
use lapdes_protocols::{Error, Link, Rank};
use lapdes_results::internal::Host;

use super::bsp_costs::Hold;
use super::{BspCosts, Growth, WORD_BYTES};
use crate::network::LogGops;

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

const SIZES: [usize; 6] = [1, 1 << 10, 1 << 14, 1 << 16, 1 << 18, 1 << 20];
const TRIPS: u32 = 20;
const BURST: u32 = 32;
/// How long the receiver delays posting its receive, to see whether the sender waits for it.
const HOLD: Duration = Duration::from_millis(20);
const LARGEST_EAGER_BITS: u32 = 22;

/// Measures the LogGOPS parameters for about `duration`. All ranks must call it, and there must be at least two. Only
/// the root gets the parameters.
pub fn probe_loggops(link: &mut Link<'_>, duration: Duration) -> Result<Option<LogGops>, Error> {
    if link.ranks() < 2 {
        return Err(Error::Unsupported("probing takes two ranks or more".into()));
    }
    let last = Rank(link.ranks() - 1);
    let peer = [(Rank::ROOT, last), (last, Rank::ROOT)].into_iter().find(|&(own, _)| own == link.rank());
    let (began, mut message) = (Instant::now(), Vec::new());
    let (mut trips, mut sends, mut bursts) = (SIZES.map(|_| Vec::new()), SIZES.map(|_| Vec::new()), Vec::new());
    while link.broadcast(bursts.len() < 10 || began.elapsed() < duration)? {
        let Some((_, peer)) = peer else { continue };
        for ((&bytes, trips), sends) in SIZES.iter().zip(&mut trips).zip(&mut sends) {
            let (one_way, send) = ping_pong(link, peer, &mut message, bytes)?;
            trips.push(one_way);
            sends.push(send);
        }
        bursts.push(burst_seconds(link, peer)?);
    }
    let eager_bytes = eager_bytes(link)?;
    if link.rank() != Rank::ROOT {
        return Ok(None);
    }

    let (trips, sends) = (trips.map(typical), sends.map(typical));
    let slope = |seconds: [f64; SIZES.len()]| regress(SIZES.into_iter().map(|bytes| bytes as u64).zip(seconds)).1;
    let overhead_seconds = sends[0].min(trips[0] / 2.0);
    Ok(Some(LogGops {
        latency_seconds: trips[0] - 2.0 * overhead_seconds,
        overhead_seconds,
        gap_seconds: ((typical(bursts) - 2.0 * trips[0]) / f64::from(BURST - 1)).max(0.0),
        byte_seconds: slope(trips),
        overhead_byte_seconds: slope(sends),
        eager_bytes,
    }))
}

/// A ping-pong test. Returns half a round trip, and the time spent in the call that sends. The same buffer goes back
/// and forth, so that no extra copy is timed.
fn ping_pong(link: &mut Link<'_>, peer: Rank, message: &mut Vec<u8>, bytes: usize) -> Result<(f64, f64), Error> {
    let (mut began, mut sending) = (Instant::now(), Duration::ZERO);
    message.resize(bytes, 1);
    // The first few are not timed: they grow the transport's buffers.
    const WARM_UP: u32 = 4;
    for trip in 0..WARM_UP + TRIPS {
        if trip == WARM_UP {
            began = Instant::now();
            sending = Duration::ZERO;
        }
        if link.rank() != Rank::ROOT {
            link.receive(message)?;
            link.send(peer, message)?;
            link.flush()?;
            continue;
        }
        let before = Instant::now();
        link.send(peer, message)?;
        link.flush()?;
        sending += before.elapsed();
        link.receive(message)?;
    }
    Ok((began.elapsed().as_secs_f64() / f64::from(2 * TRIPS), sending.as_secs_f64() / f64::from(TRIPS)))
}

/// Times a burst of empty messages followed by one reply.
fn burst_seconds(link: &mut Link<'_>, peer: Rank) -> Result<f64, Error> {
    let (began, mut message) = (Instant::now(), Vec::new());
    for index in 0..=BURST {
        if (link.rank() == Rank::ROOT) == (index < BURST) {
            message.clear();
            link.send(peer, &mut message)?;
            link.flush()?;
        } else {
            link.receive(&mut message)?;
        }
    }
    Ok(began.elapsed().as_secs_f64())
}

/// Finds the eager limit: one byte less than the first power of two whose send waits for its receive. All ranks must
/// call it.
fn eager_bytes(link: &mut Link<'_>) -> Result<u64, Error> {
    let last = Rank(link.ranks() - 1);
    for bytes in (6..=LARGEST_EAGER_BITS).map(|bits| 1_u64 << bits) {
        link.barrier()?;
        let (began, mut has_left) = (Instant::now(), false);
        if link.rank() == Rank::ROOT {
            link.send(last, &mut vec![1; bytes as usize])?;
            link.flush()?;
            while !has_left && began.elapsed() < HOLD / 2 {
                has_left = !link.is_sending();
                std::thread::yield_now();
            }
        } else if link.rank() == last {
            // This lets the MPI library make progress without matching the message.
            while began.elapsed() < HOLD {
                link.report_progress(lapdes_protocols::Time::ZERO)?;
                std::thread::yield_now();
            }
            link.receive(&mut Vec::new())?;
        }
        if !link.broadcast(has_left)? {
            return Ok(bytes - 1);
        }
    }
    Ok(1 << 40)
}
