//! What the records of a long history have in common, worked out and stored once.

use std::sync::Arc;

use crate::{Origin, Setup};

/// A set-up with the names that it is looked up by.
#[derive(Debug)]
pub struct Point {
    pub setup: Setup,
    pub name: String,
    /// See [`Setup::work`].
    pub work: String,
    /// The parameters that are not at their defaults.
    pub settings: String,
    /// The engine's name with its options.
    pub engine: String,
}

impl Point {
    pub fn new(setup: Setup) -> Self {
        let (name, work) = (setup.name(), setup.work());
        Self { name, work, settings: setup.point(","), engine: setup.engine_with_options(), setup }
    }

    /// Its scenario and its place in that scenario's sweep.
    pub fn workload(&self) -> Workload<'_> {
        (&self.setup.scenario, &self.settings)
    }
}

pub type Workload<'a> = (&'a str, &'a str);

/// A build of lapdes on a kind of machine. Runs are pooled only within one.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Platform {
    pub build: String,
    pub hardware: String,
}

impl Platform {
    pub fn of(origin: &Origin) -> Self {
        Self { build: origin.build(), hardware: origin.hardware() }
    }
}

/// An origin whose date is kept apart, so that the records of one suite can share all the rest.
#[derive(Debug)]
pub struct SharedOrigin {
    pub undated: Arc<Origin>,
    pub date: String,
}

impl SharedOrigin {
    /// `last` is what the call before returned as `undated`.
    pub fn new(mut origin: Origin, last: &mut Arc<Origin>) -> Self {
        let date = std::mem::take(&mut origin.date);
        if origin != **last {
            *last = Arc::new(origin);
        }
        Self { undated: last.clone(), date }
    }

    pub fn whole(&self) -> Origin {
        Origin { date: self.date.clone(), ..(*self.undated).clone() }
    }
}
