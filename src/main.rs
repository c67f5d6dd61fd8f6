//! The `lapdes` command line. Each subcommand parses, calls a crate and prints.

#[macro_use]
mod console;
mod cluster;
mod command;
mod failure;
mod measure;
mod options;
mod result_file;
mod scenarios;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A benchmark suite for parallel discrete-event simulation that proves every result with a digest.
///
/// Exit status: 0 on success, 1 if a run or a check failed, 2 for bad input or usage.
#[derive(Parser)]
#[command(name = "lapdes", version, propagate_version = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List what is built in
    List(command::list::Args),
    /// Show what a scenario would do and need, without running it
    Explain(command::explain::Args),
    /// Run one scenario and measure it
    Run(command::run::Args),
    #[command(hide = true)]
    Worker(cluster::WorkerArgs),
}

fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::List(args) => command::list::run(&args),
        Command::Explain(args) => command::explain::run(&args),
        Command::Run(args) => command::run::run(&args),
        Command::Worker(args) => cluster::work(&args),
    };
    result
        .and_then(|()| console::finish())
        .map_or_else(|failure| ExitCode::from(failure.report()), |()| ExitCode::SUCCESS)
}
