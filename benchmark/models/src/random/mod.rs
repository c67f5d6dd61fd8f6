//! Random draws that are the same, bit for bit, on every platform.
//!
//! `rand_distr`'s samplers call the platform's logarithm as soon as any crate of a program turns on `num-traits/std`.
//! Their bits cannot be pinned, so the few that feed the digest are spelt out here. `docs/workload.md` specifies them for ports.

mod ziggurat;

use lapdes_core::EntityId;
use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoroshiro128PlusPlus};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use ziggurat::{Draw, UNIT, Verdict};
pub use ziggurat::{FLOORS, RIGHT_EDGES};

use crate::sqrt;

/// A probability, as the number of 53-bit uniform draws that fall below it. Comparing a draw's bits with that is much
/// faster than converting them to a float.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Chance(u64);

impl Chance {
    pub fn new(probability: f64) -> Self {
        Self(libm::ceil(probability / UNIT) as u64)
    }

    #[inline(always)]
    fn covers(self, bits: u64) -> bool {
        bits >> 11 < self.0
    }
}

/// A stateless generator that gives random bits for any pair of numbers. All ranks get the same bits.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Hash(u64);

impl Hash {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(!seed).next_u64())
    }

    #[inline(always)]
    pub fn bits(self, high: u32, low: u32) -> u64 {
        let pair = u64::from(high) << 32 | u64::from(low);
        // The first output of SplitMix64. Its crate's constructor is not inlined, and a call would slow the handlers.
        let word = self.0.wrapping_add(pair).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ (word >> 31)
    }

    /// Uniform in [0, 1).
    #[inline(always)]
    pub fn uniform(self, high: u32, low: u32) -> f64 {
        (self.bits(high, low) >> 11) as f64 * UNIT
    }
}

/// One entity's random numbers.
#[derive(Clone, Debug)]
pub struct Stream(Xoroshiro128PlusPlus);

// The generator's own `serde` feature would link the standard library.
impl Serialize for Stream {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.state().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Stream {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(Xoroshiro128PlusPlus::from_seed).map(Self)
    }
}

impl Stream {
    /// The stream of `entity` in a run with `seed`.
    #[inline]
    pub fn new(seed: u64, entity: EntityId) -> Self {
        let base = SplitMix64::seed_from_u64(seed).next_u64();
        Self(Xoroshiro128PlusPlus::seed_from_u64(base.wrapping_add(entity.0.into())))
    }

    /// 64 random bits.
    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Becomes `other` if `condition` holds, without a branch.
    #[inline(always)]
    pub(crate) fn adopt_if(&mut self, condition: bool, other: Self) {
        self.0 = core::hint::select_unpredictable(condition, other.0, self.0.clone());
    }

    /// Uniform in [0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 * UNIT
    }

    /// The same as `uniform() < probability`.
    #[inline(always)]
    pub(crate) fn happens(&mut self, chance: Chance) -> bool {
        chance.covers(self.bits())
    }

    /// Uniform in `0..count`.
    #[inline(always)]
    pub fn below(&mut self, count: u32) -> u32 {
        ((u128::from(self.bits()) * u128::from(count)) >> 64) as u32
    }

    /// Exponential with mean 1, by Marsaglia and Tsang's ziggurat.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        let draw = Draw::new(self.bits());
        if let Some(x) = draw.if_in_core() {
            return x;
        }
        core::hint::cold_path();
        self.exponential_from(draw)
    }

    #[cold]
    #[inline(never)]
    fn exponential_from(&mut self, draw: Draw) -> f64 {
        match draw.judge(|| self.uniform()) {
            Verdict::Accepted(x) => x,
            Verdict::Tail(start) => start + self.exponential(),
            Verdict::Rejected => self.exponential(),
        }
    }

    /// Normal with mean 0 and variance 1, by Marsaglia's polar method.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square > 0.0 && square < 1.0 {
                return x * sqrt(-2.0 * libm::log(square) / square);
            }
        }
    }
}

#[test]
fn a_chance_covers_exactly_the_draws_below_it() {
    for probability in [0.0, 1e-300, UNIT, 0.1, 0.25, 0.3, 1.0 - UNIT, 1.0] {
        let edge = (probability / UNIT) as u64;
        for steps in edge.saturating_sub(2)..(edge + 3).min(1 << 53) {
            assert_eq!(Chance::new(probability).covers(steps << 11 | 0x7ff), steps as f64 * UNIT < probability);
        }
    }
}
