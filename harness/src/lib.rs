//! Runs jobs on ranks, measures them, and verifies them against the reference.
//!
//! It prints nothing: its messages go to a [`Listener`]. It runs each job in a fresh copy of the program that calls it,
//! started with the arguments `worker REQUEST`, which that program must pass to [`work`]. The `lapdes` crate does all
//! this; start there to add an engine.

mod adapter;
mod address_space;
mod anonymous;
mod check;
mod cluster;
mod external_run;
mod failure;
mod guard;
mod hash;
mod job;
mod listener;
mod machines;
mod method;
mod origin;
mod own_program;
mod pins;
mod registry;
mod request;
mod result_file;
mod scaling;
mod site;
mod suite;
mod system_under_test;
mod ticker;
mod usage;
mod verify;
mod worker;

pub use adapter::Adapter;
pub use check::{Case, CheckOptions, Conformance, Finding, Mismatch, check};
pub use cluster::{Cluster, local_cores};
pub use external_run::ExternalRun;
pub use failure::{Failure, Outcome};
pub use job::{ReplayJob, RunJob};
pub use listener::Listener;
pub use machines::check_memory;
pub use method::Method;
pub use origin::is_release_build;
pub use pins::check_pins;
pub use registry::{Additions, EngineList, ModelList, Registry};
pub use result_file::{ResultFile, read_results};
pub use scaling::{Hindrance, hindrances};
pub use site::{Site, TransportKind};
pub use suite::{OptionLists, Plan, ScoreOptions, ScorePlan, SuiteOptions, Tally};
#[allow(deprecated)]
pub use system_under_test::Contender;
pub use system_under_test::SystemUnderTest;
pub use verify::verify;
pub use worker::work;
