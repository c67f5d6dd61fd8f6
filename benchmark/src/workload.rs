use lapdes_engines::{CompactEngine, Error, Event, Model, Report, Simulation, Time};
use lapdes_files::{Entry, InputError, Table, Value, restore_integers};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::custom::{Custom, Parameters};
use crate::models::BuiltIn;
use crate::visitor::Visiting;
use crate::{
    Expectation, GraphSummary, Kernel, ModelConsumer, ModelKind, ModelVisitor, Ranks, Reference, RunOptions, Totals,
};

/// A model with all its parameters checked and resolved. It fixes the digest.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Workload(pub(crate) Resolved);

#[derive(Clone, Debug)]
pub(crate) enum Resolved {
    BuiltIn(Box<BuiltIn>),
    Custom(Box<Custom>),
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    BuiltIn(ModelKind, Parameters),
    Custom(Box<Custom>),
}

impl Workload {
    /// The workload that a record's `model` and `parameters` describe. Missing keys take their defaults.
    ///
    /// # Errors
    /// If a key is unknown, missing or out of range.
    pub fn new(model: ModelKind, parameters: &Parameters) -> Result<Self, InputError> {
        let place = "parameters";
        let mut table = Table::new(place);
        for (key, value) in parameters {
            let value = Value::Text(value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            table.set(Entry { key: key.clone(), value, place: place.to_owned() });
        }
        Ok(Self(Resolved::BuiltIn(Box::new(BuiltIn::read(model, &table)?))))
    }

    /// Which model it is.
    pub fn model(&self) -> ModelKind {
        match &self.0 {
            Resolved::BuiltIn(built_in) => built_in.kind(),
            Resolved::Custom(_) => ModelKind::Custom,
        }
    }

    /// What scenarios and records call its model.
    pub fn model_name(&self) -> &str {
        match &self.0 {
            Resolved::BuiltIn(built_in) => built_in.kind().name(),
            Resolved::Custom(custom) => &custom.name,
        }
    }

    /// Every parameter, defaults included. Whole numbers are integers.
    pub fn parameters(&self) -> Parameters {
        let mut parameters = match &self.0 {
            Resolved::BuiltIn(built_in) => match serde_json::to_value(built_in) {
                Ok(serde_json::Value::Object(parameters)) => parameters,
                _ => Parameters::new(),
            },
            Resolved::Custom(custom) => custom.parameters.clone(),
        };
        parameters.values_mut().for_each(restore_integers);
        parameters
    }

    /// The keys that are required or differ from their defaults. They suffice to name the workload.
    pub fn distinguishing_keys(&self) -> Vec<String> {
        if let Resolved::Custom(custom) = &self.0 {
            return custom.changed_keys.clone();
        }
        let own = self.parameters();
        let is_required = |key: &str| self.model().required_keys().contains(&key);
        let required = own.clone().into_iter().filter(|(key, _)| is_required(key)).collect();
        let defaults = Self::new(self.model(), &required).map(|plain| plain.parameters()).unwrap_or_default();
        own.into_iter()
            .filter(|(key, value)| is_required(key) || defaults.get(key) != Some(value))
            .map(|(key, _)| key)
            .collect()
    }

    /// What was read from the file that `edges` names, if it names one.
    #[doc(hidden)]
    pub fn graph_summary(&self) -> Option<&GraphSummary> {
        let Resolved::BuiltIn(built_in) = &self.0 else { return None };
        let BuiltIn::Graph(parameters) = &**built_in else { return None };
        Some(&parameters.file.as_ref()?.summary)
    }

    /// The least delay between entities.
    pub fn lookahead(&self) -> f64 {
        match &self.0 {
            Resolved::BuiltIn(built_in) => built_in.lookahead(),
            Resolved::Custom(custom) => custom.lookahead,
        }
    }

    /// Whether the model has [`MOBILITY`](Model::MOBILITY), as all built-in ones do.
    pub fn is_mobile(&self) -> bool {
        !matches!(&self.0, Resolved::Custom(custom) if !custom.is_mobile)
    }

    /// When sending stops. For a custom model it is the parameter `end_time`, or else never.
    pub fn end_time(&self) -> Time {
        match &self.0 {
            Resolved::BuiltIn(built_in) => built_in.end_time(),
            Resolved::Custom(custom) => custom.end_time(),
        }
    }

    /// What a run will do on average. Of a custom model only the entities are known; the counts are 0.
    pub fn expectation(&self) -> Expectation {
        match &self.0 {
            Resolved::BuiltIn(built_in) => built_in.expectation(),
            Resolved::Custom(custom) => custom.expectation(),
        }
    }

    /// Lends the model to `visitor`, with the kernel and the tallies that `options` ask for.
    ///
    /// # Errors
    /// If the processor lacks that kernel, or the model is a custom one.
    pub fn visit<V: ModelVisitor>(&self, options: &RunOptions, visitor: V) -> Result<V::Output, Error> {
        self.give_to(options, Visiting(visitor))
    }

    /// The size of an event's payload.
    pub fn payload_bytes(&self) -> usize {
        (self.expectation().event_bytes as usize).saturating_sub(size_of::<Event<()>>())
    }

    /// Like [`visit`](Self::visit), but a payload has no padding. The digest is the same, and `visitor` is compiled
    /// for fewer models.
    pub fn visit_unpadded<V: ModelVisitor>(&self, options: &RunOptions, visitor: V) -> Result<V::Output, Error> {
        self.give_unpadded_to(options, Visiting(visitor))
    }

    /// Like [`visit_unpadded`](Self::visit_unpadded), to count: the model has the same events and cost hints, but skips its kernel.
    /// Its digest is therefore wrong.
    pub fn visit_without_work<V: ModelVisitor>(&self, visitor: V) -> Result<V::Output, Error> {
        Ok(self.built_in()?.give_to(Visiting(visitor), Kernel::skipped(), false))
    }

    /// Like [`visit`](Self::visit), but `consumer` keeps the model.
    pub fn give_to<C: ModelConsumer>(&self, options: &RunOptions, consumer: C) -> Result<C::Output, Error> {
        Ok(self.built_in()?.give_padded_to(consumer, Kernel::new(options.kernel)?, options.per_entity))
    }

    /// Like [`visit_unpadded`](Self::visit_unpadded), but `consumer` keeps the model.
    pub fn give_unpadded_to<C: ModelConsumer>(&self, options: &RunOptions, consumer: C) -> Result<C::Output, Error> {
        Ok(self.built_in()?.give_to(consumer, Kernel::new(options.kernel)?, options.per_entity))
    }

    /// The custom model, which must have been declared as an `M`.
    ///
    /// # Errors
    /// If it is a built-in model, or its parameters make no `M`.
    pub fn custom_model<M: DeserializeOwned>(&self) -> Result<M, Error> {
        match &self.0 {
            Resolved::Custom(custom) => custom.model().map_err(Error::Model),
            Resolved::BuiltIn(_) => Err(Error::Unsupported(format!("{} is a built-in model", self.model_name()))),
        }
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

            fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
                let Self(options, ranks) = self;
                // Only the two yardsticks of speed, which have no links and no state on the heap, are compiled for
                // each queue.
                if const { M::HAS_LINKS || std::mem::needs_drop::<M::State>() } {
                    options.run_on_engine(&CompactEngine(options.built_in_engine()), model, ranks)
                } else {
                    options.run(model, ranks)
                }
            }
        }
        self.visit(options, Run(options, ranks))?
    }

    /// The right answer: a run on the [`Reference`] engine, with a kernel written for checking alone.
    ///
    /// # Errors
    /// As for [`run`](Self::run).
    #[inline(never)]
    pub fn run_reference(&self) -> Result<Report<Totals>, Error> {
        struct Run;
        impl ModelVisitor for Run {
            type Output = Result<Report<Totals>, Error>;

            fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
                Simulation::new(model).run(&Reference, 1)
            }
        }
        self.built_in()?.give_to(Visiting(Run), Kernel::plain(), false)
    }

    fn built_in(&self) -> Result<BuiltIn, Error> {
        match &self.0 {
            Resolved::BuiltIn(built_in) => Ok(BuiltIn::clone(built_in)),
            Resolved::Custom(custom) => Err(Error::Unsupported(format!(
                "this needs a built-in model, and {} is not one; record a trace of it with `run --trace`, and use that",
                custom.name
            ))),
        }
    }
}

impl From<Workload> for (ModelKind, Parameters) {
    fn from(workload: Workload) -> Self {
        (workload.model(), workload.parameters())
    }
}

impl TryFrom<(ModelKind, Parameters)> for Workload {
    type Error = InputError;

    fn try_from((model, parameters): (ModelKind, Parameters)) -> Result<Self, InputError> {
        Self::new(model, &parameters)
    }
}

impl From<Workload> for Stored {
    fn from(workload: Workload) -> Self {
        match workload.0 {
            Resolved::BuiltIn(_) => Self::BuiltIn(workload.model(), workload.parameters()),
            Resolved::Custom(custom) => Self::Custom(custom),
        }
    }
}

impl TryFrom<Stored> for Workload {
    type Error = InputError;

    fn try_from(stored: Stored) -> Result<Self, InputError> {
        match stored {
            Stored::BuiltIn(model, parameters) => Self::new(model, &parameters),
            Stored::Custom(custom) => Ok(Self(Resolved::Custom(custom))),
        }
    }
}
