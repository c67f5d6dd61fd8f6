//! Parses the command line and dispatches to a subcommand. Each of those calls a library crate and prints the result.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use lapdes_protocols::system::launch::Launch;

use crate::cluster::{Cluster, worker};
use crate::failure::{Failure, Result};
use crate::gpu;
use crate::registry::Registry;
use crate::{command, console, guard};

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
    /// Test an engine or another simulator on small, hard cases, and find the first event that it gets wrong
    Check(command::check::Args),
    /// Run the sweeps of several scenarios on several engines, into a results file
    Suite(command::suite::Args),
    /// Take the score of an engine or another simulator: one number, on fixed work
    Score(command::score::Args),
    /// Compare two results files or two engines, and exit 1 on a real slowdown or a wrong result
    Compare(command::compare::Args),
    /// Turn results files into a page, a leaderboard, figures or data for a dashboard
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
}

pub fn main(registry: Result<&'static Registry>) -> ExitCode {
    lapdes_protocols::report_stalls_to(|stall| tell!("warning: {stall}"));
    match registry.and_then(run).and_then(|()| console::finish()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            tell!("error: {failure}");
            ExitCode::from(failure.status())
        }
    }
}

/// Takes one of `names`. If the gpu engine is not among them, its name gets the way to build it.
fn engine_names(names: Vec<&'static str>) -> impl TypedValueParser<Value = String> {
    let lacks_gpu = !names.contains(&gpu::NAME);
    let choices =
        names.into_iter().map(PossibleValue::new).chain(lacks_gpu.then(|| PossibleValue::new(gpu::NAME).hide(true)));
    PossibleValuesParser::new(choices)
        .try_map(move |name| if lacks_gpu && name == gpu::NAME { Err(gpu::HOW_TO_GET_IT) } else { Ok(name) })
}

/// The command line, with the names of this program's engines and queues as the choices.
fn definition(registry: &Registry) -> clap::Command {
    let offer = |argument: clap::Arg| match argument.get_id().as_str() {
        "engine" => argument.value_parser(engine_names(registry.engines.clone())),
        "engines" => argument.value_parser(engine_names([&registry.engines[..], &["none"]].concat())),
        "queue" => argument.value_parser(PossibleValuesParser::new(&registry.queues)),
        _ => argument,
    };
    let subcommands = ["explain", "run", "check", "suite", "score"];
    subcommands.into_iter().fold(Cli::command(), |cli, name| cli.mut_subcommand(name, |found| found.mut_args(offer)))
}

fn parse(registry: &Registry, arguments: Vec<OsString>) -> Command {
    let matches = definition(registry).get_matches_from(arguments);
    Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command
}

fn run(registry: &'static Registry) -> Result {
    let arguments: Vec<_> = std::env::args_os().collect();
    // A worker is recognised before clap runs, because the parser's code would count in the run's peak memory.
    if let [_, subcommand, request] = &arguments[..]
        && subcommand == "worker"
    {
        return if request == guard::REQUEST {
            guard::guard()
        } else {
            worker::work(&request.to_string_lossy(), registry)
        };
    }
    // `cargo bench` appends `--bench` to the user's own arguments.
    if arguments.len() > 1 && arguments.last().is_some_and(|last| last == "--bench") {
        return command::bench::run(arguments, registry, |arguments| match parse(registry, arguments) {
            Command::Suite(args) => Ok(args),
            _ => Err(Failure::BadInput("`cargo bench` takes the arguments of `suite`".into())),
        });
    }
    let cluster = |threads_per_process| Cluster::local(registry, threads_per_process);
    match parse(registry, arguments) {
        Command::List(args) => command::list::run(&args, registry),
        Command::Explain(args) => command::explain::run(&args, &cluster(1)),
        Command::Run(args) => {
            cluster(args.system.ranks.threads_per_process).lead(|cluster| command::run::run(&args, cluster))
        }
        Command::Simian(args) => cluster(1).lead(|cluster| command::simian::run(&args, cluster)),
        Command::Check(args) => command::check::run(&args, registry),
        // A launcher that started only one process gives no ranks to sweep, so the suite starts its own.
        Command::Suite(args) if Launch::detect().is_none_or(|launch| launch.processes == Some(1)) => {
            command::suite::run(&args, &mut cluster(args.suite.threads_per_process))
        }
        Command::Suite(args) => {
            cluster(args.suite.threads_per_process).lead(|cluster| command::suite::run(&args, cluster))
        }
        Command::Score(args) => {
            cluster(args.system.ranks.threads_per_process).lead(|cluster| command::score::run(&args, cluster))
        }
        Command::Compare(args) => command::compare::run(&args),
        Command::Report(args) => command::report::run(&args),
        Command::Fit(args) => command::fit::run(&args),
        Command::Probe(args) => {
            cluster(args.ranks.threads_per_process).lead(|cluster| command::probe::run(&args, cluster))
        }
        Command::Predict(args) => command::predict::run(&args, cluster(1)),
        Command::Bound(args) => command::bound::run(&args),
        Command::Replay(args) => {
            cluster(args.ranks.threads_per_process).lead(|cluster| command::replay::run(&args, cluster))
        }
        Command::Completions(args) => command::manual::completions(&args, definition(registry)),
        Command::Man(args) => command::manual::man(&args, definition(registry)),
    }
}
