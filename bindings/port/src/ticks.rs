//! Simulated time in ticks, for a simulator whose clock is an integer.

/// Every number of ticks up to this is an exact double.
const MOST_TICKS: u64 = 1 << f64::MANTISSA_DIGITS;

/// Linear ticks: a power of two for each unit of time, so that converting is exact but for rounding down.
///
/// A link with a lookahead `L` is safe with the latency `of(L)`. An event at time `t` is handled at tick `of(t)`, and
/// `(of(t) + of(L))` ticks are an exact double of at most `t + L`. Rounding is monotone, so they are also at most the
/// time of any event that it sends over that link. Finer ticks, or a latency that is rounded up, would break this.
#[derive(Clone, Copy)]
pub struct Ticks {
    per_time_unit: f64,
}

impl Ticks {
    /// The finest ticks for times up to `latest`.
    pub fn up_to(latest: f64) -> Self {
        const EXPONENT_BIAS: i32 = f64::MAX_EXP - 1;
        let exponent = (latest.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as i32 - EXPONENT_BIAS;
        let power = (f64::MANTISSA_DIGITS as i32 - 1 - exponent).min(EXPONENT_BIAS);
        Self { per_time_unit: f64::from_bits(((power + EXPONENT_BIAS) as u64) << (f64::MANTISSA_DIGITS - 1)) }
    }

    #[inline(always)]
    pub fn of(self, time: f64) -> u64 {
        ((time * self.per_time_unit) as u64).min(MOST_TICKS)
    }
}

#[test]
fn the_latest_time_uses_all_53_bits_and_no_more() {
    for latest in [1e-200, 0.3, 1.0, 1001.0, 1024.0, 1e6, 1e200] {
        assert!((MOST_TICKS / 2..MOST_TICKS).contains(&Ticks::up_to(latest).of(latest)), "{latest}");
    }
    assert_eq!([f64::INFINITY, -1.0, f64::NAN].map(|time| Ticks::up_to(1.0).of(time)), [MOST_TICKS, 0, 0]);
    assert_eq!(Ticks::up_to(0.0).of(0.0), 0);
}
