use lapdes_core::EntityId;
use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoroshiro128Plus};

use super::*;
use fearless_simd::Level;

/// The kernel as `docs/workload.md` specifies it, one operation at a time. Also counts each element's uses.
fn reference(elements: &[f64], operations: u64, stream: &mut Stream) -> (f64, Vec<u64>) {
    let count = elements.len();
    let due = |index: usize| operations / count as u64 + u64::from((index as u64) < operations % count as u64);
    let mut used = vec![0; count];
    if operations < 32 {
        let mut sum = 0.0;
        for index in 0..count {
            while used[index] < due(index) {
                sum += stream.uniform() * elements[index];
                used[index] += 1;
            }
        }
        return (sum, used);
    }

    let mut seeds = SplitMix64::seed_from_u64(stream.bits());
    let words: [u64; 16] = std::array::from_fn(|_| seeds.next_u64());
    let seed = |lane: usize| (u128::from(words[lane + 8]) << 64 | u128::from(words[lane])).to_le_bytes();
    let mut generators: [_; 8] = std::array::from_fn(|lane| Xoroshiro128Plus::from_seed(seed(lane)));
    let mut sums = [0.0; 16];
    let whole_blocks = count / 16 * 16;
    let blocks = (0..whole_blocks).step_by(16).map(|first| std::array::from_fn(|lane| first + lane));
    for element_of_lane in blocks.chain((whole_blocks..count).map(|index| [index; 16])) {
        while used[element_of_lane[0]] < due(element_of_lane[0]) {
            let bits = generators.each_mut().map(|generator| generator.next_u64());
            for (lane, index) in element_of_lane.into_iter().enumerate() {
                if used[index] < due(index) {
                    let weight = f64::from((bits[lane % 8] >> (lane / 8 * 32)) as u32) / 2_f64.powi(32);
                    sums[lane] += weight * elements[index];
                    used[index] += 1;
                }
            }
        }
    }
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| sums[lane] += sums[lane + half]);
    }
    (sums[0], used)
}

fn paths() -> impl Iterator<Item = Kernel> {
    let scalar = Kernel { kind: KernelKind::Portable, path: super::Path::Lanes(Level::fallback()) };
    KernelKind::ALL.iter().filter_map(|&kind| Kernel::new(kind).ok()).chain([scalar, Kernel::plain()])
}

proptest! {
    #[test]
    fn every_path_equals_the_reference_loop(
        elements in prop::collection::vec(0.0..1.0, 1..100),
        more in prop_oneof![0..40_u64, 0..3000_u64],
        seed: u64,
    ) {
        let operations = elements.len() as u64 + more;
        let mut expected_stream = Stream::new(seed, EntityId(0));
        let (expected, used) = reference(&elements, operations, &mut expected_stream);
        prop_assert_eq!(used.iter().sum::<u64>(), operations);
        for kernel in paths() {
            let mut stream = Stream::new(seed, EntityId(0));
            let (sum, performed) = kernel.weighted_sum(&elements, operations, &mut stream);
            prop_assert_eq!((sum.to_bits(), performed), (expected.to_bits(), operations), "{:?}", kernel);
            prop_assert_eq!(stream.bits(), expected_stream.clone().bits());
        }
    }
}

/// Reused or correlated weights would inflate the variance of a sum.
#[test]
fn weights_are_uniform_and_independent() {
    let (mut stream, rounds) = (Stream::new(1, EntityId(0)), 40_000);
    for (count, operations) in [(1, 32), (1, 1000), (64, 64), (500, 1000)] {
        let ones = vec![1.0; count];
        let standardized = (0..rounds).map(|_| {
            let (sum, _) = Kernel::default().weighted_sum(&ones, operations, &mut stream);
            (sum - operations as f64 / 2.0) / (operations as f64 / 12.0).sqrt()
        });
        let (mean, variance) = standardized
            .fold((0.0, 0.0), |(mean, variance), z| (mean + z / rounds as f64, variance + z * z / rounds as f64));
        assert!(mean.abs() < 0.02 && (variance - 1.0).abs() < 0.03, "{count}, {operations}: {mean}, {variance}");
    }
}
