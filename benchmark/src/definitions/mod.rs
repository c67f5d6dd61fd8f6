//! The models that scenarios can name: their keys, and what a run of each is expected to take.

mod cellular;
mod circuit;
mod definition;
mod graph;
mod lapdes;
mod phold;
mod queueing;
mod registered;

use std::sync::OnceLock;

use lapdes_files::{InputError, Table};

pub use definition::{Definition, GraphSummary, ModelType, PADDED_PAYLOAD_BYTES, Parameters};
pub use registered::{model_type_of, model_with};

/// The first is the default.
static BUILT_IN: [&ModelType; 6] =
    [&lapdes::MODEL, &phold::MODEL, &graph::MODEL, &queueing::MODEL, &cellular::MODEL, &circuit::MODEL];
static REGISTERED: OnceLock<Vec<ModelType>> = OnceLock::new();

/// Adds a program's own models to the built-in ones. Only the first call in a process counts.
pub fn register_models(models: Vec<ModelType>) {
    let _ = REGISTERED.set(models);
}

/// Every model, the built-in ones first.
pub fn models() -> impl Iterator<Item = &'static ModelType> {
    BUILT_IN.into_iter().chain(REGISTERED.get().into_iter().flatten())
}

/// The model of that name, in any letter case.
pub fn model_named(name: &str) -> Option<&'static ModelType> {
    models().find(|model| model.name.eq_ignore_ascii_case(name.trim()))
}

/// The model that a table's key `model` names, or else La-pdes.
///
/// # Errors
/// If there is no such model.
pub fn model_of(table: &Table) -> Result<&'static ModelType, InputError> {
    let Some(entry) = table.get("model") else { return Ok(BUILT_IN[0]) };
    let (name, known) = (entry.text()?, Vec::from_iter(models().map(|model| model.name)));
    model_named(name).ok_or_else(|| entry.must_be(format!("one of {}", known.join(", "))))
}
