//! What lapdes knows of a model before it runs, whether it is built in or registered.

use std::sync::Arc;

use lapdes_files::{InputError, Table};
use lapdes_models::{BuiltInModel, Kernel, Padded, WidelyPadded};
use lapdes_protocols::{EntityId, Time};
use serde::Serialize;

use crate::Expectation;

pub const MAX_ENTITIES: u32 = 1_000_000_000;
pub const LATEST_TIME: f64 = 1e300;

/// The payloads that a scenario may ask for beyond a model's own. Each compiles all engines once more, so there are few.
pub const PADDED_PAYLOAD_BYTES: [u32; 2] = [Padded::PAYLOAD_BYTES as u32, WidelyPadded::PAYLOAD_BYTES as u32];

/// Parameters by their scenario keys.
pub type Parameters = serde_json::Map<String, serde_json::Value>;

/// A model that scenarios can name.
#[derive(Debug)]
pub struct ModelType {
    /// What scenarios and records call it.
    pub name: &'static str,
    /// The keys of its parameters, in the order in which records have them.
    pub keys: &'static [&'static str],
    /// The names of its [`Totals::counts`](crate::Totals::counts).
    pub counts: &'static [&'static str],
    /// The keys that have no default.
    pub(crate) required: &'static [&'static str],
    /// The keys that hold free text, such as a path, which must never be read as a formula.
    pub(crate) text_keys: &'static [&'static str],
    /// What a registered model was registered with. A built-in model's defaults may depend on its other parameters.
    pub(crate) defaults: Option<&'static Parameters>,
    /// Checks the values of a table that has no other keys than the model's.
    pub(crate) read: Read,
}

type Read = fn(&ModelType, &Table) -> Result<Arc<dyn Definition>, InputError>;

impl ModelType {
    pub(crate) const fn built_in(name: &'static str, keys: &'static [&'static str], read: Read) -> Self {
        Self { name, keys, counts: &[], required: &["n_ent"], text_keys: &[], defaults: None, read }
    }

    /// Whether lapdes has its handlers, and so knows its counts.
    pub fn is_built_in(&self) -> bool {
        self.defaults.is_none()
    }
}

/// A model with its parameters, checked and resolved.
pub trait Definition: Send + Sync {
    /// Every parameter, defaults included.
    fn parameters(&self) -> Parameters;

    fn lookahead(&self) -> f64;
    fn end_time(&self) -> Time;
    fn expectation(&self) -> Expectation;

    /// Returns a function that gives the memory that an entity needs on its rank. By default all entities need the
    /// same.
    fn memory_of_entities(&self) -> Box<dyn Fn(EntityId) -> f64> {
        let expected = self.expectation();
        let each = expected.entity_bytes + expected.pending_events * expected.event_bytes / expected.entities;
        Box::new(move |_| each)
    }

    /// The handlers. Those of a registered model are in the program that registered it.
    fn build(&self, kernel: Kernel, per_entity: bool) -> Option<BuiltInModel>;

    /// The payload that the scenario asks for, if the model has a key for that.
    fn payload_bytes(&self) -> u32 {
        0
    }

    /// Whether the model declares links that its handlers alone can list.
    fn has_unknown_links(&self) -> bool {
        false
    }

    fn is_mobile(&self) -> bool {
        true
    }

    fn graph_summary(&self) -> Option<&GraphSummary> {
        None
    }
}

/// The fields of `value`, which are named after their keys.
pub fn fields_of(value: &impl Serialize) -> Parameters {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::Object(fields)) => fields,
        _ => Parameters::new(),
    }
}

/// The key `payload_bytes`, rounded up to the model's `own` payload or to a padded one.
pub fn payload_bytes(table: &Table, own: u32) -> Result<u32, InputError> {
    let [small, large] = PADDED_PAYLOAD_BYTES;
    let asked = table.whole("payload_bytes", 0..=large)?.unwrap_or(0);
    Ok([own, small].into_iter().find(|&size| size >= asked).unwrap_or(large))
}

pub fn seed(table: &Table) -> Result<u64, InputError> {
    Ok(table.whole("seed", 0..=u64::MAX)?.unwrap_or(1))
}

/// Refuses a time step so small that adding it to a time near `end_time` would be lost in rounding.
pub fn check_resolution(table: &Table, end_time: f64, key: &str, step: f64) -> Result<(), InputError> {
    let last = end_time + step;
    if last + step / 2.0 > last {
        return Ok(());
    }
    let problem = format!(
        "`end_time` is {end_time:e}, and adding `{key}` = {step:e} to so large a time changes nothing; keep end_time below 1e15 × {key}"
    );
    Err(table.error_at(if step == 1.0 { "end_time" } else { key }, problem))
}

/// What was read from the file that `edges` names.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct GraphSummary {
    /// The format, in words.
    pub format: String,
    /// Those of the file, before any replication.
    pub entities: u32,
    /// Without loops and repeats.
    pub edges: usize,
    /// One for a one-way edge, and two for any other.
    pub links: usize,
    /// Whether the edges are one-way.
    pub directed: bool,
    /// How the file was understood, and what of it is not used.
    pub notes: Vec<String>,
}

impl GraphSummary {
    /// The entities, edges and links, in words.
    pub fn size(&self) -> String {
        let entities = counted(self.entities as usize, "entity", "entities");
        let way = if self.directed { "one-way" } else { "two-way" };
        format!(
            "{entities}, {} ({way}), {}",
            counted(self.edges, "edge", "edges"),
            counted(self.links, "link", "links")
        )
    }

    pub(super) fn count(&mut self, entities: u32, links: usize, directed: bool) {
        self.entities = entities;
        self.edges = if directed { links } else { links / 2 };
        self.links = links;
        self.directed = directed;
    }

    pub(super) fn note_dropped(&mut self, loops: usize, repeats: usize) {
        let kinds = [(loops, "loop", "loops"), (repeats, "repeat of an edge", "repeats of edges")];
        let dropped = kinds.into_iter().filter(|&(count, ..)| count > 0);
        let dropped: Vec<_> = dropped.map(|(count, one, many)| counted(count, one, many)).collect();
        if !dropped.is_empty() {
            self.notes.push(format!("left out: {}", dropped.join(" and ")));
        }
    }
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
