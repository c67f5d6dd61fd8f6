//! Runs a mimic, and compares it with its trace.

mod graph;
mod profile;

use lapdes_benchmark::{Parameters, RunOptions, Workload};
use lapdes_instrument::internal::MimicModel;
use lapdes_instrument::{Fit, Trace};
use lapdes_protocols::EngineKind;
use lapdes_protocols::system::memory::available_memory;
use lapdes_results::internal::Table;
use lapdes_results::units::{percent, significant};
use serde::Serialize;

pub use graph::fit_graph;
pub use profile::{Profile, Speedups};

use crate::Error;

/// The entities' lists do not affect which events happen, so the check drops them if they have more elements than this
/// in total.
const MAX_LIST_ELEMENTS: f64 = 1e7;
/// The memory that counting supersteps takes for each entity and pending event, over all rank counts.
const COUNTING_BYTES: f64 = 200.0;

/// How closely a mimic resembles its trace.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fidelity {
    /// The mimic's model.
    pub model: MimicModel,
    /// The profile of the trace.
    pub trace: Profile,
    /// The profile of a run of the mimic.
    pub mimic: Profile,
    /// Whether there are no differences.
    pub alike: bool,
    /// The measures that are too far apart.
    pub differences: Vec<String>,
}

struct Measure {
    name: String,
    figures: [f64; 2],
    show: fn(f64) -> String,
    is_alike: bool,
}

impl Fidelity {
    /// Runs the mimic that a fit describes, without its kernel, and compares it with the trace.
    ///
    /// # Errors
    /// If the mimic does not fit in memory.
    pub fn new(trace: &Trace, fit: &Fit) -> Result<Self, Error> {
        let mimic = Profile::of_workload(&workload_to_count(fit.model, &fit.parameters)?, fit.time_unit)?;
        Ok(Self::between(fit.model, Profile::of_trace(trace)?, mimic))
    }

    fn between(model: MimicModel, trace: Profile, mimic: Profile) -> Self {
        let mut fidelity = Self { model, trace, mimic, alike: true, differences: Vec::new() };
        let unlike = fidelity.measures().into_iter().filter(|measure| !measure.is_alike);
        fidelity.differences = unlike.map(|measure| measure.name).collect();
        fidelity.alike = fidelity.differences.is_empty();
        fidelity
    }

    /// The measures that are compared. Two figures are alike if the larger is within a factor and a margin of the
    /// smaller.
    fn measures(&self) -> Vec<Measure> {
        let measure = |name: &str, of: &dyn Fn(&Profile) -> f64, show, factor: f64, margin: f64| {
            let (trace, mimic) = (of(&self.trace), of(&self.mimic));
            let is_alike = trace.max(mimic) <= factor * trace.min(mimic) + margin;
            Measure { name: name.to_owned(), figures: [trace, mimic], show, is_alike }
        };
        let mut measures = vec![
            measure("events", &|it| it.events as f64, (|events| events.to_string()) as fn(f64) -> String, 1.1, 0.0),
            measure("busiest entity's share", &|it| it.busiest_share, percent, 1.5, 0.005),
            measure("peers for each sender", &|it| it.peers_per_sender, significant, 2.0, 0.0),
            measure("messages caused by a receive", &|it| it.caused_share, percent, 1.0, 0.2),
            measure("least delay", &|it| it.least_delay, significant, 2.0, 0.01 * self.trace.mean_delay),
            measure("median delay", &|it| it.median_delay, significant, 2.0, 0.01 * self.trace.mean_delay),
            measure("mean delay", &|it| it.mean_delay, significant, 2.0, 0.0),
        ];
        for (index, Speedups { ranks, .. }) in self.trace.speedups.iter().enumerate() {
            let name = |protocol| format!("{protocol} speed-up on {ranks} ranks");
            measures.push(measure(&name("sync"), &|it| it.speedups[index].sync, significant, 1.25, 0.0));
            measures.push(measure(&name("async"), &|it| it.speedups[index].asynchronous, significant, 1.25, 0.0));
        }
        measures
    }

    /// A table of the trace's and the mimic's figures, side by side.
    pub fn table(&self) -> Table {
        let row = |measure: Measure| {
            let [trace, mimic] = measure.figures.map(measure.show);
            vec![measure.name, trace, mimic, if measure.is_alike { "" } else { "unlike" }.to_owned()]
        };
        Table::new(&["", "trace", "mimic", ""], 1, self.measures().into_iter().map(row))
    }

    /// The verdict, and what to do about it.
    pub fn summary(&self) -> String {
        let differences = self.differences.join(", ");
        match self.model {
            _ if self.alike => "The mimic is like the trace in every measure.".to_owned(),
            MimicModel::Graph => format!("The mimic is unlike the trace in: {differences}."),
            _ => format!(
                "La-pdes is unlike the trace in: {differences}. It has no neighbours, and no message that causes \
                 another; `fit --model graph` has both."
            ),
        }
    }
}

fn workload_to_count(model: MimicModel, parameters: &Parameters) -> Result<Workload, Error> {
    let mut workload = Workload::new(model.name(), parameters)?;
    if workload.expectation().list_elements > MAX_LIST_ELEMENTS {
        let mut without_lists = parameters.clone();
        without_lists.insert("m_ent".to_owned(), 1.into());
        workload = Workload::new(model.name(), &without_lists)?;
    }
    let expected = workload.expectation();
    let to_run = expected.memory_bytes(&RunOptions::new(EngineKind::Sequential), 1, false);
    let needed = to_run + (expected.entities + expected.pending_events) * COUNTING_BYTES;
    if available_memory().is_some_and(|available| needed > available as f64) {
        return Err(no_mimic("the mimic does not fit in the available memory".into()));
    }
    Ok(workload)
}

fn no_mimic(problem: String) -> Error {
    lapdes_protocols::Error::Unsupported(problem).into()
}
