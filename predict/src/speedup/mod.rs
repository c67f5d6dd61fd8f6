//! Speed-up by the BSP cost model, after Marín. `docs/prediction.md` gives the method.

mod page;
pub(crate) mod pass;
mod subject;
mod supersteps;
mod tuple;

use lapdes_engines::{Placement, named_enum};
use lapdes_results::units::{percent, plural, significant};
use serde::Serialize;
pub use subject::Subject;
pub use tuple::Tuple;

use crate::machine::Scaling;
use crate::{BspCosts, Error, Machine};

named_enum! {
    /// What ends a superstep.
    pub enum Protocol {
        /// One lookahead after its first event, as in the `bsp` engine.
        Window = "window",
        /// The first event that was sent to another rank within it: Marín's ideal event horizon.
        Sync = "sync",
        /// For each entity, only its own messages: the fewest supersteps that any protocol needs.
        Async = "async",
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

/// One protocol on one rank count.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// How many ranks.
    pub ranks: u32,
    /// Which protocol.
    pub protocol: Protocol,
    /// How many supersteps.
    pub supersteps: u64,
    /// Marín's description of the run.
    #[serde(flatten)]
    pub tuple: Tuple,
    /// The run time: the work divided evenly, and the three losses.
    pub seconds: f64,
    /// Over one rank of the same machine.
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
}

/// Predictions for several rank counts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Forecast {
    /// Events handled.
    pub events: u64,
    /// The run time on one rank of the machine.
    pub sequential_seconds: f64,
    /// The machine's costs, on the most ranks that they were measured on.
    pub costs: BspCosts,
    /// By rank count, then by protocol.
    pub predictions: Vec<Prediction>,
    /// The fastest of the rank counts under the first protocol; 1 if none beats a sequential run.
    pub best_ranks: u32,
    /// What limits each protocol, in words.
    pub conclusions: Vec<String>,
    /// What was assumed.
    pub notes: Vec<String>,
}

impl Forecast {
    /// Predicts for each of `rank_counts`.
    pub fn new(
        subject: Subject<'_>,
        rank_counts: &[u32],
        placement: Placement,
        machine: &Machine,
    ) -> Result<Self, Error> {
        let scaling = Scaling::up_to(machine, rank_counts.iter().copied().max().unwrap_or(2))?;
        let costs = &scaling.costs;
        let mut counted = subject.count(rank_counts, placement)?;
        counted.by_ranks.iter_mut().for_each(supersteps::Supersteps::finish);
        let events = counted.by_ranks.first().map_or(0, |count| count.events);
        if events == 0 {
            return Err(lapdes_engines::Error::Unsupported(
                "there are no events, or no rank counts, to predict for".into(),
            )
            .into());
        }
        let sequential_seconds = match counted.local_seconds.map(|seconds| (seconds, costs.slowness())) {
            None => events as f64 * costs.event_seconds,
            Some((seconds, 1.0)) => seconds,
            Some((seconds, slowness)) => {
                counted.notes.push(format!(
                    "Times measured here are multiplied by {}, the ratio of the two machines' C_e.",
                    significant(slowness)
                ));
                seconds * slowness
            }
        };

        let mut predictions = Vec::new();
        for count in &counted.by_ranks {
            let rates = scaling.rates(count.ranks)?;
            for (protocol, sums) in Protocol::ALL.iter().filter_map(|&protocol| Some((protocol, count.sums(protocol)?)))
            {
                let (ranks, events, z) = (count.ranks, events as f64, counted.message_words);
                let (p_b, p_m) = (sums.work / count.work, count.remote_events as f64 / events);
                let tuple = Tuple {
                    p_b,
                    p_s: sums.supersteps as f64 / events,
                    p_m,
                    r: sequential_seconds / events / costs.event_seconds,
                    z,
                };
                let even_share = sequential_seconds / f64::from(ranks);

                let losses = [
                    (p_b * sequential_seconds * costs.contention_on(ranks) - even_share).max(0.0),
                    sums.traffic as f64 * (z * rates.word_seconds + costs.message_seconds),
                    sums.supersteps as f64 * rates.barrier_seconds,
                ];
                let largest = Limit::ALL
                    .iter()
                    .zip(losses)
                    .filter(|(_, loss)| *loss > 1e-9 * even_share)
                    .max_by(|a, b| a.1.total_cmp(&b.1));
                let ([imbalance_seconds, communication_seconds, synchronisation_seconds], seconds) =
                    (losses, even_share + losses.iter().sum::<f64>());
                predictions.push(Prediction {
                    ranks,
                    protocol,
                    supersteps: sums.supersteps,
                    tuple,
                    seconds,
                    speedup: sequential_seconds / seconds,
                    imbalance_seconds,
                    communication_seconds,
                    synchronisation_seconds,
                    limit: largest.map(|(limit, _)| *limit),
                    extrapolated: ranks > costs.ranks,
                });
            }
        }

        let bests: Vec<_> = Protocol::ALL.iter().filter_map(|&protocol| fastest(&predictions, protocol)).collect();
        if bests.len() < Protocol::ALL.len() {
            counted.notes.push("There is no lookahead, so the bsp engine's window protocol cannot run.".into());
        }
        counted
            .notes
            .push("sync and async are ideals that know each event's effects in advance. async does all as early as it can, which saves supersteps but can cost balance.".into());
        counted.notes.push(scaling.describe());
        let best_ranks = bests.first().filter(|best| best.speedup > 1.0).map_or(1, |best| best.ranks);
        let conclusions = bests.into_iter().map(Prediction::conclusion).collect();
        Ok(Self {
            events,
            sequential_seconds,
            costs: costs.clone(),
            predictions,
            best_ranks,
            conclusions,
            notes: counted.notes,
        })
    }
}

fn fastest(predictions: &[Prediction], protocol: Protocol) -> Option<&Prediction> {
    let own = predictions.iter().filter(|prediction| prediction.protocol == protocol);
    own.min_by(|a, b| a.seconds.total_cmp(&b.seconds).then(a.ranks.cmp(&b.ranks)))
}

impl Prediction {
    fn conclusion(&self) -> String {
        let (ranks, speedup) = (plural(self.ranks, "rank"), significant(self.speedup));
        let doubt = if self.extrapolated { " (extrapolated)" } else { "" };
        let best = match self.speedup > 1.0 {
            true => format!("best on {ranks}{doubt}, with speed-up {speedup}"),
            false => format!("best run sequentially; {ranks}{doubt} would give speed-up {speedup}"),
        };
        let loss = self.imbalance_seconds.max(self.communication_seconds).max(self.synchronisation_seconds);
        let cause = self.limit.map_or(String::new(), |limit| {
            format!(" There {limit} dominates, taking {} of the time.", percent(loss / self.seconds))
        });
        format!("{}: {best}.{cause}", self.protocol)
    }
}
