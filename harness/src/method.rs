//! How to run a workload, as the command line says it.
#![allow(deprecated, reason = "the released `strategy` fields still count")]

use std::collections::BTreeMap;
use std::sync::Arc;

use lapdes_benchmark::{KernelKind, RunOptions};
use lapdes_engines::{EngineKind, EngineOptions, Placement, Progress, QueueKind, Strategy};
use serde::{Deserialize, Serialize};

/// How to run a workload, with the engine and the queue by name, since either may be a registered one.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Method {
    /// The engine.
    pub engine: String,
    /// The queue of a built-in engine.
    pub queue: String,
    /// Which rank gets which entity.
    pub placement: Placement,
    /// The options of particular built-in engines.
    #[serde(default)]
    pub engine_options: EngineOptions,
    /// Unless it is the default, it overrides that of `engine_options`.
    #[deprecated = "use `engine_options.strategy`"]
    pub strategy: Strategy,
    /// The kernel's instructions.
    pub kernel: KernelKind,
    /// Whether to count for each entity.
    pub per_entity: bool,
    #[serde(skip)]
    pub(crate) progress: Arc<Progress>,
}

impl Method {
    /// The defaults, with `engine`.
    pub fn new(engine: &str) -> Self {
        Self {
            engine: engine.to_owned(),
            queue: QueueKind::default().to_string(),
            placement: Placement::default(),
            engine_options: EngineOptions::default(),
            strategy: Strategy::default(),
            kernel: KernelKind::default(),
            per_entity: false,
            progress: Arc::default(),
        }
    }

    /// The engine, if it is a built-in one.
    pub fn built_in_engine(&self) -> Option<EngineKind> {
        self.engine.parse().ok()
    }

    /// The same for the built-in engines. A registered engine or queue is taken for the default one.
    pub fn options(&self) -> RunOptions {
        let mut options = RunOptions::new(self.built_in_engine().unwrap_or(EngineKind::Conservative));
        options.queue = self.queue.parse().unwrap_or_default();
        options.placement = self.placement;
        options.engine_options = self.engine_options_used();
        options.strategy = self.strategy;
        options.kernel = self.kernel;
        options.per_entity = self.per_entity;
        options.progress = self.progress.clone();
        options
    }

    /// The engine options, without those that are for another engine.
    pub(crate) fn engine_options_used(&self) -> EngineOptions {
        let mut options = self.engine_options;
        if self.strategy != Strategy::default() {
            options.strategy = self.strategy;
        }
        options.for_engine(self.built_in_engine())
    }

    /// The queue that is used. A registered engine brings its own.
    pub(crate) fn queue_used(&self) -> Option<String> {
        self.built_in_engine().map(|_| self.queue.clone())
    }

    pub(crate) fn strategy_used(&self) -> Option<String> {
        (self.built_in_engine() == Some(EngineKind::Shared)).then(|| self.engine_options_used().strategy.to_string())
    }

    /// The flags that are not at their defaults.
    pub(crate) fn changed_flags(&self) -> BTreeMap<String, String> {
        let flags = |method: &Self| {
            [
                ("queue", method.queue_used().unwrap_or_default()),
                ("placement", method.placement.to_string()),
                ("kernel", method.kernel.to_string()),
                ("per-entity", method.per_entity.to_string()),
            ]
        };
        let changed = flags(self).into_iter().zip(flags(&Self::new(&self.engine))).filter(|(own, plain)| own != plain);
        let of_engine = self.engine_options_used().changed().map(|(flag, value, _)| (flag, value.to_owned()));
        changed.map(|(own, _)| own).chain(of_engine).map(|(flag, value)| (flag.to_owned(), value)).collect()
    }
}
