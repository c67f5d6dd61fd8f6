use std::path::{Path, PathBuf};
use std::time::Duration;

use lapdes_benchmark::internal::Point;
use lapdes_benchmark::{RunOptions, Workload};
use lapdes_results::units::seconds;
use lapdes_results::{Measurement, Record};

use super::run_summary;
use crate::cluster::Cluster;
use crate::console::{warn_if_unoptimised, write_out};
use crate::failure::{Failure, Result};
use crate::job::RunJob;
use crate::memory::check_memory_of_reference;
use crate::options::{ScenarioArgs, SystemArgs, count, label, time_limit};
use crate::output::{Output, ResultFile};
use crate::run::execute::execute;
use crate::run::expected::Expected;
use crate::run::plan::{Group, Plan, PlannedPoint, Purpose, Status};
use crate::run::scaling::hindrances;
use crate::run::system::SystemUnderTest;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    #[command(flatten)]
    pub system: SystemArgs,
    /// Run N times; with --json, more than one gives an array of records
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count)]
    pub repeat: u32,
    /// Also run the sequential reference, and exit 1 if the digest or the count differs
    #[arg(long)]
    pub verify: bool,
    /// Count sends, receives and operations for each entity, which slows the run a little
    #[arg(long, conflicts_with = "external")]
    per_entity: bool,
    /// Write the committed events to this CSV file, compressed if it ends in .gz; this slows the run
    #[arg(long, value_name = "FILE", conflicts_with_all = ["repeat", "external"])]
    trace: Option<PathBuf>,
    /// Append each record to this results file, or with - to stdout
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Name this build in its records, for example by its commit; labels name the points of a trend
    #[arg(long, value_name = "TEXT", value_parser = label)]
    label: Option<String>,
    /// Fail a run that takes longer, including its start and set-up
    #[arg(long, value_name = "SECONDS", value_parser = time_limit)]
    time_limit: Option<Duration>,
    /// Print the record as JSON
    #[arg(long)]
    pub json: bool,
}

impl Args {
    /// The run of an engine that these flags ask for. It touches no file.
    pub fn job(&self, point: &Point, ranks: u32, mut options: RunOptions) -> Result<RunJob> {
        point.rounding_note().inspect(|note| tell!("note: {note}"));
        let absolute = |path: &Option<PathBuf>| std::path::absolute(path.as_ref()?).ok();
        if absolute(&self.trace).is_some_and(|trace| Some(trace) == absolute(&self.out)) {
            return Err(Failure::BadInput("--trace and --out name the same file".into()));
        }
        options.per_entity = self.per_entity;
        Ok(RunJob { trace: self.trace.clone().map(Into::into), ..RunJob::new(point.workload_on(ranks)?, options) })
    }

    /// The one point that these flags ask for, if it can run.
    fn group(&self, cluster: &mut Cluster) -> Result<Group> {
        let mut scenario = self.scenario.load()?;
        let (mut system, site) = self.system.resolve(cluster)?;
        system.prepare(&mut scenario, &self.scenario.settings)?;
        let point = scenario.point()?;
        if let SystemUnderTest::Engine(options) = &mut system {
            *options = self.job(&point, site.ranks, options.clone())?.options;
        }
        let workload = point.workload_on(site.ranks)?;
        let mut planned = PlannedPoint::new(cluster, (scenario.name(), point.weak_scaling()), &workload, &system, site);
        planned.trace_to(self.trace.clone().map(Into::into));
        if let Some(reason) = planned.admit(cluster, &workload, self.repeat)? {
            return Err(Failure::BadInput(reason));
        }
        if self.verify {
            check_memory_of_reference(&workload)?;
        }
        Ok(Group::new(workload, planned, if self.verify { Expected::NotYetKnown } else { Expected::FirstRun(None) }))
    }
}

pub fn run(args: &Args, cluster: &mut Cluster) -> Result {
    cluster.time_limit = args.time_limit;
    let mut plan = Plan::new(Purpose::Run, args.repeat, args.label.clone());
    plan.groups.push(args.group(cluster)?);
    let mut out = args.out.as_deref().map(|path| ResultFile::open(path, false)).transpose()?.map(|(out, _)| out);
    let inputs = [Path::new(&args.scenario.scenario), args.out.as_deref().unwrap_or(Path::new(""))];
    let trace = Output::prepare(args.trace.as_deref(), &inputs)?.for_worker()?;
    plan.groups[0].points[0].trace_to(trace.path());
    warn_if_unoptimised();

    let mut records = Vec::new();
    let mut store = |record: Record| {
        // Among other records a failure must not go unnoticed, but alone it is not worth starting a file for.
        let out = out.as_mut().filter(|out| !(out.is_new() && record.outcome.is_failure()));
        out.map_or(Ok(()), |out| out.append(&record)).map(|()| records.push(record))
    };
    execute(&mut plan, cluster, Some(&mut store), None)?;
    let Group { workload, points, .. } = &plan.groups[0];
    match &points[0].status {
        Status::Failed(failure) => Err(failure.clone()),
        Status::Wrong(problem) => Err(Failure::Failed(problem.clone())),
        _ => trace.finish().map(|()| print(args, &records, workload, &points[0], cluster)),
    }
}

fn print(args: &Args, records: &[Record], workload: &Workload, planned: &PlannedPoint, cluster: &Cluster) {
    let Some((setup, run, spread)) = run_summary::median(records) else { return };
    let hindrances = match &planned.system {
        SystemUnderTest::Engine(options) => {
            hindrances(&planned.job(workload, options), planned.site.ranks, cluster.cores(planned.site), Some(run))
        }
        SystemUnderTest::Adapter(_) => Vec::new(),
    };
    if args.json {
        print_json(args, records);
        if let Some(graph) = workload.graph_summary() {
            tell!("note: the graph was read as {}: {}", graph.format, graph.size());
            graph.notes.iter().for_each(|note| tell!("note: {note}"));
        }
        hindrances.iter().for_each(|found| tell!("note: held back by {}: {}", found.cause, found.advice));
    } else {
        run_summary::print(setup, run, &spread, &hindrances);
        run_summary::print_graph(workload);
    }
    if let Some(warning) = run_summary::disturbance(records) {
        tell!("warning: {warning}");
    }
    if let Some(doubt) = run.doubt_about_clock() {
        tell!("warning: {doubt}");
    }
    if run.is_too_short() {
        let (took, enough) = (seconds(run.run_seconds), seconds(Measurement::SHORTEST_TIMED_SECONDS));
        tell!("warning: a run of {took} is too short to time; make it last {enough} or more with --set");
    }
}

fn print_json(args: &Args, records: &[Record]) {
    if args.out.as_deref().is_some_and(lapdes_files::is_stdout) {
        return;
    }
    let (opening, closing) = if records.len() > 1 { ("[", "]\n") } else { ("", "\n") };
    for (index, record) in records.iter().enumerate() {
        write_out(format_args!("{}{}", if index == 0 { opening } else { "," }, record.to_json_text()));
    }
    write_out(format_args!("{closing}"));
}
