//! Fits La-pdes's distributions to a trace. `docs/fitting.md` gives the method.

mod chains;
mod distribution;
mod geometric;
mod handling;
mod inter_send;

mod queue_depth;
mod traffic;

use std::cmp::Reverse;

use lapdes_benchmark::Parameters;
use lapdes_protocols::{EntityId, named_enum};
use lapdes_results::units::{count, seconds, significant};
use serde::Serialize;

pub use distribution::{Distribution, Verdict};
use geometric::{bisect, fit_sizes, shares};
use handling::kernel_speed;
use queue_depth::QueueDepth;
pub use traffic::TrafficFit;
use traffic::{four_digits, mean_handling_seconds};

use crate::Trace;
use crate::contents::TraceFormat;

/// What a trace looks like in La-pdes's terms.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The trace's format.
    pub trace_format: TraceFormat,
    /// The number of events in the trace, timers included.
    pub events: u64,
    /// The number of events that are messages.
    pub messages: u64,
    /// The number of entities in the trace.
    pub entities: u32,
    /// The names of the entities that handle the most events, each with its count.
    pub busiest_entities: Vec<(String, u64)>,
    /// The trace's lookahead, in its own unit of time.
    pub lookahead: Option<f64>,
    /// The model that mimics the trace.
    pub model: MimicModel,
    /// The length of one unit of the mimic's time, in the trace's unit.
    pub time_unit: f64,
    /// The parameters of the mimic.
    pub parameters: Parameters,
    /// How well each measure fits.
    pub fits: Fits,
    /// What the trace could not determine.
    pub notes: Vec<String>,
    /// The warnings from reading the trace.
    pub warnings: Vec<String>,
    #[serde(skip)]
    #[doc(hidden)]
    pub queue_depth: QueueDepth,
}

/// The fitted distributions.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fits {
    /// Messages sent, over the entities sorted by that count.
    pub sends: Distribution,
    /// Messages received, over the entities sorted by that count.
    pub receives: Distribution,
    /// Memory, over the entities sorted by size.
    pub memory: Distribution,
    /// Time between sends, scaled by each entity's own rate.
    pub inter_send: Distribution,
    /// Handling time, scaled by each entity's own mean.
    pub handling: Distribution,
}

impl Fits {
    /// Each distribution with the name of its measure.
    pub fn all(&self) -> impl Iterator<Item = (&'static str, &Distribution)> {
        [
            ("sends", &self.sends),
            ("receives", &self.receives),
            ("memory", &self.memory),
            ("inter_send", &self.inter_send),
            ("handling", &self.handling),
        ]
        .into_iter()
    }
}

named_enum! {
    /// The models that a mimic can be of.
    pub enum MimicModel {
        /// La-pdes.
        LaPdes = "lapdes",
        /// The graph model, with a table of traffic.
        Graph = "graph",
    }
}

impl Fit {
    /// Fits La-pdes to a trace. If the trace has handling times, this also times the kernel briefly.
    pub fn new(trace: &Trace) -> Self {
        Self::to(MimicModel::LaPdes, trace, None)
    }

    /// `run_seconds` is what all events take together, and overrides the scale of any handling times. For the `graph`
    /// model it does not set `edges`, `delays`, `end_time` or `seed`, which depend on the table chosen from a [`TrafficFit`].
    #[doc(hidden)]
    pub fn to(model: MimicModel, trace: &Trace, run_seconds: Option<f64>) -> Self {
        let entities = trace.entities();
        let (mut sends, mut receives) = (vec![0.0; entities as usize], vec![0.0; entities as usize]);
        for message in trace.events().filter(|event| !event.is_timer) {
            sends[message.source.index()] += 1.0;
            receives[message.destination.index()] += 1.0;
        }
        let memory = (0..entities).map(|index| trace.memory_bytes(EntityId(index)));
        // An entity that handles nothing has no row to give its memory, and counts as the smallest.
        let least = memory.clone().flatten().reduce(f64::min).unwrap_or(0.0);
        let memory: Vec<_> = memory.map(|bytes| bytes.unwrap_or(least)).collect();

        let ((memory_fit, mean_memory_bytes), handling) = (geometric::fit_sizes(memory.clone()), handling::fit(trace));
        let mut fit = Self {
            trace_format: trace.format(),
            events: trace.events().len() as u64,
            messages: sends.iter().sum::<f64>() as u64,
            entities,
            busiest_entities: busiest_entities(trace),
            lookahead: trace.lookahead(),
            model,
            time_unit: 1.0,
            parameters: Parameters::new(),
            fits: Fits {
                sends: geometric::fit_counts(sends.clone()),
                receives: geometric::fit_counts(receives.clone()),
                memory: memory_fit,
                inter_send: inter_send::fit(trace),
                handling: handling.fit,
            },
            notes: Vec::new(),
            warnings: trace.warnings().to_vec(),
            queue_depth: QueueDepth::default(),
        };
        if model == MimicModel::Graph {
            let given = run_seconds.map(|seconds| seconds / fit.events as f64);
            fit.mimic_graph(trace, mean_memory_bytes, given.or_else(|| mean_handling_seconds(trace)));
        } else {
            fit.mimic_traffic(&sends, &receives, &memory);
            fit.mimic_time(trace, &sends);
            // In La-pdes only messages work, so they take the timers' time too.
            let given = run_seconds.map(|seconds| seconds / fit.messages.max(1) as f64);
            fit.mimic_work(mean_memory_bytes, given.or(handling.mean_seconds), handling.entity_means);
        }
        fit.notes
            .extend(crate::grouping::Grouping::advice(trace).map(|advice| advice.trim_end_matches('.').to_owned()));
        fit
    }

    fn set(&mut self, key: &str, value: f64) {
        let rounded = four_digits(value);
        self.parameters
            .insert(key.to_owned(), if rounded.fract() == 0.0 { (rounded as u64).into() } else { rounded.into() });
    }

    fn set_per_entity(&mut self, key: &str, value: f64) {
        self.set(key, value.min(1e12).min(0.99e15 / f64::from(self.entities)).max(1.0));
    }

    fn mimic_traffic(&mut self, sends: &[f64], receives: &[f64], memory: &[f64]) {
        let skew = |fit: &Distribution| fit.estimate.unwrap_or(0.0);
        let (p_send, p_receive, p_list) = (skew(&self.fits.sends), skew(&self.fits.receives), skew(&self.fits.memory));
        self.parameters.insert("n_ent".to_owned(), self.entities.into());
        let mean_sends = self.messages as f64 / f64::from(self.entities);
        self.set_per_entity("s_ent", mean_sends);
        if mean_sends < 1.0 {
            self.notes.push(format!(
                "s_ent: the trace has {} messages for each entity, but La-pdes needs at least 1",
                significant(mean_sends)
            ));
        }
        self.set("p_send", p_send);
        self.set("p_receive", p_receive);

        // `invert` puts the busiest senders at the far end from the busiest receivers and the longest
        // lists. Where those are uniform, only the entities' own order can tell.
        let along = |other: &mut dyn Iterator<Item = f64>| {
            sends.iter().zip(other).map(|(sent, other)| (sent - mean_sends) * other).sum::<f64>()
        };
        let agreement = match (p_receive > 0.0, p_list > 0.0) {
            (true, _) => along(&mut receives.iter().copied()),
            (false, true) => along(&mut memory.iter().copied()),
            (false, false) => along(&mut (0..).map(|index| -f64::from(index))),
        };
        self.parameters.insert("invert".to_owned(), (p_send > 0.0 && agreement < 0.0).into());
    }

    fn mimic_time(&mut self, trace: &Trace, sends_by_entity: &[f64]) {
        let messages = || trace.events().filter(|event| !event.is_timer);
        let start = trace.events().map(|event| event.send_time.0).fold(f64::MAX, f64::min);
        let last_send = messages().map(|event| event.send_time.0).reduce(f64::max).filter(|&last| last > start);
        let end = last_send.unwrap_or_else(|| trace.events().map(|event| event.receive_time.0).fold(start, f64::max));
        let least_delay = || messages().map(|event| event.delay()).filter(|&delay| delay > 0.0).reduce(f64::min);
        let lookahead = self.lookahead.filter(|&lookahead| lookahead > 0.0).or_else(least_delay);
        if self.lookahead == Some(0.0) {
            self.notes.push("min_delay: some messages have no delay, which La-pdes cannot mimic; the least delay above zero stands in".into());
        }
        match lookahead.map(|lookahead| (end - start) / lookahead).filter(|&length| length > 0.0) {
            Some(length) => {
                let end_time = length.clamp(1.0, LONGEST_RUN_IN_LOOKAHEADS);
                self.time_unit = (end - start) / end_time;
                self.set("end_time", end_time);
                self.set("min_delay", (1.0 / length).clamp(1.0, 1e6));
            }
            None => self.notes.push(
                "end_time and min_delay: no message has a delay to scale time by, so they keep their defaults".into(),
            ),
        }

        self.queue_depth = QueueDepth::measure(trace, (start, end), lookahead.unwrap_or(0.0));
        let sends = self.messages.max(self.entities.into()) as f64;
        // Each sender holds at least one, so under skew the queue is deeper than q_avg × n_ent.
        let (plateau, mean_sends) = (self.queue_depth.plateau(sends), sends / f64::from(self.entities));
        let depth = |q_avg: f64| {
            sends_by_entity.iter().map(|own| (q_avg * own / mean_sends).round().max(1.0).min(*own)).sum::<f64>()
        };
        self.set_per_entity("q_avg", bisect(mean_sends, 40, |q_avg| depth(q_avg) < plateau));
        if self.queue_depth.ahead.iter().any(|&(_, depth)| depth > 1.1 * sends) {
            self.notes.push(
                "q_avg: the trace holds more pending events than La-pdes has sends to fill its queue with".into(),
            );
        }
    }

    fn mimic_work(&mut self, mean_memory_bytes: f64, mean_seconds: Option<f64>, entity_means: Vec<f64>) {
        let mean_seconds = mean_seconds.inspect(|&mean| {
            if mean < SHORTEST_RESOLVED_SECONDS {
                self.notes.push(format!(
                    "ops_ent and ops_sigma: handling takes {}, too little to tell from the clock's noise",
                    seconds(mean)
                ));
            }
        });
        let resolved_seconds = mean_seconds.filter(|&mean| mean >= SHORTEST_RESOLVED_SECONDS);
        let p_list = self.fits.memory.estimate.unwrap_or_else(|| {
            let by_time = resolved_seconds.and_then(|_| skew_of_means(entity_means));
            let fate = if by_time.is_some() {
                "p_list follows the entities' handling times instead"
            } else {
                "both keep their defaults"
            };
            self.notes.push(format!("m_ent and p_list: the trace has no memory_bytes; {fate}"));
            by_time.unwrap_or(0.0)
        });
        self.set("p_list", p_list);
        self.set_per_entity("m_ent", mean_memory_bytes / 8.0);

        let (mut operations, mut sigma) = (1.0, 0.0);
        if let Some(mean) = resolved_seconds {
            // La-pdes ties an entity's work to its list length. Dividing by the mean relative list length of a receive
            // keeps the total work the same as the trace's.
            let (entities, p_receive) = (self.entities as usize, self.fits.receives.estimate.unwrap_or(0.0));
            let weight = shares(p_receive, entities)
                .zip(shares(p_list, entities))
                .take(entities)
                .map(|(receives, list)| receives * list)
                .sum::<f64>();
            let speed = self.kernel_speed(mean, mean_memory_bytes / 8.0 * weight * entities as f64);
            (operations, sigma) =
                (mean * speed / (weight * entities as f64), self.fits.handling.estimate.unwrap_or(0.0));
        } else if mean_seconds.is_none() {
            self.notes
                .push("ops_ent and ops_sigma: the trace has no handling_seconds, so they keep their defaults; --run-seconds gives the work".into());
        }
        self.set_per_entity("ops_ent", operations);
        self.set("ops_sigma", sigma.min(1.0));
        self.notes.push("cache_friendliness: no trace shows it, so it keeps its default".into());
    }

    fn kernel_speed(&mut self, handling_seconds: f64, list_length: f64) -> f64 {
        let speed = kernel_speed(handling_seconds, self.entities, list_length);
        self.notes.push(format!(
            "ops_ent: holds for the machine that made this fit, whose kernel does {} operations a second on such lists",
            count(speed)
        ));
        speed
    }

    /// Sets the graph model's parameters, except those that come from the traffic table or from trial runs.
    fn mimic_graph(&mut self, trace: &Trace, mean_memory_bytes: f64, mean_seconds: Option<f64>) {
        self.parameters.insert("n_ent".to_owned(), self.entities.into());
        let start = trace.start().0;
        self.queue_depth = QueueDepth::measure(trace, (start, trace.end().0), self.lookahead.unwrap_or(0.0));
        if let Some(bytes) = trace.mean_message_bytes() {
            // Whichever size is nearest by ratio.
            self.set(
                "payload_bytes",
                if bytes < 23.0 {
                    4.0
                } else if bytes < 362.0 {
                    128.0
                } else {
                    1024.0
                },
            );
        }
        self.set_per_entity("m_ent", (mean_memory_bytes / 8.0).round());
        match mean_seconds.filter(|&mean| mean >= SHORTEST_RESOLVED_SECONDS) {
            Some(mean) => {
                let speed = self.kernel_speed(mean, mean_memory_bytes / 8.0);
                self.set_per_entity("ops_ent", mean * speed);
                self.set("ops_sigma", self.fits.handling.estimate.unwrap_or(0.0).min(1.0));
            }
            None => self.notes.push(
                "ops_ent: the trace has no handling_seconds above the clock's noise; --run-seconds gives the work"
                    .into(),
            ),
        }
    }

    /// The text of a scenario file for the mimic, ready to run.
    pub fn scenario(&self, name: &str) -> String {
        let (events, entities, format) = (self.events, self.entities, self.trace_format);
        let mut lines = vec![
            "format = 1".to_owned(),
            format!("name = {}", toml::Value::from(name)),
            format!("description = \"Mimics a trace ({format}) of {events} events on {entities} entities.\""),
            format!("model = \"{}\"\n", self.model),
            "# What the trace could not determine, or the model cannot mimic:".to_owned(),
        ];
        let misfits = self.fits.all().filter(|(_, fit)| matches!(fit.verdict, Verdict::Fair | Verdict::Poor));
        let misfits = misfits.filter(|_| self.model == MimicModel::LaPdes);
        let misfits = misfits.map(|(measure, fit)| format!("{measure}: a {} fit; {}", fit.verdict, fit.note));
        lines.extend(self.notes.iter().cloned().chain(misfits).map(|note| format!("# - {note}")));
        let on_one_line = |warning: &String| warning.replace(char::is_control, " ");
        lines.extend(self.warnings.iter().map(|warning| format!("# - warning: {}", on_one_line(warning))));
        lines.push("[parameters]".to_owned());
        lines.extend(self.parameters.iter().map(|(key, value)| format!("{key} = {value}")));
        lines.join("\n") + "\n"
    }
}

fn busiest_entities(trace: &Trace) -> Vec<(String, u64)> {
    const LISTED: usize = 5;
    let mut counts: Vec<_> = (0..trace.entities()).map(|id| (0, EntityId(id))).collect();
    trace.events().for_each(|event| counts[event.destination.index()].0 += 1);
    counts.retain(|&(count, _)| count > 0);
    counts.sort_unstable_by_key(|&(count, id)| (Reverse(count), id));
    counts.into_iter().take(LISTED).map(|(count, id)| (trace.entity_name(id), count)).collect()
}

/// Shorter handling times are mostly the cost of calling a handler and of timing it.
const SHORTEST_RESOLVED_SECONDS: f64 = 100e-9;
/// Keeps `end_time` within what a scenario allows.
const LONGEST_RUN_IN_LOOKAHEADS: f64 = 1e14;

/// The skew of the entities' mean handling times. Means of noisy times always differ a little, so a coefficient of
/// variation of 0.5 or less does not count as skew.
fn skew_of_means(means: Vec<f64>) -> Option<f64> {
    let (count, mean) = (means.len() as f64, means.iter().sum::<f64>() / means.len() as f64);
    let spread = (means.iter().map(|own| (own / mean - 1.0).powi(2)).sum::<f64>() / count).sqrt();
    fit_sizes(means).0.estimate.filter(|_| spread > 0.5)
}
