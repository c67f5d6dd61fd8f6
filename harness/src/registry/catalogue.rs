//! Everything that a command can name.

use std::path::Path;

use lapdes_benchmark::{CustomModel, ModelKind, Scenario};
use lapdes_files::Library;

use super::runner::Runner;
use crate::Outcome;

/// The engines, queues, models, scenarios and adapters of a program, built in or registered.
pub struct Registry {
    pub(super) engines: Vec<&'static str>,
    pub(super) queues: Vec<&'static str>,
    pub(super) models: Vec<CustomModel>,
    pub(super) scenarios: Library,
    pub(super) adapters: Library,
    pub(crate) runner: Box<dyn Runner>,
}

impl Registry {
    /// The engines' names, the built-in ones first.
    pub fn engines(&self) -> &[&'static str] {
        &self.engines
    }

    /// Whether an engine's ranks are threads that share all entities, so that it has no transport or placement to choose.
    pub fn shares_entities(&self, engine: &str) -> bool {
        self.runner.abilities(&crate::Method::new(engine)).shares_entities
    }

    /// The queues' names, likewise.
    pub fn queues(&self) -> &[&'static str] {
        &self.queues
    }

    /// The models' names, likewise.
    pub fn model_names(&self) -> Vec<&'static str> {
        ModelKind::ALL.iter().map(|kind| kind.name()).chain(self.custom_model_names()).collect()
    }

    /// The names of the registered models alone. Each is also a scenario, with the model's defaults.
    pub fn custom_model_names(&self) -> impl Iterator<Item = &'static str> {
        self.models.iter().map(CustomModel::name)
    }

    /// The built-in adapters.
    pub fn adapters(&self) -> &Library {
        &self.adapters
    }

    /// The names of the scenarios that need no file.
    pub fn scenario_names(&self) -> impl Iterator<Item = &'static str> {
        self.scenarios.names().chain(self.custom_model_names())
    }

    /// Whether [`scenario`](Self::scenario) would find anything.
    pub(crate) fn has_scenario(&self, name_or_path: &str) -> bool {
        let path = Path::new(name_or_path);
        path.exists() || self.scenarios.find(path).is_some() || self.scenario_names().any(|name| name == name_or_path)
    }

    /// A scenario by its file or its name, with `settings` of the form `KEY=VALUE` applied.
    ///
    /// # Errors
    /// If there is none, or it or a setting is bad.
    pub fn scenario(&self, name_or_path: &str, settings: &[String]) -> Outcome<Scenario> {
        let path = Path::new(name_or_path);
        let text = match self.custom_model_names().find(|&name| name == name_or_path && !path.is_file()) {
            Some(name) => {
                format!("name = '{name}'\nmodel = '{name}'\ndescription = 'A registered model, at its defaults.'")
            }
            None => self.scenarios.read(path)?,
        };
        let mut scenario = Scenario::parse_with(&text, name_or_path, &self.models)?;
        for setting in settings {
            scenario.set(setting)?;
        }
        Ok(scenario)
    }
}
