//! Speed-up by the BSP cost model, after Marín. `docs/prediction.md` gives the method.

mod prediction;
mod pricing;
pub(crate) mod subject;
pub(crate) mod supersteps;

use lapdes_protocols::Placement;
use lapdes_results::units::significant;
use serde::Serialize;

use prediction::Choice;
pub use prediction::{Limit, Prediction, Protocol, Tuple};
use pricing::{Pricing, Scaling};
pub use subject::Subject;
use supersteps::Supersteps;

use crate::{BspCosts, Error, Machine};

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
    /// The fewest ranks, from 1, that come within 5% of the best speed-up under the first protocol that can run.

    /// It holds for the cost of an event that the predictions have, so see `is_cost_known`.
    pub best_ranks: u32,
    /// False for a trace without handling times. The predictions then give each event the least that it can cost.
    pub is_cost_known: bool,
    /// How many ranks to use, in a sentence.
    pub answer: String,
    /// What limits each protocol, in words, or from which cost of an event it pays if that is not known.
    pub conclusions: Vec<String>,
    /// The assumptions that were made, as sentences.
    pub notes: Vec<String>,
    /// The warnings from reading the trace, if the subject is one.
    pub warnings: Vec<String>,
}

impl Forecast {
    /// Predicts for each of `rank_counts`.
    pub fn new(
        subject: Subject<'_>,
        rank_counts: &[u32],
        placement: Placement,
        machine: &Machine,
    ) -> Result<Self, Error> {
        if placement == Placement::Adaptive {
            let problem = "a prediction needs a fixed placement; `bound` says what following the load could give";
            return Err(lapdes_protocols::Error::Unsupported(problem.into()).into());
        }
        if subject.given_seconds().is_some_and(|seconds| !(seconds > 0.0 && seconds.is_finite())) {
            return Err(lapdes_protocols::Error::Unsupported("a trace's run must take a time above 0".into()).into());
        }
        let scaling = Scaling::up_to(machine, rank_counts.iter().copied().max().unwrap_or(2))?;
        let costs = &scaling.costs;
        let with_rates = rank_counts.iter().map(|&ranks| Ok((ranks, scaling.rates(ranks)?)));
        let with_rates = with_rates.collect::<Result<Vec<_>, Error>>()?;
        let mut counted = subject.count(&with_rates, placement)?;
        counted.by_ranks.iter_mut().for_each(Supersteps::finish);
        let events = counted.by_ranks.first().map_or(0, |count| count.events);
        if events == 0 {
            return Err(lapdes_protocols::Error::Unsupported(
                "there are no events, or no rank counts, to predict for".into(),
            )
            .into());
        }
        let is_cost_known = subject.given_seconds().or(counted.local_seconds).is_some();
        let sequential_seconds = match (subject.given_seconds(), counted.local_seconds) {
            (Some(seconds), _) => seconds,
            (None, None) => events as f64 * costs.event_seconds,
            (None, Some(seconds)) => {
                let slowness = costs.slowness();
                if slowness != 1.0 {
                    counted.notes.push(format!(
                        "Times measured here are multiplied by {}, the ratio of the two machines' C_e.",
                        significant(slowness)
                    ));
                }
                seconds * slowness
            }
        };

        let mut predictions = Vec::new();
        for (count, &(_, rates)) in counted.by_ranks.iter().zip(&with_rates) {
            let pricing = Pricing { count, costs, rates, sequential_seconds, message_words: counted.message_words };
            predictions.extend(Protocol::ALL.iter().filter_map(|&protocol| pricing.predict(protocol)));
        }

        let bests: Vec<_> =
            Protocol::ALL.iter().filter_map(|&protocol| Choice::among(&predictions, protocol)).collect();
        if bests.len() < Protocol::ALL.len() {
            counted.notes.push("There is no lookahead, so neither the conservative engine nor the bsp engine's window protocol can run.".into());
        }
        counted
            .notes
            .push("sync and async are ideals that know each event's effects in advance. async does all as early as it can, which saves supersteps but can cost balance.".into());
        counted.notes.push(scaling.describe());
        let best_ranks = bests.first().map_or(1, Choice::ranks);
        let unknown =
            || "How many ranks to use depends on what an event costs, which the trace does not say.".to_owned();
        let answer = bests.first().filter(|_| is_cost_known).map_or_else(unknown, Choice::answer);
        let conclude = |best: Choice<'_>| {
            if is_cost_known { best.conclusion() } else { prediction::break_even(&predictions, best.parallel.protocol) }
        };

        let conclusions = bests.into_iter().map(conclude).collect();
        Ok(Self {
            events,
            sequential_seconds,
            costs: costs.clone(),
            predictions,
            best_ranks,
            is_cost_known,
            answer,

            conclusions,
            notes: counted.notes,
            warnings: subject.warnings(),
        })
    }
}
