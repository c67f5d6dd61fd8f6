//! The `lapdes` command line. Each subcommand parses, calls a crate and prints.

#[macro_use]
mod console;
mod cluster;
mod command;
mod external;
mod failure;
mod measure;
mod options;
mod output;
mod replay_job;
mod result_file;
mod scenarios;
mod suite;
mod traces;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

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
    /// Stand in for Simian's La-pdes script: the same arguments, summary and output file
    Simian(command::simian::Args),
    /// Run the sweeps of several scenarios on several engines, into a results file
    Suite(command::suite::Args),
    /// Compare two results files, and exit 1 on a real slowdown
    Compare(command::compare::Args),
    /// Turn results files into a page, a summary or data for a dashboard
    Report(command::report::Args),
    /// Fit La-pdes's distributions to a trace, and make a scenario that mimics it
    Fit(command::fit::Args),
    /// Measure this machine's BSP costs, and write a machine file
    Probe(command::probe::Args),
    /// Predict speed-up from one sequential run or a trace
    Predict(command::predict::Args),
    /// Find the best run time that any conservative scheduler could reach on a trace
    Bound(command::bound::Args),
    /// Predict a parallel program's run time on a simulated machine
    Replay(command::replay::Args),
    /// Print a completion script for a shell
    Completions(command::manual::CompletionsArgs),
    /// Print the man page, or write one for each subcommand
    Man(command::manual::ManArgs),
    #[command(hide = true)]
    Worker(cluster::WorkerArgs),
}

fn main() -> ExitCode {
    lapdes_benchmark::input::report_guesses_to(|guess| tell!("warning: {guess}"));
    let result = match Cli::parse().command {
        Command::List(args) => command::list::run(&args),
        Command::Explain(args) => command::explain::run(&args),
        Command::Run(args) => command::run::run(&args),
        Command::Simian(args) => command::simian::run(&args),
        Command::Suite(args) => command::suite::run(&args),
        Command::Compare(args) => command::compare::run(&args),
        Command::Report(args) => command::report::run(&args),
        Command::Fit(args) => command::fit::run(&args),
        Command::Probe(args) => command::probe::run(&args),
        Command::Predict(args) => command::predict::run(&args),
        Command::Bound(args) => command::bound::run(&args),
        Command::Replay(args) => command::replay::run(&args),
        Command::Completions(args) => command::manual::completions(&args, Cli::command()),
        Command::Man(args) => command::manual::man(&args, Cli::command()),
        Command::Worker(args) => cluster::work(&args),
    };
    result
        .and_then(|()| console::finish())
        .map_or_else(|failure| ExitCode::from(failure.report()), |()| ExitCode::SUCCESS)
}
