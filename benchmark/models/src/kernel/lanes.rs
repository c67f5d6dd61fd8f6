//! The kernel in sixteen lanes, written once for every instruction set.
//!
//! Eight xoroshiro128+ generators each give two 32-bit weights a step. The lane count and the
//! order of additions are fixed, and multiply and add are never fused, so the bits do not depend on
//! the width of the processor's vectors.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

const LANES: usize = 16;

/// Floats near 2²⁰ are 2⁻³² apart. Putting 32 random bits into the mantissa of 2²⁰ and subtracting 2²⁰ therefore gives
/// a fraction without an integer-to-float conversion.
const FRACTION_BASE: f64 = (1 << 20) as f64;

/// Every element is used `uses` times, and the first `extra` once more.
#[inline(always)]
pub fn weighted_sum<S: Simd>(simd: S, elements: &[f64], uses: u64, extra: usize, seed: u64) -> (f64, u64) {
    let mut lanes = Lanes::new(simd, seed);
    let (blocks, tail) = elements.as_chunks::<LANES>();
    let (favoured, mut rest) = blocks.split_at(extra / LANES);
    lanes.add_blocks(favoured, uses + 1);
    if let Some((block, after)) = rest.split_first().filter(|_| !extra.is_multiple_of(LANES)) {
        lanes.add_blocks(core::slice::from_ref(block), uses);
        lanes.add_first(load(simd, block), extra % LANES);
        rest = after;
    }
    lanes.add_blocks(rest, uses);

    for (index, &element) in (blocks.len() * LANES..).zip(tail) {
        let (values, uses) = ([f64x8::splat(simd, element); 2], uses + u64::from(index < extra));
        for _ in 0..uses / LANES as u64 {
            lanes.add(values, LANES);
        }
        if !uses.is_multiple_of(LANES as u64) {
            lanes.add_first(values, uses as usize % LANES);
        }
    }
    lanes.finish()
}

#[inline(always)]
fn load<S: Simd>(simd: S, block: &[f64; LANES]) -> [f64x8<S>; 2] {
    [f64x8::from_slice(simd, &block[..8]), f64x8::from_slice(simd, &block[8..])]
}

struct Lanes<S: Simd> {
    simd: S,
    state: [u64x8<S>; 2],
    sums: [f64x8<S>; 2],
    performed: u64,
}

impl<S: Simd> Lanes<S> {
    /// The generators take the first sixteen outputs of SplitMix64 from `seed`.
    #[inline(always)]
    fn new(simd: S, seed: u64) -> Self {
        let state = [split_mix(simd, seed, 1), split_mix(simd, seed, 9)];
        Self { simd, state, sums: [f64x8::splat(simd, 0.0); 2], performed: 0 }
    }

    /// Advances the generators, and adds each lane's weighted value to its sum. Lanes from `active` on must hold zero.
    #[inline(always)]
    fn add(&mut self, values: [f64x8<S>; 2], active: usize) {
        let [first, second] = self.state;
        let bits = first + second;
        let mixed = first ^ second;
        self.state = [((first << 24) | (first >> 40)) ^ mixed ^ (mixed << 16), (mixed << 37) | (mixed >> 27)];

        let base = FRACTION_BASE.to_bits();
        let (low, high): (f64x8<S>, f64x8<S>) =
            (((bits & 0xffff_ffff) | base).bitcast(), ((bits >> 32) | base).bitcast());
        self.sums[0] += (low - FRACTION_BASE) * values[0];
        self.sums[1] += (high - FRACTION_BASE) * values[1];
        self.performed += active as u64;
    }

    #[inline(always)]
    fn add_blocks(&mut self, blocks: &[[f64; LANES]], uses: u64) {
        // One use is the case that streams from memory, and an inner loop would slow it.
        if uses == 1 {
            for block in blocks {
                self.add(load(self.simd, block), LANES);
            }
            return;
        }
        for block in blocks {
            let values = load(self.simd, block);
            for _ in 0..uses {
                self.add(values, LANES);
            }
        }
    }

    #[inline(always)]
    fn add_first(&mut self, values: [f64x8<S>; 2], active: usize) {
        const ONES_THEN_ZEROS: [[f64; LANES]; 2] = [[1.0; LANES], [0.0; LANES]];
        let mask = &ONES_THEN_ZEROS.as_flattened()[LANES - active..][..LANES];
        self.add(
            [
                values[0] * f64x8::from_slice(self.simd, &mask[..8]),
                values[1] * f64x8::from_slice(self.simd, &mask[8..]),
            ],
            active,
        );
    }

    #[inline(always)]
    fn finish(self) -> (f64, u64) {
        let [a, b, c, d, e, f, g, h] = (self.sums[0] + self.sums[1]).to_array();
        (((a + e) + (c + g)) + ((b + f) + (d + h)), self.performed)
    }
}

/// Eight outputs of SplitMix64, starting with number `first`.
#[inline(always)]
fn split_mix<S: Simd>(simd: S, seed: u64, first: u64) -> u64x8<S> {
    let steps = u64x8::from_fn(simd, |lane| (first + lane as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let word = steps + seed;
    let word = (word ^ (word >> 30)) * 0xbf58_476d_1ce4_e5b9;
    let word = (word ^ (word >> 27)) * 0x94d0_49bb_1331_11eb;
    word ^ (word >> 31)
}
