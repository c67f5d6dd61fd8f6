use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use lapdes_results::internal::{Class, Score, Sitting};
use lapdes_results::units::count;
use serde_json::json;

use crate::cluster::Cluster;
use crate::console::{say_facts, say_json, say_rows, say_table, warn_if_unoptimised};
use crate::failure::{Failure, Result};
use crate::options;
use crate::options::{ONLY_FOR_ENGINES, SystemArgs, time_limit};
use crate::output::ResultFile;
use crate::run::system::SystemUnderTest;
use crate::score::{ScorePlan, check_pins};

#[derive(clap::Args)]
pub struct Args {
    /// The work: small for slow simulators and CI, standard for a workstation, large for a cluster
    #[arg(long, default_value_t, value_parser = class())]
    class: Class,
    #[command(flatten)]
    pub system: SystemArgs,
    /// That simulator's version and build flags, for its records and the leaderboard [default: the adapter's]
    #[arg(long, value_name = "TEXT", requires = "external", conflicts_with_all = ONLY_FOR_ENGINES, value_parser = version)]
    simulator_version: Option<String>,
    /// Runs of each workload, at least 3
    #[arg(long, value_name = "N", default_value_t = Sitting::FEWEST_REPEATS, value_parser = repeats)]
    repeat: u32,
    /// Append the records to this file, for publishing; they leave out this host's and user's names, and folders
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Go on with the file's last score of this class and system, and replace its disturbed runs
    #[arg(long, requires = "out")]
    resume: bool,
    /// Fail a run that takes longer, including its start and set-up
    #[arg(long, value_name = "SECONDS", value_parser = time_limit)]
    time_limit: Option<Duration>,
    /// Only list the class's workloads, and say how long they would take
    #[arg(long, conflicts_with = "resume")]
    dry_run: bool,
    /// Score nothing, but work out the class's pinned answers again
    #[arg(long, conflicts_with_all = ["dry_run", "out", "json", "engine", "external", "repeat"])]
    check_pins: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn class() -> impl TypedValueParser<Value = Class> {
    PossibleValuesParser::new(Class::ALL.iter().map(|class| class.name())).try_map(|name| name.parse::<Class>())
}

fn repeats(text: &str) -> Result<u32, String> {
    let enough = Some(options::count(text)?).filter(|&repeats| repeats >= Sitting::FEWEST_REPEATS);
    enough.ok_or_else(|| format!("a score takes at least {} runs of each workload", Sitting::FEWEST_REPEATS))
}

/// A record keeps only the last part of a path, so a slash would cut the text short.
fn version(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.trim().is_empty() && !text.contains(['/', '\\', '\n']);
    is_plain.then(|| text.trim().to_owned()).ok_or("a version is one line without slashes, such as \"8.1.0, -O3\"")
}

pub fn run(args: &Args, cluster: &mut Cluster) -> Result {
    if args.check_pins {
        let witnesses = check_pins(args.class, args.system.ranks.site(cluster, None)?, cluster)?;
        say!("The pinned answers of class {} are those of {witnesses}.", args.class);
        return Ok(());
    }
    cluster.time_limit = args.time_limit;
    let (mut system, site) = args.system.resolve(cluster)?;
    if let SystemUnderTest::Adapter(adapter) = &mut system {
        args.simulator_version.iter().for_each(|version| Rc::make_mut(adapter).set_version(version));
        if args.out.is_some() && !adapter.has_version() {
            tell!("note: nothing says which {} this is; a score to publish needs --simulator-version", adapter.name());
        }
    }
    let mut plan = ScorePlan::new(cluster, system, args.class, (site.ranks, args.system.ranks.transport), args.repeat)?;
    if args.dry_run {
        return describe(args, &plan);
    }
    let out = open(args, &mut plan, cluster)?;
    warn_if_unoptimised();
    match plan.has_faulted() {
        true => {
            tell!("note: that score had a wrong or failed run, which no later run mends; start again without --resume")
        }
        false => tell!("{}", plan.plan.describe()),
    }

    let score = plan.execute(cluster, out, args.out.as_deref())?;
    match args.json {
        true if args.out.as_deref().is_some_and(lapdes_files::is_stdout) => {}
        true => say_json(&json!(score)),
        false => print(&score),
    }
    if score.faulty {
        return Err(Failure::Failed(format!("there is no score: {}", score.problems.join("; "))));
    }
    if args.json {
        score.problems.iter().for_each(|problem| tell!("warning: the score is not valid: {problem}"));
    }
    Ok(())
}

fn open(args: &Args, plan: &mut ScorePlan, cluster: &Cluster) -> Result<Option<ResultFile>> {
    let Some(path) = &args.out else { return Ok(None) };
    let name = path.display();
    let (out, earlier) = ResultFile::open(path, args.resume)?;
    if earlier.iter().any(|record| record.origin.score.is_none()) {
        return Err(Failure::BadInput(format!("{name} holds runs that are no part of a score; write to another file")));
    }
    let is_resumed = args.resume && plan.resume(cluster, &earlier);
    if !is_resumed && !earlier.is_empty() {
        let why = if args.resume {
            "none has this class, --repeat, system, build and machine"
        } else {
            "--resume would go on with one"
        };
        tell!("note: adding a new score to those in {name}; {why}");
    }
    Ok(Some(out))
}

fn describe(args: &Args, plan: &ScorePlan) -> Result {
    let workloads = args.class.workloads(Class::VERSION)?;
    if args.json {
        say_json(&json!({"version": Class::VERSION, "class": args.class, "workloads": workloads}));
        return Ok(());
    }
    say!("{}", plan.plan.describe());
    let rows = workloads.iter().map(|workload| {
        let events = count(workload.answer().events as f64);
        vec![workload.name.clone(), workload.model.clone(), workload.settings().join(" "), events]
    });
    say_table(&["workload", "model", "parameters", "events"], 3, rows);
    Ok(())
}

fn print(score: &Score) {
    let figure = score.score.map_or("none".to_owned(), |score| format!("{} events per second", count(score)));
    say!("lapdes score: {figure}{}", if score.valid { "" } else { ", NOT VALID" });
    let Score { sitting, system, .. } = score;
    let mut facts = Vec::from_iter(score.problems.iter().map(|problem| ("because", problem.clone())));
    facts.extend(score.describe_interval().map(|interval| ("95% interval", interval)));
    let benchmark = format!("version {}, class {}, median of {} runs", sitting.version, sitting.class, sitting.repeats);
    facts.extend([
        ("benchmark", benchmark),
        ("simulator", system.simulator.clone()),
        ("machine", system.machine.clone()),
    ]);
    facts.extend(score.notes.iter().map(|note| ("note", note.clone())));
    say_facts(facts);
    if score.score.is_none() {
        return;
    }
    let rate = |rate: Option<f64>| format!("{:>6}", rate.map(count).unwrap_or_default());
    let cells = Vec::from_iter(score.workloads.iter().map(|it| [it.name.clone(), rate(it.events_per_second)]));
    let (left, right) = cells.split_at(cells.len().div_ceil(2));
    let row =
        |(index, first): (usize, &[String; 2])| [&first[..], right.get(index).map_or(&[], |second| second)].concat();
    say!("");
    say_rows(left.iter().enumerate().map(row), usize::MAX);
}
