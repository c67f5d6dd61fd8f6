//! Sorts a trace's delays into classes. Fixed ones must stay exact, since they keep events in step.

use std::collections::HashMap;

use crate::Trace;

/// A delay that is a smaller part of the trace would be lost to rounding in a longer run.
const SHORTEST: f64 = 1e-11;
/// A delay that so many events have, give or take the rounding of times, is a fixed one.
const FIXED_SHARE: f64 = 0.02;
const FEWEST_FIXED: u64 = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    Zero,
    Fixed(Bin),
    /// Within a factor of 4, or else all others.
    Spread(Option<i32>),
}

/// Delays within about a percent.
type Bin = u64;

fn bin(delay: f64) -> Bin {
    const DROPPED_BITS: u32 = 46;
    (delay.to_bits() + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS
}

pub struct Delays {
    shortest: f64,
    fixed: HashMap<Bin, f64>,
}

impl Delays {
    pub fn new(trace: &Trace, length: f64) -> Self {
        let mut bins = HashMap::<Bin, (u64, f64)>::new();
        for delay in trace.events().map(|event| event.delay()) {
            let (count, sum) = bins.entry(bin(delay)).or_default();
            *count += 1;
            *sum += delay;
        }
        let fewest = FEWEST_FIXED.max((FIXED_SHARE * trace.events().len() as f64) as u64);
        let fixed = bins.into_iter().filter(|&(_, (count, _))| count >= fewest);
        Self {
            shortest: SHORTEST * length,
            fixed: fixed.map(|(bin, (count, sum))| (bin, sum / count as f64)).collect(),
        }
    }

    /// The delay that stands for this one.
    pub fn settle(&self, delay: f64) -> f64 {
        if delay < self.shortest { 0.0 } else { self.fixed.get(&bin(delay)).copied().unwrap_or(delay) }
    }

    /// `None` for all that are spread.
    pub fn fixed_class(&self, delay: f64) -> Option<Class> {
        Some(self.class(delay, true)).filter(|class| !matches!(class, Class::Spread(_)))
    }

    pub fn class(&self, delay: f64, is_fine: bool) -> Class {
        match delay {
            _ if delay < self.shortest => Class::Zero,
            _ if !is_fine => Class::Spread(None),
            _ if self.fixed.contains_key(&bin(delay)) => Class::Fixed(bin(delay)),
            _ => Class::Spread(Some((delay.log2() / 2.0).floor() as i32)),
        }
    }
}
