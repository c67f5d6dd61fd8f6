use std::path::{Path, PathBuf};

use lapdes_benchmark::{KernelKind, RunOptions, Workload};
use lapdes_engines::{EngineKind, QueueKind};
use lapdes_results::Record;

use super::run_summary;
use crate::cluster::{Cluster, Site};
use crate::console::say_json;
use crate::failure::{Failure, Outcome};
use crate::measure::{RunJob, warn_if_unoptimised};
use crate::options::{RankArgs, ScenarioArgs, TuningArgs, choice, count, default_engine};
use crate::output::Output;
use crate::result_file::Appender;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The protocol [default: sequential on one rank, conservative on more]
    #[arg(long, value_parser = choice!(EngineKind))]
    engine: Option<EngineKind>,
    #[command(flatten)]
    ranks: RankArgs,
    #[command(flatten)]
    tuning: TuningArgs,
    /// Run so many times; with --json, more than one gives an array of records
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count)]
    repeat: u32,
    /// Also run sequentially, and exit 1 if the digests differ
    #[arg(long)]
    verify: bool,
    /// Count sends, receives and operations for each entity, which slows the run a little
    #[arg(long)]
    per_entity: bool,
    /// Write the committed events to this CSV file, compressed if it ends in .gz; this slows the run
    #[arg(long, value_name = "FILE", conflicts_with = "repeat")]
    trace: Option<PathBuf>,
    /// Append each record to this results file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print the record as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    Cluster::lead(|cluster| lead(args, cluster))
}

fn lead(args: &Args, cluster: &mut Cluster) -> Outcome {
    let scenario = args.scenario.load()?;
    let site = cluster.site(&args.ranks)?;
    let mut job =
        RunJob::new(scenario.workload()?, args.tuning.options(args.engine.unwrap_or(default_engine(site.ranks))));
    job.options.per_entity = args.per_entity;
    job.trace = args.trace.clone().map(Into::into);
    job.check(cluster, site)?;
    let mut out = args.out.as_deref().map(Appender::open).transpose()?;
    Output::prepare(
        args.trace.as_deref(),
        &[Path::new(&args.scenario.scenario), args.out.as_deref().unwrap_or(Path::new(""))],
    )?;
    warn_if_unoptimised();

    let mut expected = if args.verify { reference_digest(&job.workload, cluster)? } else { None };
    let mut records = Vec::new();
    for _ in 0..args.repeat {
        let (mut measured, _) = cluster.perform(&job, site)?;
        let digest = measured.digest.clone().unwrap_or_default();
        let expected = expected.get_or_insert_with(|| digest.clone());
        let agrees = digest == *expected;
        measured.verified = (args.verify || !agrees).then_some(agrees);
        let record = job.record(scenario.name(), site, Ok(measured));
        if let Some((out, _)) = &mut out {
            out.append(&record)?;
        }
        if !agrees {
            let other = if args.verify { "the sequential run" } else { "the first repeat" };
            return Err(Failure::Failed(format!(
                "digest mismatch: this run gave {digest}, but {other} gave {expected}"
            )));
        }
        records.push(record);
    }

    match (args.json, records.as_slice()) {
        (true, [only]) => say_json(&only.to_json()),
        (true, _) => say_json(&records.iter().map(Record::to_json).collect()),
        (false, _) => run_summary::print(&records),
    }
    Ok(())
}

/// The reference shares as little as it can with the run under test: it has the plain heap and the
/// portable kernel.
fn reference_digest(workload: &Workload, cluster: &mut Cluster) -> Outcome<Option<String>> {
    let mut options = RunOptions::new(EngineKind::Sequential);
    (options.queue, options.kernel) = (QueueKind::Heap, KernelKind::Portable);
    let job = RunJob::new(workload.clone(), options);
    job.check(cluster, Site::ALONE)?;
    Ok(cluster.perform(&job, Site::ALONE)?.0.digest)
}
