//! Models from outside lapdes, whose fields are their parameters.

use std::sync::Arc;

use lapdes_files::{Entry, InputError, Range, Table};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::{EntityId, Model, Time};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::definition::{Definition, ModelType, Parameters};
use crate::Expectation;

/// An estimate adds up the load hints of at most this many entities; more would take too long.
const MAX_HINTS: u32 = 1 << 24;

/// A model of one's own. Each of its fields is a parameter, and `defaults` has the value that a scenario may leave out.
///
/// # Errors
/// If a field is not a finite number, a flag or text.
pub fn model_type_of<M: Model + Serialize + DeserializeOwned>(
    name: &'static str,
    defaults: &M,
) -> Result<ModelType, InputError> {
    let refusal = |problem: String| InputError::new(format!("model {name}"), problem);
    let defaults = match serde_json::to_value(defaults).map_err(|error| refusal(error.to_string()))? {
        Value::Object(fields) => fields,
        Value::Null => Parameters::new(),
        _ => return Err(refusal("it must be a struct with named fields".into())),
    };
    for (key, value) in &defaults {
        if !(value.is_number() || value.is_boolean() || value.is_string()) {
            return Err(refusal(format!("its field `{key}` must be a finite number, a flag or text")));
        }
        if key == "ranks" {
            return Err(refusal("no field may be called `ranks`, which a sweep keeps for rank counts".into()));
        }
    }
    // A model stays registered for as long as the program runs.
    let keys: &[&str] = Vec::from_iter(defaults.keys().map(|key| &*key.clone().leak())).leak();
    let text_keys = Vec::from_iter(keys.iter().copied().filter(|&key| defaults[key].is_string())).leak();
    Ok(ModelType {
        name,
        keys,
        counts: &[],
        required: &[],
        text_keys,
        defaults: Some(Box::leak(Box::new(defaults))),
        read: read::<M>,
    })
}

/// The model that has these fields.
pub fn model_with<M: DeserializeOwned>(name: &str, parameters: &Parameters) -> Result<M, String> {
    // A unit struct deserialises only from null.
    let model = M::deserialize(parameters).or_else(|error| M::deserialize(Value::Null).map_err(|_| error));
    model.map_err(|error| format!("model {name} refuses its parameters: {error}"))
}

/// A registered model's parameters, and what the model says of itself when it is built with them.
struct Registered {
    parameters: Parameters,
    lookahead: f64,
    has_links: bool,
    is_mobile: bool,
    expectation: Expectation,
}

fn read<M: Model + DeserializeOwned>(model_type: &ModelType, table: &Table) -> Result<Arc<dyn Definition>, InputError> {
    let (name, mut parameters) = (model_type.name, model_type.defaults.cloned().unwrap_or_default());
    for (key, value) in &mut parameters {
        *value = table.get(key).map_or(Ok(value.clone()), |entry| read_like(value, entry))?;
    }
    let model: M = model_with(name, &parameters).map_err(|problem| table.error_at("", problem))?;
    let (lookahead, entities) = (model.lookahead(), model.entities());
    if lookahead.is_nan() || lookahead < 0.0 {
        return Err(table.error_at("", format!("model {name} has the lookahead {lookahead}; it must be zero or more")));
    }
    let hints = || (0..entities.min(MAX_HINTS)).map(|id| model.load_hint(EntityId(id)));
    let share = hints().fold(0.0, f64::max) / hints().sum::<f64>();
    let even = Expectation::sized_for::<M>(entities);
    let largest_share = if share > 0.0 { share.min(1.0) } else { even.largest_share };
    let expectation = Expectation { largest_share, erasure_bytes: 0.0, ..even };

    Ok(Arc::new(Registered {
        parameters,
        lookahead,
        has_links: M::HAS_LINKS,
        is_mobile: M::MOBILITY.is_some(),
        expectation,
    }))
}

fn read_like(default: &Value, entry: &Entry) -> Result<Value, InputError> {
    match default {
        Value::Bool(_) => entry.value.flag().map(Value::from).ok_or_else(|| entry.must_be("true or false")),
        Value::String(_) => entry.text().map(Value::from),
        _ if default.is_f64() => entry.number(Range::new(-1e300, 1e300)).map(Value::from),
        _ => {
            let negative = entry.value.number().filter(|number| number.fract() == 0.0 && (-1e15..0.0).contains(number));
            let whole = entry.value.whole().map(Value::from).or(negative.map(|number| Value::from(number as i64)));
            whole.ok_or_else(|| entry.must_be("a whole number"))
        }
    }
}

impl Definition for Registered {
    fn parameters(&self) -> Parameters {
        self.parameters.clone()
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn end_time(&self) -> Time {
        self.parameters.get("end_time").and_then(Value::as_f64).map_or(Time::NEVER, Time)
    }

    fn expectation(&self) -> Expectation {
        self.expectation.clone()
    }

    fn build(&self, _: Kernel, _: bool) -> Option<BuiltInModel> {
        None
    }

    fn has_unknown_links(&self) -> bool {
        self.has_links
    }

    fn is_mobile(&self) -> bool {
        self.is_mobile
    }
}
