use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use lapdes_harness::{
    Adapter, Case, CheckOptions, Cluster, Failure, Finding, Listener, Mismatch, Outcome, Registry, SystemUnderTest,
    TransportKind, check,
};
use lapdes_results::units::plural;

use crate::console::{say_json, say_table};
use crate::options::{TuningArgs, choice, count, refuse_launcher, time_limit};
use crate::progress::Terminal;

#[derive(clap::Args)]
pub struct Args {
    /// An adapter file, a built-in adapter, or an engine of this program; ADAPTER:VARIANT picks one variant
    #[arg(value_name = "ADAPTER|ENGINE")]
    subject: String,
    /// The rank counts to try, if it runs in parallel [default: 1,2,3, but for an adapter no more than there are cores]
    #[arg(long, value_name = "1,2", value_delimiter = ',', value_parser = count)]
    ranks: Vec<u32>,
    /// How an engine's ranks exchange messages [default: mpi if this build has it, else threads]
    #[arg(long, value_parser = choice!(TransportKind))]
    transport: Option<TransportKind>,
    #[command(flatten)]
    tuning: TuningArgs,
    /// The port's trace of the smallest wrong case, if it does not write one to the file that LAPDES_TRACE names
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Fail a case that takes longer
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = time_limit)]
    time_limit: Duration,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, registry: &Registry, terminal: &Terminal) -> Outcome {
    refuse_launcher("check")?;
    systems_under_test(args, registry, terminal)?
        .iter()
        .try_for_each(|system| check_one(system, args, registry, terminal))
}

fn check_one(system: &SystemUnderTest, args: &Args, registry: &Registry, terminal: &Terminal) -> Outcome {
    let mut options = CheckOptions::default();
    options.ranks.clone_from(&args.ranks);
    options.transport = args.transport;
    options.trace.clone_from(&args.trace);
    let mut cluster = Cluster::local(registry, terminal);
    cluster.limit_time(Some(args.time_limit));
    let checked = check(system, &options, &mut cluster);
    terminal.progress_ended();
    let conformance = checked?;

    if args.json {
        say_json(&serde_json::json!(conformance));
    } else {
        say_table(&["model", "case", "ranks", "result"], usize::MAX, conformance.cases.iter().map(row));
        conformance.mismatch.iter().for_each(describe);
    }
    let name = system.name();
    let right = conformance.cases.iter().filter(|case| matches!(case.finding, Finding::Right)).count() as u64;
    match conformance.cases.last().map(|case| (case.name, &case.finding)) {
        Some((case, Finding::Wrong(_))) => Err(Failure::Failed(format!("{name} is wrong on the case `{case}`"))),
        Some((case, Finding::Failed(reason))) => Err(Failure::Failed(format!("{name} failed on `{case}`: {reason}"))),
        _ if right == 0 => Err(Failure::Failed(format!("{name} could run none of the cases"))),
        _ => {
            let skipped = conformance.cases.len() as u64 - right;
            let besides = if skipped > 0 { format!(", and skips {skipped}") } else { String::new() };
            tell!("{name} gives the right digest and count in {}{besides}.", plural(right, "case"));
            conformance.clock.as_ref().map_or(Ok(()), |finding| judge_clock(name, finding))
        }
    }
}

fn judge_clock(name: &str, finding: &Finding) -> Outcome {
    match finding {
        Finding::Wrong(reason) | Finding::Failed(reason) => {
            return Err(Failure::Failed(format!("the clock of {name} cannot be trusted: {reason}")));
        }
        Finding::Skipped(reason) => tell!("warning: its clock was not checked: {reason}"),
        _ => tell!("The time that it claims agrees with that of its process."),
    }
    Ok(())
}

fn systems_under_test(args: &Args, registry: &Registry, terminal: &Terminal) -> Outcome<Vec<SystemUnderTest>> {
    let (subject, path) = (args.subject.as_str(), args.subject.as_ref());
    if registry.engines().contains(&subject) {
        return Ok(vec![SystemUnderTest::Engine(args.tuning.method_for_only(subject, registry)?)]);
    }
    if !Adapter::exists(path, registry) {
        let known: Vec<_> = registry.engines().iter().copied().chain(registry.adapters().names()).collect();
        let advice = lapdes_files::suggest(subject, &known);
        return Err(Failure::BadInput(format!("{subject}: no such file, adapter or engine; {advice}")));
    }
    let system = |mut adapter: Adapter| {
        adapter.tune(args.tuning.placement, 1, terminal);
        SystemUnderTest::Adapter(Rc::new(adapter))
    };
    Ok(Adapter::load_variants(path, registry)?.into_iter().map(system).collect())
}

fn row(case: &Case) -> Vec<String> {
    let result = match &case.finding {
        Finding::Right => "right".to_owned(),
        Finding::Skipped(reason) => format!("skipped: {}", reason.split(':').next().unwrap_or_default()),
        Finding::Failed(_) => "FAILED".to_owned(),
        _ => "WRONG".to_owned(),
    };
    vec![case.model.clone(), case.name.to_owned(), case.ranks.to_string(), result]
}

fn describe(mismatch: &Mismatch) {
    let Mismatch { model, settings, ranks, events, difference, first_event, remark, .. } = mismatch;
    let (events, ranks) = (plural(*events, "event"), plural(*ranks, "rank"));
    say!("\nThe smallest wrong case found has {events}, on {ranks}:\n  model={model} {}", settings.join(" "));
    say!("  {difference}");
    if let Some(event) = first_event {
        say!("\nThe first event that differs:\n  {event}");
    }
    if let Some(remark) = remark {
        say!("\nNote: {remark}.");
    }
}
