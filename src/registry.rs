//! The engines, queues, models and scenarios that a command can name, built in or registered.
//!
//! An engine's loop is compiled for each model, so that a registered one is as fast as a built-in one. That takes their
//! types, which a vector of trait objects would have forgotten. So they are kept as lists of types, behind one [`Runner`].

use std::marker::PhantomData;
use std::path::Path;

use lapdes_benchmark::internal::{Reference, models};
use lapdes_benchmark::{ModelVisitor, Named, Ranks, RunOptions, Scenario, Totals, Workload};
use lapdes_instrument::internal::{record_on_engine, record_workload_on_engine};
use lapdes_instrument::{RecordError, record_workload};
use lapdes_protocols::{AnyEngine, Engine, EngineKind, Error, Model, QueueFamily, QueueKind, Report, Simulation};
use serde::de::DeserializeOwned;

use crate::built_in::SCENARIOS;
use crate::failure::Result;
use crate::gpu;

pub struct Registry {
    /// The built-in ones come first.
    pub engines: Vec<&'static str>,
    pub queues: Vec<&'static str>,
    pub runner: Box<dyn Runner>,
}

impl Registry {
    /// Whether an engine's ranks are threads that share all entities, so that it has no transport or placement to choose.
    pub fn shares_entities(&self, engine: &Named<EngineKind>) -> bool {
        self.runner.abilities(&RunOptions::new(engine.clone())).shares_entities
    }
}

/// Each is also a scenario, with the model's defaults.
pub fn registered_models() -> impl Iterator<Item = &'static str> {
    models().filter(|model| !model.is_built_in()).map(|model| model.name)
}

/// The names of the scenarios that need no file.
pub fn scenario_names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.names().chain(registered_models())
}

/// Whether [`load_scenario`] would find anything.
pub fn has_scenario(name_or_path: &str) -> bool {
    let path = Path::new(name_or_path);
    path.exists() || SCENARIOS.find(path).is_some() || scenario_names().any(|name| name == name_or_path)
}

/// A scenario by its file or its name, with `settings` of the form `KEY=VALUE` applied.
pub fn load_scenario(name_or_path: &str, settings: &[String]) -> Result<Scenario> {
    let path = Path::new(name_or_path);
    let text = match registered_models().find(|&name| name == name_or_path && !path.is_file()) {
        Some(name) => {
            format!("name = '{name}'\nmodel = '{name}'\ndescription = 'A registered model, at its defaults.'")
        }
        None => SCENARIOS.read(path)?,
    };
    let mut scenario = Scenario::parse(&text, name_or_path)?;
    settings.iter().try_for_each(|setting| scenario.set(setting))?;
    Ok(scenario)
}

/// The report of a run, on the root.
pub type Reported<Tally = Totals> = Result<Option<Report<Tally>>, RecordError>;

/// What an [`Engine`] says of itself.
#[derive(Default)]
pub struct Abilities {
    pub uses_links: bool,
    pub migrates: bool,
    pub shares_entities: bool,
}

pub trait Runner: Sync {
    fn check(&self, options: &RunOptions, lookahead: f64, ranks: u32) -> Result<(), Error>;

    fn abilities(&self, options: &RunOptions) -> Abilities;

    fn run(&self, workload: &Workload, run: Run<'_, '_>) -> Reported;

    fn run_reference(&self, workload: &Workload) -> Result<Report<Totals>, Error>;
}

/// All but the model that a run needs, while the lists are searched for its types.
pub struct Run<'a, 'r> {
    pub options: &'a RunOptions,
    pub trace: Option<&'a Path>,
    pub ranks: Ranks<'r>,
}

/// The engines and queues that have been registered.
pub trait EngineList: Sync + 'static {
    /// Gives `user` back if `options` name nothing in the list.
    fn lend<U: EngineUser>(&self, options: &RunOptions, user: U) -> Result<U::Output, U>;

    fn lend_any<U: EngineUser>(&self, options: &RunOptions, user: U) -> U::Output {
        self.lend(options, user).unwrap_or_else(|user| {
            user.use_engine(&options.built_in_engine().expect("the command line takes only the names in the lists"))
        })
    }
}

/// Code that works on any engine.
pub trait EngineUser {
    type Output;

    fn use_engine(self, engine: &impl Engine) -> Self::Output;
}

/// The models that have been registered. At its end come the built-in ones.
pub trait ModelList: Sync + 'static {
    fn run(&self, engines: &impl EngineList, workload: &Workload, run: Run<'_, '_>) -> Reported;

    fn run_reference(&self, workload: &Workload) -> Result<Report<Totals>, Error>;
}

pub struct NamedEngine<E, Rest>(pub &'static str, pub E, pub Rest);
pub struct NamedQueue<F, Rest>(pub &'static str, pub PhantomData<fn() -> F>, pub Rest);
pub struct NamedModel<M, Rest>(pub &'static str, pub PhantomData<fn() -> M>, pub Rest);

impl EngineList for () {
    fn lend<U: EngineUser>(&self, _: &RunOptions, user: U) -> Result<U::Output, U> {
        Err(user)
    }
}

impl<E: Engine + 'static, Rest: EngineList> EngineList for NamedEngine<E, Rest> {
    fn lend<U: EngineUser>(&self, options: &RunOptions, user: U) -> Result<U::Output, U> {
        let Self(name, engine, rest) = self;
        if options.engine == Named::new(name) { Ok(user.use_engine(engine)) } else { rest.lend(options, user) }
    }
}

impl<F: QueueFamily + 'static, Rest: EngineList> EngineList for NamedQueue<F, Rest> {
    fn lend<U: EngineUser>(&self, options: &RunOptions, user: U) -> Result<U::Output, U> {
        let Self(name, _, rest) = self;
        let Some(kind) = options.engine.built_in().filter(|_| options.queue == Named::new(name)) else {
            return rest.lend(options, user);
        };
        Ok(user.use_engine(&AnyEngine::new(kind, QueueKind::default()).options(options.engine_options).on_queue::<F>()))
    }
}

impl ModelList for () {
    fn run(&self, engines: &impl EngineList, workload: &Workload, run: Run<'_, '_>) -> Reported {
        // The built-in engines are compiled for these models already, so they are not compiled again here.
        engines.lend(run.options, OnWorkload(workload, run)).unwrap_or_else(|OnWorkload(_, run)| match run.trace {
            None => Ok(workload.run(run.options, run.ranks)?),
            Some(path) => record_workload(workload, run.options, run.ranks, path),
        })
    }

    fn run_reference(&self, workload: &Workload) -> Result<Report<Totals>, Error> {
        workload.run_reference()
    }
}

impl<M: Model + DeserializeOwned + 'static, Rest: ModelList> ModelList for NamedModel<M, Rest> {
    fn run(&self, engines: &impl EngineList, workload: &Workload, run: Run<'_, '_>) -> Reported {
        if workload.model().name != self.0 {
            return self.2.run(engines, workload, run);
        }
        let report = engines.lend_any(run.options, OnModel(&workload.build_registered::<M>()?, run))?;
        Ok(report.map(|report| report.map_tallies(|_| Totals::default())))
    }

    fn run_reference(&self, workload: &Workload) -> Result<Report<Totals>, Error> {
        if workload.model().name != self.0 {
            return self.2.run_reference(workload);
        }
        let report = Simulation::new(&workload.build_registered::<M>()?).run(&Reference, 1)?;
        Ok(report.map_tallies(|_| Totals::default()))
    }
}

struct OnModel<'a, 'r, M>(&'a M, Run<'a, 'r>);

impl<M: Model> EngineUser for OnModel<'_, '_, M> {
    type Output = Reported<M::Tally>;

    fn use_engine(self, engine: &impl Engine) -> Self::Output {
        let Self(model, Run { options, trace, ranks }) = self;
        match trace {
            None => Ok(options.run_on_engine(engine, model, ranks)?),
            Some(path) => record_on_engine(engine, model, options, ranks, path),
        }
    }
}

struct OnWorkload<'a, 'r>(&'a Workload, Run<'a, 'r>);

impl EngineUser for OnWorkload<'_, '_> {
    type Output = Reported;

    fn use_engine(self, engine: &impl Engine) -> Reported {
        struct OnEngine<'a, 'r, E>(&'a E, &'a RunOptions, Ranks<'r>);

        impl<E: Engine> ModelVisitor for OnEngine<'_, '_, E> {
            type Output = Result<Option<Report<Totals>>, Error>;

            fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
                self.1.run_on_engine(self.0, model, self.2)
            }
        }

        let Self(workload, Run { options, trace, ranks }) = self;
        match trace {
            None => Ok(workload.visit(options, OnEngine(engine, options, ranks))??),
            Some(path) => record_workload_on_engine(engine, workload, options, ranks, path),
        }
    }
}

struct Check {
    lookahead: f64,
    ranks: u32,
}

impl EngineUser for Check {
    type Output = Result<(), Error>;

    fn use_engine(self, engine: &impl Engine) -> Self::Output {
        engine.check(self.lookahead, self.ranks)
    }
}

struct AskAbilities;

impl EngineUser for AskAbilities {
    type Output = Abilities;

    fn use_engine(self, engine: &impl Engine) -> Abilities {
        let shares_entities = engine.groups(1).is_some();
        Abilities { uses_links: engine.uses_links(), migrates: engine.migrates(), shares_entities }
    }
}

impl<E: EngineList, M: ModelList> Runner for (E, M) {
    fn check(&self, options: &RunOptions, lookahead: f64, ranks: u32) -> Result<(), Error> {
        match gpu::is_named(&options.engine) {
            true => gpu::check(lookahead, ranks),
            false => self.0.lend_any(options, Check { lookahead, ranks }),
        }
    }

    fn abilities(&self, options: &RunOptions) -> Abilities {
        if gpu::is_named(&options.engine) { Abilities::default() } else { self.0.lend_any(options, AskAbilities) }
    }

    fn run(&self, workload: &Workload, run: Run<'_, '_>) -> Reported {
        match gpu::is_named(&run.options.engine) {
            true => Ok(Some(gpu::run(workload, run.options)?)),
            false => self.1.run(&self.0, workload, run),
        }
    }

    fn run_reference(&self, workload: &Workload) -> Result<Report<Totals>, Error> {
        self.1.run_reference(workload)
    }
}
