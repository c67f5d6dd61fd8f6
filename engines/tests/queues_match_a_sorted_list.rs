//! Each queue serves events exactly as a sorted list would, whatever their times.

use std::collections::BTreeSet;

use lapdes_engines::{EntityId, Event, HeapQueue, LadderQueue, Queue, Time};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoroshiro128PlusPlus;

#[derive(Clone, Copy, Debug)]
enum Times {
    Spread,
    Equal,
    Integers,
    TwoScales,
    EveryMagnitude,
    Neighbours,
    InThePast,
}

impl Times {
    fn draw(self, now: f64, random: &mut Xoroshiro128PlusPlus) -> f64 {
        let uniform: f64 = random.random();
        match self {
            Self::Spread => now + uniform,
            Self::Equal => now,
            Self::Integers => (now + 4.0 * uniform).ceil(),
            Self::TwoScales => now + uniform * if random.random() { 1e-6 } else { 1e6 },
            Self::EveryMagnitude => f64::from_bits(random.random_range(0..f64::MAX.to_bits() / 2 * 2 - (1 << 53))),
            Self::Neighbours => f64::from_bits(now.to_bits() + random.random_range(0..5)),
            Self::InThePast => now * uniform,
        }
    }
}

/// A number of rounds, and how many events are pushed and popped in each.
type Phase = (Times, usize, usize, usize);

fn phases() -> impl Strategy<Value = Vec<Phase>> {
    use Times::*;
    let times = || {
        prop::sample::select(&[Spread, Spread, Equal, Integers, TwoScales, EveryMagnitude, Neighbours, InThePast][..])
    };
    let steady = (times(), 0..2000_usize, 0..3_usize, 0..3_usize);
    let burst = (times(), Just(1), prop_oneof![0..100_usize, 0..30_000_usize], 0..500_usize);
    let trickle = (times(), 0..4_usize, 0..3_usize, 0..3_usize);
    let many = prop::collection::vec(prop_oneof![2 => steady, 1 => burst], 1..8);
    prop_oneof![3 => many, 1 => prop::collection::vec(trickle, 1..40)]
}

/// The bits of the time, the tie-break and the payload.
type Sorted = BTreeSet<(u64, u32, u32)>;

fn check_drain(
    queue: &mut impl Queue<u32>,
    sorted: &mut Sorted,
    limit: Time,
    most: usize,
) -> Result<(), TestCaseError> {
    let first_time = |sorted: &Sorted| sorted.first().map_or(Time::NEVER, |first| Time(f64::from_bits(first.0)));
    prop_assert_eq!(queue.first_time(), first_time(sorted));
    let mut drained = Vec::new();
    queue.drain_before(limit, most, &mut drained);
    drained.sort();
    let due = std::iter::from_fn(|| if first_time(sorted) < limit { sorted.pop_first() } else { None });
    prop_assert!(drained.iter().map(Event::payload).eq(due.take(most).map(|event| event.2)));
    prop_assert_eq!(queue.first_time(), first_time(sorted));
    Ok(())
}

fn check<Q: Queue<u32>>(phases: &[Phase], seed: u64, drains: bool) -> Result<(), TestCaseError> {
    let (mut queue, mut sorted) = (Q::default(), BTreeSet::new());
    let (mut random, mut now, mut sequence) = (Xoroshiro128PlusPlus::seed_from_u64(seed), 0.0, 0_u32);
    for &(times, rounds, pushes, pops) in phases {
        for _ in 0..rounds {
            for _ in 0..pushes {
                sequence += 1;
                let (time, scrambled) = (times.draw(now, &mut random), sequence.wrapping_mul(0x9e37_79b9));
                queue.push(Event::new(Time(time), EntityId(0), scrambled, EntityId(0), sequence));
                sorted.insert((time.to_bits(), scrambled, sequence));
            }
            if drains && pops > 0 && random.random_ratio(1, if rounds > 1 { 20 } else { 1 }) {
                let limit = Time(times.draw(now, &mut random));
                check_drain(&mut queue, &mut sorted, limit, [pops, 100 * pops, usize::MAX][random.random_range(0..3)])?;
            }
            for _ in 0..pops {
                let expected = sorted.pop_first();
                if let Some((bits, ..)) = expected {
                    now = f64::from_bits(bits);
                    prop_assert!(queue.pop_before(Time(now)).is_none());
                }
                prop_assert_eq!(queue.pop().map(|event| event.payload()), expected.map(|event| event.2));
            }
        }
    }
    let rest = std::iter::from_fn(|| queue.pop()).map(|event| event.payload());
    prop_assert!(rest.eq(sorted.into_iter().map(|event| event.2)));
    Ok(())
}

proptest! {
    #[test]
    fn ladder(phases in phases(), seed: u64) {
        check::<LadderQueue<u32>>(&phases, seed, false)?;
    }

    #[test]
    fn ladder_that_is_also_drained(phases in phases(), seed: u64) {
        check::<LadderQueue<u32>>(&phases, seed, true)?;
    }

    #[test]
    fn heap(phases in phases(), seed: u64) {
        check::<HeapQueue<u32>>(&phases, seed, true)?;
    }
}
