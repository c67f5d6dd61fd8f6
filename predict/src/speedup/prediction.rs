//! What is predicted for one protocol on one rank count.

use std::str::FromStr;

use lapdes_benchmark::InputError;
use lapdes_files::{Entry, Range, Table};
use lapdes_protocols::named_enum;
use lapdes_results::units::{percent, plural, seconds, significant};
use serde::Serialize;

use crate::BspCosts;

named_enum! {
    /// A synchronisation protocol, defined by what ends a superstep.
    pub enum Protocol {
        /// A superstep ends one lookahead after its first event, as in the `bsp` engine.
        Window = "window",
        /// A superstep ends at the first event that was sent to another rank within it: Marín's ideal event horizon.
        Sync = "sync",
        /// Each entity starts a new superstep only when its own messages require it. No protocol needs fewer
        /// supersteps.
        Async = "async",
        /// The `conservative` engine: a superstep lasts half a lookahead, and ranks may be one superstep apart. If that
        /// is no faster, it is the same as [`Window`](Self::Window).
        Conservative = "conservative",
    }
}

named_enum! {
    /// What keeps a run from perfect speed-up.
    pub enum Limit {
        /// Ranks wait for the busiest.
        Imbalance = "imbalance",
        /// Messages between ranks.
        Communication = "communication",
        /// Barriers.
        Synchronisation = "synchronisation",
    }
}

/// The prediction for one protocol on one rank count.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The number of ranks.
    pub ranks: u32,
    /// The protocol that is assumed.
    pub protocol: Protocol,
    /// The number of supersteps that the run takes.
    pub supersteps: u64,
    /// Marín's description of the run.
    #[serde(flatten)]
    pub tuple: Tuple,
    /// The run time: the work divided evenly, and the three losses.
    pub seconds: f64,
    /// The speed-up over one rank of the same machine.
    pub speedup: f64,
    /// Time lost to the busiest rank, and to ranks slowing each other down.
    pub imbalance_seconds: f64,
    /// Time lost to messages.
    pub communication_seconds: f64,
    /// Time lost to barriers.
    pub synchronisation_seconds: f64,
    /// The largest of the losses, if there is any.
    pub limit: Option<Limit>,
    /// Whether there are more ranks than the machine's costs were measured on.
    pub extrapolated: bool,
    /// The mean cost of an event, on the machine, from which the speed-up is above 1. It is `None` if it never is.
    pub break_even_event_seconds: Option<f64>,
}

impl Prediction {
    /// The rank count, as in `16 ranks (extrapolated)`.
    pub(super) fn ranks_in_words(&self) -> String {
        format!("{}{}", plural(self.ranks, "rank"), if self.extrapolated { " (extrapolated)" } else { "" })
    }
}

/// More ranks are not worth their cost if fewer give this share of the speed-up.
const NEAR_ENOUGH: f64 = 0.95;

/// The rank count to use under one protocol: the fewest that come near enough to the best.
pub(super) struct Choice<'a> {
    /// That count's prediction or, if one rank is near enough, the fastest.
    pub parallel: &'a Prediction,
    pays: bool,
}

impl<'a> Choice<'a> {
    pub fn among(predictions: &'a [Prediction], protocol: Protocol) -> Option<Self> {
        let own = || predictions.iter().filter(|prediction| prediction.protocol == protocol);
        let best = own().map(|prediction| prediction.speedup).reduce(f64::max)?;
        let pays = NEAR_ENOUGH * best > 1.0;
        let least = if pays { NEAR_ENOUGH * best } else { best };
        let parallel =
            own().filter(|prediction| prediction.speedup >= least).min_by_key(|prediction| prediction.ranks)?;
        Some(Self { parallel, pays })
    }

    pub fn ranks(&self) -> u32 {
        if self.pays { self.parallel.ranks } else { 1 }
    }

    pub fn answer(&self) -> String {
        let Prediction { protocol, speedup, .. } = *self.parallel;
        let ranks = match self.pays {
            true => format!("{}, for a speed-up of {}", self.parallel.ranks_in_words(), significant(speedup)),
            false => "1 rank".to_owned(),
        };
        format!("Use {ranks}: under the {protocol} protocol, that is the fewest that come within 5% of the best.")
    }

    pub fn conclusion(&self) -> String {
        let it = self.parallel;
        let (ranks, speedup) = (it.ranks_in_words(), significant(it.speedup));
        let best = match self.pays {
            true => format!("best on {ranks}, with speed-up {speedup}"),
            false => format!("best run sequentially; {ranks} would give speed-up {speedup}"),
        };
        let loss = it.imbalance_seconds.max(it.communication_seconds).max(it.synchronisation_seconds);
        let cause = it.limit.map_or(String::new(), |limit| {
            format!(" There {limit} dominates, taking {} of the time.", percent(loss / it.seconds))
        });
        format!("{}: {best}.{cause}", it.protocol)
    }
}

/// The five numbers by which Marín describes a simulation.
#[derive(Clone, Copy, Debug, Serialize)]

pub struct Tuple {
    /// The busiest processor's share of a superstep's work; 1/P at best.
    pub p_b: f64,
    /// Supersteps for each event.
    pub p_s: f64,
    /// Messages between processors for each event.
    pub p_m: f64,
    /// An event's cost, in steps of the hold model.
    pub r: f64,
    /// A message's size, in words.
    pub z: f64,
}

impl Tuple {
    /// The speed-up by the paper's formula, with g and l as they were measured.
    pub fn speedup(&self, machine: &BspCosts) -> f64 {
        let Self { p_b, p_s, p_m, r, z } = *self;
        let in_events = |seconds: f64| seconds / (r * machine.event_seconds);
        1.0 / (p_b * (1.0 + p_m / r)
            + z * p_b * p_m * in_events(machine.g_seconds_per_word)
            + p_s * in_events(machine.l_seconds))
    }
}

/// Reads `p_b=0.125,p_s=0.01,p_m=1,r=1,z=10`. `r` and `z` may be left at the paper's 1 and 10.
impl FromStr for Tuple {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let mut table = Table::new("tuple");
        for assignment in text.split(',') {
            let mut entry = Entry::assignment(assignment, "tuple")?;
            if let Some((Ok(above), Ok(below))) =
                entry.text()?.split_once('/').map(|(above, below)| (above.parse::<f64>(), below.parse::<f64>()))
            {
                entry.value = lapdes_files::Value::Float(above / below);
            }
            table.set(entry);
        }
        table.allow_only(&["p_b", "p_s", "p_m", "r", "z"])?;
        let size = Range::new(1.0, 1e12);
        Ok(Self {
            p_b: table.require("p_b")?.number(Range::new(1e-9, 1.0))?,
            p_s: table.require("p_s")?.number(Range::FRACTION)?,
            p_m: table.require("p_m")?.number(Range::FRACTION)?,
            r: table.number("r", size)?.unwrap_or(1.0),
            z: table.number("z", size)?.unwrap_or(10.0),
        })
    }
}

/// For a trace whose events have no known cost: names the rank count that pays at the lowest cost.
pub fn break_even(predictions: &[Prediction], protocol: Protocol) -> String {
    let own = predictions.iter().filter(|prediction| prediction.protocol == protocol);
    let paying = own.filter_map(|prediction| Some((prediction.break_even_event_seconds?, prediction)));
    let Some((cost, first)) = paying.min_by(|(one, _), (other, _)| one.total_cmp(other)) else {
        return format!(
            "{protocol}: never pays, whatever an event costs, since the busiest rank takes as long as a sequential run."
        );
    };
    format!("{protocol}: pays from {} an event, on {}.", seconds(cost), first.ranks_in_words())
}
