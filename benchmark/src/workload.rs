use lapdes_engines::{Error, Time, named_enum};
use serde::{Deserialize, Serialize};

use crate::input::{Entry, InputError, Table, Value, restore_integers};
use crate::lapdes::{self, LaPdes, Profiles};
use crate::phold::{self, Phold};
use crate::{Expectation, Kernel, ModelVisitor, RunOptions};

pub(crate) const MOST_ENTITIES: u32 = 1_000_000_000;
pub(crate) const LATEST_TIME: f64 = 1e300;

named_enum! {
    /// The built-in models.
    #[derive(Default)]
    pub enum ModelKind {
        /// La-pdes.
        #[default]
        LaPdes = "lapdes",
        /// PHOLD.
        Phold = "phold",
    }
}

impl ModelKind {
    /// The keys of its parameters.
    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::LaPdes => lapdes::KEYS,
            Self::Phold => phold::KEYS,
        }
    }
}

/// Parameters by their scenario keys.
pub type Parameters = serde_json::Map<String, serde_json::Value>;

/// A model with all its parameters checked and resolved. It fixes the digest.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "(ModelKind, Parameters)", try_from = "(ModelKind, Parameters)")]
pub struct Workload(Resolved);

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
enum Resolved {
    LaPdes(lapdes::Parameters),
    Phold(phold::Parameters),
}

impl Workload {
    /// The workload that a record's `model` and `parameters` describe. Missing keys take their defaults.
    pub fn new(model: ModelKind, parameters: &Parameters) -> Result<Self, InputError> {
        let place = "parameters";
        let mut table = Table::new(place);
        for (key, value) in parameters {
            let value = Value::Text(value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            table.set(Entry { key: key.clone(), value, place: place.to_owned() });
        }
        Self::read(model, &table)
    }

    pub(crate) fn read(model: ModelKind, table: &Table) -> Result<Self, InputError> {
        Ok(Self(match model {
            ModelKind::LaPdes => Resolved::LaPdes(lapdes::Parameters::read(table)?),
            ModelKind::Phold => Resolved::Phold(phold::Parameters::read(table)?),
        }))
    }

    /// Which model it is.
    pub fn model(&self) -> ModelKind {
        match self.0 {
            Resolved::LaPdes(_) => ModelKind::LaPdes,
            Resolved::Phold(_) => ModelKind::Phold,
        }
    }

    /// Every parameter, defaults included. Whole numbers are integers.
    pub fn parameters(&self) -> Parameters {
        let Ok(serde_json::Value::Object(mut parameters)) = serde_json::to_value(&self.0) else {
            return Parameters::new();
        };
        parameters.values_mut().for_each(restore_integers);
        parameters
    }

    /// The keys that are required or differ from their defaults. They suffice to name the workload.
    #[doc(hidden)]
    pub fn distinguishing_keys(&self) -> Vec<String> {
        let own = self.parameters();
        let is_required = |key: &str| matches!(key, "n_ent" | "s_ent");
        let required = own.clone().into_iter().filter(|(key, _)| is_required(key)).collect();
        let defaults = Self::new(self.model(), &required).map(|plain| plain.parameters()).unwrap_or_default();
        own.into_iter()
            .filter(|(key, value)| is_required(key) || defaults.get(key) != Some(value))
            .map(|(key, _)| key)
            .collect()
    }

    /// The least delay between entities.
    pub fn lookahead(&self) -> f64 {
        match &self.0 {
            Resolved::LaPdes(parameters) => parameters.min_delay,
            Resolved::Phold(parameters) => parameters.min_delay,
        }
    }

    /// When sending stops.
    pub fn end_time(&self) -> Time {
        Time(match &self.0 {
            Resolved::LaPdes(parameters) => parameters.end_time,
            Resolved::Phold(parameters) => parameters.end_time,
        })
    }

    /// What a run will do on average.
    pub fn expectation(&self) -> Expectation {
        match &self.0 {
            Resolved::LaPdes(parameters) => lapdes::expectation(&Profiles::new(parameters.clone())),
            Resolved::Phold(parameters) => parameters.expectation(),
        }
    }

    /// Hands the model to `visitor`, with the kernel and the tallies that `options` ask for.
    pub fn visit<V: ModelVisitor>(&self, options: &RunOptions, visitor: V) -> Result<V::Output, Error> {
        let (kernel, per_entity) = (Kernel::new(options.kernel)?, options.per_entity);
        Ok(match self.0.clone() {
            Resolved::LaPdes(parameters) => visitor.visit(&LaPdes::new(parameters, kernel, per_entity)),
            Resolved::Phold(parameters) => visitor.visit(&Phold { parameters, per_entity }),
        })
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

/// Refuses a step that rounding would swallow somewhere before the end.
pub(crate) fn check_resolution(table: &Table, end_time: f64, key: &str, step: f64) -> Result<(), InputError> {
    let last = end_time + step;
    if last + step / 2.0 > last {
        return Ok(());
    }
    let problem = format!(
        "`end_time` is {end_time:e}, and adding `{key}` = {step:e} to so large a time changes nothing; keep end_time below 1e15 × {key}"
    );
    Err(table.error_at(if step == 1.0 { "end_time" } else { key }, problem))
}
