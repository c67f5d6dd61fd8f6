//! A model with its parameters, and the one place where the built-in engines are compiled for the built-in models.

use std::fmt;
use std::sync::Arc;

use lapdes_files::{Entry, InputError, Table, Value, restore_integers};
use lapdes_models::{BuiltIn, BuiltInModel, Erased, Kernel, ModelVisitor, Padded, Totals, WidelyPadded};
use lapdes_protocols::{
    EntityId, Error, Event, HeapQueue, LadderQueue, Layout, Model, Placement, QueueKind, Report, Simulation, Time,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::definitions::{Definition, GraphSummary, PADDED_PAYLOAD_BYTES, model_named, model_with};
use crate::run::Reference;
use crate::{Expectation, ModelType, Parameters, Ranks, RunOptions};

/// A model with all its parameters checked and resolved. It fixes the digest.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "(String, Parameters)", try_from = "(String, Parameters)")]
pub struct Workload {
    model: &'static ModelType,
    definition: Arc<dyn Definition>,
}

impl Workload {
    /// The workload that a record's `model` and `parameters` describe. Missing keys take their defaults.
    ///
    /// # Errors
    /// If the model or a key is unknown, or a key is missing or out of range.
    pub fn new(model: &str, parameters: &Parameters) -> Result<Self, InputError> {
        let place = "parameters";
        let model = model_named(model).ok_or_else(|| InputError::new(place, format!("there is no model `{model}`")))?;
        // A registered model's default need not be a value that a scenario could give.
        let is_default = |key, value| model.defaults.is_some_and(|defaults| defaults.get(key) == Some(value));
        let mut table = Table::new(place);
        for (key, value) in parameters.iter().filter(|&(key, value)| !is_default(key, value)) {
            let value = Value::Text(value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            table.set(Entry { key: key.clone(), value, place: place.to_owned() });
        }
        Self::read(model, &table)
    }

    pub(crate) fn read(model: &'static ModelType, table: &Table) -> Result<Self, InputError> {
        table.allow_only(model.keys)?;
        Ok(Self { model, definition: (model.read)(model, table)? })
    }

    /// Which model it is.
    pub fn model(&self) -> &'static ModelType {
        self.model
    }

    /// Every parameter, defaults included. Whole numbers are integers.
    pub fn parameters(&self) -> Parameters {
        let mut all = self.definition.parameters();
        all.values_mut().for_each(restore_integers);
        self.model.keys.iter().filter_map(|&key| all.remove_entry(key)).collect()
    }

    /// The keys that are required or differ from their defaults. They suffice to name the workload.
    pub fn distinguishing_keys(&self) -> Vec<String> {
        let own = self.parameters();
        let is_required = |key: &str| self.model.required.contains(&key);
        let required = own.clone().into_iter().filter(|(key, _)| is_required(key)).collect();
        let defaults = Self::new(self.model.name, &required).map(|plain| plain.parameters()).unwrap_or_default();
        own.into_iter()
            .filter(|(key, value)| is_required(key) || defaults.get(key) != Some(value))
            .map(|(key, _)| key)
            .collect()
    }

    /// What was read from the file that `edges` names, if it names one.
    pub fn graph_summary(&self) -> Option<&GraphSummary> {
        self.definition.graph_summary()
    }

    /// The least delay between entities.
    pub fn lookahead(&self) -> f64 {
        self.definition.lookahead()
    }

    /// Whether the model has [`MOBILITY`](Model::MOBILITY), as all built-in ones do.
    pub fn is_mobile(&self) -> bool {
        self.definition.is_mobile()
    }

    /// When sending stops. For a registered model it is the parameter `end_time`, or else never.
    pub fn end_time(&self) -> Time {
        self.definition.end_time()
    }

    /// What a run will do on average. Of a registered model only the entities are known; the counts are 0.
    pub fn expectation(&self) -> Expectation {
        match (self.definition.expectation(), self.definition.payload_bytes()) {
            (expected, bytes) if PADDED_PAYLOAD_BYTES.contains(&bytes) => expected.padded_to(bytes),
            (expected, _) => expected,
        }
    }

    /// The size of an event's payload.
    pub fn payload_bytes(&self) -> usize {
        (self.expectation().event_bytes as usize).saturating_sub(size_of::<Event<()>>())
    }

    /// The model, with payloads that have no padding. With [`Kernel::skipped`] it serves to count: it has the same events
    /// and cost hints, and a wrong digest.
    ///
    /// # Errors
    /// If it is a registered model.
    pub fn build(&self, kernel: Kernel, per_entity: bool) -> Result<BuiltInModel, Error> {
        self.definition.build(kernel, per_entity).ok_or_else(|| {
            Error::Unsupported(format!(
                "this needs a built-in model, and {} is not one; record a trace of it with `run --trace`, and use that",
                self.model.name
            ))
        })
    }

    /// The registered model, which must have been registered as an `M`.
    ///
    /// # Errors
    /// If its parameters make no `M`.
    pub fn build_registered<M: DeserializeOwned>(&self) -> Result<M, Error> {
        model_with(self.model.name, &self.definition.parameters()).map_err(Error::Model)
    }

    /// Lends the model to `visitor`, with the kernel and the tallies that `options` ask for.
    ///
    /// ```
    /// use lapdes_benchmark::{ModelVisitor, RunOptions, Scenario, Totals};
    /// use lapdes_engines::{EngineKind, Model};
    ///
    /// struct CountEntities;
    ///
    /// impl ModelVisitor for CountEntities {
    ///     type Output = u32;
    ///
    ///     fn visit<M: Model<Tally = Totals>>(self, model: &M) -> u32 {
    ///         model.entities()
    ///     }
    /// }
    ///
    /// let workload = Scenario::parse("model = 'phold'\nparameters.n_ent = 5", "five")?.workload()?;
    /// assert_eq!(workload.visit(&RunOptions::new(EngineKind::Sequential), CountEntities)?, 5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the processor lacks that kernel, or the model is a registered one.
    pub fn visit<V: ModelVisitor>(&self, options: &RunOptions, visitor: V) -> Result<V::Output, Error> {
        let model = self.build(Kernel::new(options.kernel)?, options.per_entity)?;
        Ok(match self.definition.payload_bytes() as usize {
            Padded::PAYLOAD_BYTES => visitor.visit::<Padded>(&Erased(model)),
            WidelyPadded::PAYLOAD_BYTES => visitor.visit::<WidelyPadded>(&Erased(model)),
            _ => model.visit(visitor),
        })
    }

    /// Runs the workload. Ranks other than the root get `None`.
    ///
    /// # Errors
    /// Those of [`visit`](Self::visit) and of [`Simulation::run`].
    #[inline(never)]
    pub fn run(&self, options: &RunOptions, ranks: Ranks<'_>) -> Result<Option<Report<Totals>>, Error> {
        struct Run<'a, 'b>(&'a RunOptions, Ranks<'b>);

        impl ModelVisitor for Run<'_, '_> {
            type Output = Result<Option<Report<Totals>>, Error>;

            fn visit<M: BuiltIn>(self, model: &M) -> Self::Output {
                let Self(options, ranks) = self;
                let engine = options.built_in_engine()?;
                // Only the two yardsticks of speed, which have no links and no state on the heap, are compiled for
                // each queue.
                if const { M::HAS_LINKS || std::mem::needs_drop::<M::State>() } {
                    options.run_on_engine(&engine, model, ranks)
                } else if options.queue.built_in() == Some(QueueKind::Heap) {
                    options.run_on_engine(&engine.on_queue::<HeapQueue<()>>(), model, ranks)
                } else {
                    options.run_on_engine(&engine.on_queue::<LadderQueue<()>>(), model, ranks)
                }
            }
        }

        self.visit(options, Run(options, ranks))?
    }

    /// The right answer: a run on the reference engine, with a kernel written for checking alone.
    ///
    /// # Errors
    /// As for [`run`](Self::run).
    #[inline(never)]
    pub fn run_reference(&self) -> Result<Report<Totals>, Error> {
        struct Run;

        impl ModelVisitor for Run {
            type Output = Result<Report<Totals>, Error>;

            fn visit<M: BuiltIn>(self, model: &M) -> Self::Output {
                Simulation::new(model).run(&Reference, 1)
            }
        }

        self.build(Kernel::plain(), false)?.visit(Run)
    }

    /// The peak memory of each MPI process. The sum is [`Expectation::memory_bytes_of_processes`].
    pub fn memory_by_process(&self, options: &RunOptions, ranks: u32, threads_per_process: u32) -> Vec<f64> {
        let expected = self.expectation();
        let total = expected.memory_bytes_of_processes(options, ranks, threads_per_process);
        let mut by_rank = vec![0.0; ranks as usize];
        if let Ok(model) = self.build(Kernel::skipped(), false).map(Erased::<1>) {
            let bytes_of = self.definition.memory_of_entities();
            if !expected.can_be_placed(options.placement) {
                // Under a skew the first or the last entity is by far the heaviest, and the heaviest goes to the root
                // rank.
                by_rank[0] = bytes_of(EntityId(0)).max(bytes_of(EntityId(model.entities() - 1)));
            } else if let Ok(layout) = Layout::new(&model, options.placement, ranks) {
                (0..model.entities()).map(EntityId).for_each(|id| by_rank[layout.rank_of(id).index()] += bytes_of(id));
            }
        }
        by_rank[0] += expected.root_bytes(options, ranks);
        let even_part = (total - by_rank.iter().sum::<f64>()).max(0.0) / f64::from(ranks);
        let of_process = |threads: &[f64]| threads.iter().map(|own| own + even_part).sum();
        by_rank.chunks(threads_per_process.max(1) as usize).map(of_process).collect()
    }

    /// The least delay between ranks, which is more than the [`lookahead`](Self::lookahead) if the model's shortest
    /// links all stay within a rank. It is infinite where it cannot be known without running.
    pub fn lookahead_between_ranks(&self, placement: Placement, ranks: u32) -> f64 {
        match self.build(Kernel::skipped(), false).map(Erased::<1>) {
            Ok(model) if model.has_links() => {
                let layout =
                    self.expectation().can_be_placed(placement).then(|| Layout::new(&model, placement, ranks).ok());
                layout.flatten().map_or(f64::INFINITY, |layout| layout.lookahead_between_ranks(&model))
            }
            _ if self.definition.has_unknown_links() => f64::INFINITY,
            _ => self.lookahead(),
        }
    }
}

impl fmt::Debug for Workload {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.model.name, serde_json::Value::Object(self.parameters()))
    }
}

impl From<Workload> for (String, Parameters) {
    fn from(workload: Workload) -> Self {
        (workload.model.name.to_owned(), workload.parameters())
    }
}

impl TryFrom<(String, Parameters)> for Workload {
    type Error = InputError;

    fn try_from((model, parameters): (String, Parameters)) -> Result<Self, InputError> {
        Self::new(&model, &parameters)
    }
}
