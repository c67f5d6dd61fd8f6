//! Collects what a program adds to the built-in engines, queues and models.

use std::marker::PhantomData;

use lapdes_benchmark::{CustomModel, InputError, ModelKind};
use lapdes_engines::{Engine, EngineKind, Model, QueueFamily, QueueKind};
use lapdes_files::Library;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::catalogue::Registry;
use super::lists::{EngineList, ModelList, NamedEngine, NamedModel, NamedQueue};
use crate::{Failure, Outcome};

/// Engines, queues and models of your own, on their way into a [`Registry`].
#[must_use]
pub struct Additions<Engines = (), Models = ()> {
    engines: Engines,
    models: Models,
    names: Names,
}

struct Names {
    engines: Vec<&'static str>,
    queues: Vec<&'static str>,
    models: Vec<Result<CustomModel, InputError>>,
}

impl Default for Additions {
    fn default() -> Self {
        let engines = EngineKind::ALL.iter().map(|kind| kind.name()).collect();
        let queues = QueueKind::ALL.iter().map(|kind| kind.name()).collect();
        Self { engines: (), models: (), names: Names { engines, queues, models: Vec::new() } }
    }
}

impl<Engines: EngineList, Models: ModelList> Additions<Engines, Models> {
    /// Adds an engine.
    pub fn engine(mut self, name: &'static str, engine: impl Engine + 'static) -> Additions<impl EngineList, Models> {
        self.names.engines.push(name);
        Additions { engines: NamedEngine(name, engine, self.engines), models: self.models, names: self.names }
    }

    /// Adds a queue for the built-in engines.
    pub fn queue<F: QueueFamily + 'static>(mut self, name: &'static str) -> Additions<impl EngineList, Models> {
        self.names.queues.push(name);
        let engines = NamedQueue::<F, _>(name, PhantomData, self.engines);
        Additions { engines, models: self.models, names: self.names }
    }

    /// Adds a model. Its fields are its parameters, and `defaults` gives their default values.
    pub fn model<M>(mut self, name: &'static str, defaults: M) -> Additions<Engines, impl ModelList>
    where
        M: Model + Serialize + DeserializeOwned + 'static,
    {
        self.names.models.push(CustomModel::new(name, &defaults));
        let models = NamedModel::<M, _>(name, PhantomData, self.models);
        Additions { engines: self.engines, models, names: self.names }
    }

    /// Joins them to what is built in.
    ///
    /// # Errors
    /// If a name is taken or is not a plain word, or a model has a field that cannot be a parameter.
    pub fn into_registry(self, scenarios: Library, adapters: Library) -> Outcome<Registry> {
        let Names { engines, queues, models } = self.names;
        let models = models.into_iter().collect::<Result<Vec<_>, _>>()?;
        let registry =
            Registry { engines, queues, models, scenarios, adapters, runner: Box::new((self.engines, self.models)) };
        check_names("an engine", &registry.engines)?;
        check_names("a queue", &registry.queues)?;
        // A model's name is also that of its scenario.
        let taken = scenarios.names().filter(|name| name.parse::<ModelKind>().is_err());
        check_names("a model", &[registry.model_names(), taken.collect()].concat())?;
        Ok(registry)
    }
}

/// Names go into flags, lists with commas and the names of points.
fn check_names(kind: &str, names: &[&str]) -> Outcome {
    for (index, name) in names.iter().enumerate() {
        let is_plain = |letter: char| letter.is_alphanumeric() || matches!(letter, '-' | '_' | '.');
        let problem = if !name.starts_with(char::is_alphanumeric) || !name.chars().all(is_plain) {
            "a name is a letter or digit, and then letters, digits, `-`, `_` and `.`"
        } else if names[..index].iter().any(|other| other.eq_ignore_ascii_case(name)) {
            "that name is taken"
        } else {
            continue;
        };
        return Err(Failure::BadInput(format!("this program registers {kind} as `{name}`, but {problem}")));
    }
    Ok(())
}
