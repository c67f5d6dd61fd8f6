//! The `lapdes` command line, as a library, so that a program of your own can add engines, queues and
//! models to it. They then get all that the built-in ones have: `run`, `suite`, `check`, `--verify`,
//! traces, threads and MPI, fresh processes and `--resume`.
//!
//! ```no_run
//! use std::collections::BTreeSet;
//! use lapdes::engines::{Counters, Engine, Error, Link, Model, Sequential, Shard};
//!
//! struct Tree;
//!
//! impl Engine for Tree {
//!     fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
//!         let mut pending = BTreeSet::new();
//!         shard.start(link, |event| _ = pending.insert(event))?;
//!         while let Some(event) = pending.pop_first() {
//!             shard.handle(&event, |caused| _ = pending.insert(caused))?;
//!         }
//!         Ok(Counters::new())
//!     }
//!
//!     fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
//!         Sequential::default().check(lookahead, ranks)
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     lapdes::Program::new().engine("tree", Tree).main()
//! }
//! ```

#[macro_use]
mod console;
#[macro_use]
mod options;

mod adapter;
mod built_in;
mod check;
mod cli;
mod cluster;
mod command;
mod failure;
mod gpu;
mod guard;
mod job;
mod memory;

mod output;
mod own_program;
mod program;
mod progress;
mod registry;
mod run;
mod score;
mod site;
mod suite;

pub use lapdes_benchmark as benchmark;
pub use lapdes_engines as engines;
pub use program::Program;
