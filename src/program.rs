//! The program that a user adds engines, queues and models to.

use std::marker::PhantomData;
use std::process::ExitCode;

use lapdes_benchmark::internal::{model_type_of, models, register_models};
use lapdes_benchmark::{InputError, ModelType};
use lapdes_engines::{Engine, Model, QueueFamily};
use lapdes_protocols::{EngineKind, QueueKind};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::built_in::SCENARIOS;
use crate::failure::{Failure, Result};
use crate::registry::{EngineList, ModelList, NamedEngine, NamedModel, NamedQueue, Registry, Runner};
use crate::{cli, gpu};

/// The whole command line, with whatever you add to it. The [crate's front page](crate) has an example.
#[must_use]
pub struct Program<Engines = (), Models = ()> {
    engines: Engines,
    models: Models,
    names: Names,
}

struct Names {
    engines: Vec<&'static str>,
    queues: Vec<&'static str>,
    models: Vec<Result<ModelType, InputError>>,
}

impl Program {
    /// A program with only the built-in engines, queues and models.
    pub fn new() -> Self {
        let engines =
            EngineKind::ALL.iter().map(|kind| kind.name()).chain(cfg!(feature = "gpu").then_some(gpu::NAME)).collect();
        let queues = QueueKind::ALL.iter().map(|kind| kind.name()).collect();
        Self { engines: (), models: (), names: Names { engines, queues, models: Vec::new() } }
    }
}

impl Default for Program {
    fn default() -> Self {
        Self::new()
    }
}

impl<Engines: EngineList, Models: ModelList> Program<Engines, Models> {
    /// Adds an engine, for `--engine NAME`. A suite runs it beside the built-in ones.
    pub fn engine(mut self, name: &'static str, engine: impl Engine + 'static) -> Program<impl EngineList, Models> {
        self.names.engines.push(name);
        Program { engines: NamedEngine(name, engine, self.engines), models: self.models, names: self.names }
    }

    /// Adds a queue, which the built-in engines use with `--queue NAME`.
    pub fn queue<F: QueueFamily + 'static>(mut self, name: &'static str) -> Program<impl EngineList, Models> {
        self.names.queues.push(name);
        Program { engines: NamedQueue::<F, _>(name, PhantomData, self.engines), models: self.models, names: self.names }
    }

    /// Adds a model, for `run NAME` and for `model = "NAME"` in a scenario. Its fields, which are
    /// numbers, flags or text, are its parameters, and `defaults` gives their default values.
    pub fn model<M>(mut self, name: &'static str, defaults: M) -> Program<Engines, impl ModelList>
    where
        M: Model + Serialize + DeserializeOwned + 'static,
    {
        self.names.models.push(model_type_of(name, &defaults));
        Program { engines: self.engines, models: NamedModel::<M, _>(name, PhantomData, self.models), names: self.names }
    }

    /// Does what the process's arguments say, and returns its exit status.
    ///
    /// Each run starts this program anew, so `main` must register the same things every time, and do
    /// nothing else. Under `cargo bench` it runs the quick suite and prints the rates.
    pub fn main(self) -> ExitCode {
        cli::main(self.names.register(Box::new((self.engines, self.models))))
    }
}

impl Names {
    /// Fails if a name is taken or is not a plain word, or a model has a field that cannot be a parameter.
    fn register(self, runner: Box<dyn Runner>) -> Result<&'static Registry> {
        register_models(self.models.into_iter().collect::<Result<_, _>>()?);
        check_names("an engine", &self.engines)?;
        check_names("a queue", &self.queues)?;
        // A model's name is also that of its scenario.
        let taken = SCENARIOS.names().filter(|&name| !models().any(|model| model.is_built_in() && model.name == name));
        check_names("a model", &Vec::from_iter(models().map(|model| model.name).chain(taken)))?;
        Ok(Box::leak(Box::new(Registry { engines: self.engines, queues: self.queues, runner })))
    }
}

/// Names go into flags, lists with commas and the names of points.
fn check_names(kind: &str, names: &[&str]) -> Result {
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
