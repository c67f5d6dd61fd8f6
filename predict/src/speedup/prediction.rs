//! What is predicted for one protocol on one rank count.

use lapdes_engines::named_enum;
use lapdes_results::units::{percent, plural, significant};
use serde::Serialize;

use super::tuple::Tuple;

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

    pub(super) fn conclusion(&self) -> String {
        let (ranks, speedup) = (self.ranks_in_words(), significant(self.speedup));
        let best = match self.speedup > 1.0 {
            true => format!("best on {ranks}, with speed-up {speedup}"),
            false => format!("best run sequentially; {ranks} would give speed-up {speedup}"),
        };
        let loss = self.imbalance_seconds.max(self.communication_seconds).max(self.synchronisation_seconds);
        let cause = self.limit.map_or(String::new(), |limit| {
            format!(" There {limit} dominates, taking {} of the time.", percent(loss / self.seconds))
        });
        format!("{}: {best}.{cause}", self.protocol)
    }
}
