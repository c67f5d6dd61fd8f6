//! How and where to run a model.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use lapdes_models::KernelKind;
use lapdes_protocols::{
    AnyEngine, Counters, Engine, EngineKind, EngineOptions, Error, Link, Model, Placement, Progress, QueueKind, Report,
    Sequential, Shard, Simulation, ThreadTransport, Transport,
};
use serde::{Deserialize, Serialize};

/// How to run a workload, from the command line down to the engine. Nothing here changes its digest.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunOptions {
    /// The engine.
    pub engine: Named<EngineKind>,
    /// Each rank's event queue, if the engine is built in.
    pub queue: Named<QueueKind>,
    /// Which rank gets which entity.
    pub placement: Placement,
    /// The options of particular engines.
    pub engine_options: EngineOptions,
    /// For tests: see [`Simulation::random_moves`].
    #[serde(skip)]
    pub random_moves: Option<u64>,
    /// The kernel's instructions.
    pub kernel: KernelKind,
    /// Whether to fill [`Totals::entities`](crate::Totals::entities). Counting is part of the run time.
    pub per_entity: bool,
    /// Kept up to date during the run.
    #[serde(skip)]
    pub progress: Arc<Progress>,
}

/// An engine or a queue.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Named<Kind> {
    /// One of lapdes's own.
    BuiltIn(Kind),
    /// One that a program has added under this name.
    Registered(String),
}

impl<Kind: Copy + FromStr> Named<Kind> {
    /// What `name` stands for.
    pub fn new(name: &str) -> Self {
        name.parse().map_or_else(|_| Self::Registered(name.to_owned()), Self::BuiltIn)
    }

    /// Its kind, if it is built in.
    pub fn built_in(&self) -> Option<Kind> {
        if let Self::BuiltIn(kind) = self { Some(*kind) } else { None }
    }
}

impl<Kind> From<Kind> for Named<Kind> {
    fn from(kind: Kind) -> Self {
        Self::BuiltIn(kind)
    }
}

impl<Kind: fmt::Display> fmt::Display for Named<Kind> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BuiltIn(kind) => kind.fmt(formatter),
            Self::Registered(name) => name.fmt(formatter),
        }
    }
}

/// Where a run happens.
pub enum Ranks<'a> {
    /// On this many threads of this process.
    Threads(u32),
    /// On the ranks of a transport, all of which make the same call.
    Joined(&'a mut dyn Transport),
}

impl Ranks<'_> {
    /// Runs `work` on every rank, and returns what this process's first one gave.
    pub fn with_link<T: Send>(
        self,
        work: impl Fn(&mut Link<'_>) -> Result<Option<T>, Error> + Sync,
    ) -> Result<Option<T>, Error> {
        match self {
            Self::Threads(count) => {
                Ok(ThreadTransport::run(count, |transport| Link::open(transport, &work))?.into_iter().next().flatten())
            }
            Self::Joined(transport) => Link::open(transport, work),
        }
    }

    /// The same ranks, for one use of several.
    pub fn reborrow(&mut self) -> Ranks<'_> {
        match self {
            Self::Threads(count) => Ranks::Threads(*count),
            Self::Joined(transport) => Ranks::Joined(&mut **transport),
        }
    }
}

impl RunOptions {
    /// The defaults, with `engine`.
    pub fn new(engine: impl Into<Named<EngineKind>>) -> Self {
        let (placement, engine_options, random_moves, kernel, per_entity, progress) = Default::default();
        let (engine, queue) = (engine.into(), QueueKind::default().into());
        Self { engine, queue, placement, engine_options, random_moves, kernel, per_entity, progress }
    }

    /// The engine, with its queue and options.
    ///
    /// # Errors
    /// If either is a registered one, which only the program that registered it has.
    pub fn built_in_engine(&self) -> Result<AnyEngine, Error> {
        let unknown = || Error::Unsupported(format!("{} on the queue {} is not built in", self.engine, self.queue));
        let (engine, queue) = self.engine.built_in().zip(self.queue.built_in()).ok_or_else(unknown)?;
        Ok(AnyEngine::new(engine, queue).options(self.engine_options))
    }

    /// The flags of `lapdes run` that mean something to the engine and are not at their defaults. They name a point.
    pub fn changed_flags(&self) -> BTreeMap<String, String> {
        let has_own_queue = self.engine.built_in().is_none();
        let flags = |options: &Self| {
            [
                ("queue", if has_own_queue { String::new() } else { options.queue.to_string() }),
                ("placement", options.placement.to_string()),
                ("kernel", options.kernel.to_string()),
                ("per-entity", options.per_entity.to_string()),
            ]
        };
        let defaults = flags(&Self::new(self.engine.clone()));
        let changed = flags(self).into_iter().filter(|flag| !defaults.contains(flag));
        let of_engine = self.engine_options.for_engine(self.engine.built_in()).changed();
        changed
            .chain(of_engine.map(|(flag, value, _)| (flag, value.to_owned())))
            .map(|(flag, value)| (flag.to_owned(), value))
            .collect()
    }

    /// Runs any model with these options. Ranks other than the root get `None`.
    pub fn run<M: Model>(&self, model: &M, ranks: Ranks<'_>) -> Result<Option<Report<M::Tally>>, Error> {
        self.run_on_engine(&self.built_in_engine()?, model, ranks)
    }

    /// Like [`run`](Self::run), with `engine` in place of the built-in engine and queue.
    pub fn run_on_engine<M: Model>(
        &self,
        engine: &impl Engine,
        model: &M,
        ranks: Ranks<'_>,
    ) -> Result<Option<Report<M::Tally>>, Error> {
        let simulation =
            Simulation::new(model).placement(self.placement).random_moves(self.random_moves).progress(&self.progress);
        match ranks {
            Ranks::Threads(count) => simulation.run(engine, count).map(Some),
            Ranks::Joined(transport) => simulation.run_on(engine, transport),
        }
    }
}

/// A plain loop over the standard library's B-tree. It shares no queue and no loop with any engine that is measured, so
/// that a bug in one of those cannot also be in the answer that it is checked against.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reference;

impl Engine for Reference {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut pending = BTreeSet::new();
        shard.start(link, |event| _ = pending.insert(event))?;
        while let Some(event) = pending.pop_first() {
            shard.handle(&event, |caused| _ = pending.insert(caused))?;
        }
        Ok(Counters::new())
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        Sequential::default().check(lookahead, ranks)
    }
}
