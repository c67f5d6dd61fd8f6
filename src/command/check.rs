use std::rc::Rc;
use std::time::Duration;

use lapdes_benchmark::Named;
use lapdes_results::units::plural;

use crate::adapter::Adapter;
use crate::built_in::ADAPTERS;
use crate::check::{Case, CheckOptions, Finding, Mismatch, check};
use crate::cluster::Cluster;
use crate::console::{say_json, say_table};
use crate::failure::{Failure, Result};
use crate::gpu;
use crate::options::{TuningArgs, refuse_launcher, time_limit};
use crate::progress::end_progress;
use crate::registry::Registry;
use crate::run::system::SystemUnderTest;

#[derive(clap::Args)]
pub struct Args {
    /// An adapter file, a built-in adapter, or an engine of this program; ADAPTER:VARIANT picks one variant
    #[arg(value_name = "ADAPTER|ENGINE")]
    subject: String,
    #[command(flatten)]
    options: CheckOptions,
    #[command(flatten)]
    tuning: TuningArgs,
    /// Fail a case that takes longer
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = time_limit)]
    time_limit: Duration,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, registry: &'static Registry) -> Result {
    refuse_launcher("check")?;
    systems_under_test(args, registry)?.iter().try_for_each(|system| check_one(system, args, registry))
}

fn check_one(system: &SystemUnderTest, args: &Args, registry: &'static Registry) -> Result {
    let mut cluster = Cluster::local(registry, 1);
    cluster.time_limit = Some(args.time_limit);
    let checked = check(system, &args.options, &mut cluster);
    end_progress();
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
            conformance.clock.as_ref().map_or(Ok(()), |finding| judge_clock(&name, finding))
        }
    }
}

fn judge_clock(name: &str, finding: &Finding) -> Result {
    match finding {
        Finding::Wrong(reason) | Finding::Failed(reason) => {
            return Err(Failure::Failed(format!("the clock of {name} cannot be trusted: {reason}")));
        }
        Finding::Skipped(reason) => tell!("warning: its clock was not checked: {reason}"),
        _ => tell!("The time that it claims agrees with that of its process."),
    }
    Ok(())
}

fn systems_under_test(args: &Args, registry: &'static Registry) -> Result<Vec<SystemUnderTest>> {
    let (subject, path) = (args.subject.as_str(), args.subject.as_ref());
    if registry.engines.contains(&subject) {
        return Ok(vec![SystemUnderTest::Engine(args.tuning.options(Named::new(subject), registry)?)]);
    }
    if !Adapter::exists(path) {
        if subject == gpu::NAME {
            return Err(Failure::BadInput(gpu::HOW_TO_GET_IT.into()));
        }

        let known: Vec<_> = registry.engines.iter().copied().chain(ADAPTERS.names()).collect();
        let advice = lapdes_files::suggest(subject, &known);
        return Err(Failure::BadInput(format!("{subject}: no such file, adapter or engine; {advice}")));
    }
    let system = |mut adapter: Adapter| {
        adapter.tune(args.tuning.placement, 1);
        SystemUnderTest::Adapter(Rc::new(adapter))
    };
    Ok(Adapter::load_variants(path, registry)?.into_iter().map(system).collect())
}

fn row(case: &Case) -> Vec<String> {
    let result = match &case.finding {
        Finding::Right => "right".to_owned(),
        Finding::Skipped(reason) => format!("skipped: {}", reason.split(':').next().unwrap_or_default()),
        Finding::Failed(_) => "FAILED".to_owned(),
        Finding::Wrong(_) => "WRONG".to_owned(),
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
