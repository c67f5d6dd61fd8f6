use std::path::{Path, PathBuf};
use std::time::Duration;

use lapdes_benchmark::{Point, Workload};
use lapdes_harness::{Adapter, Cluster, ExternalRun, Failure, Outcome, Registry, ResultFile, RunJob, Site, verify};
use lapdes_results::units::seconds;
use lapdes_results::{Measurement, Record, Setup};

use super::run_summary;
use crate::console::{reserve_stdout_for, warn_if_unoptimised, write_out};
use crate::options::{RankArgs, ScenarioArgs, TuningArgs, count, default_engine, label, time_limit};
use crate::output::Output;
use crate::progress::Terminal;

const ONLY_FOR_ENGINES: [&str; 8] =
    ["engine", "transport", "protocol", "strategy", "queue", "kernel", "per_entity", "trace"];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub scenario: ScenarioArgs,
    /// The engine to run it on [default: sequential on one rank, conservative on more]
    #[arg(long)]
    pub engine: Option<String>,
    /// Run another simulator instead, through an adapter file or a built-in adapter; ADAPTER:VARIANT picks one variant
    #[arg(long, value_name = "ADAPTER", conflicts_with_all = ONLY_FOR_ENGINES)]
    pub external: Option<PathBuf>,
    #[command(flatten)]
    pub ranks: RankArgs,
    #[command(flatten)]
    tuning: TuningArgs,
    /// Run N times; with --json, more than one gives an array of records
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count)]
    pub repeat: u32,
    /// Also run the sequential reference, and exit 1 if the digest or the count differs
    #[arg(long)]
    pub verify: bool,
    /// Count sends, receives and operations for each entity, which slows the run a little
    #[arg(long)]
    per_entity: bool,
    /// Write the committed events to this CSV file, compressed if it ends in .gz; this slows the run
    #[arg(long, value_name = "FILE", conflicts_with = "repeat")]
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
    /// The run that these flags ask for. It touches no file.
    pub fn job(&self, point: &Point, site: Site, registry: &Registry) -> Outcome<RunJob> {
        point.rounding_note().inspect(|note| tell!("note: {note}"));
        let engine = self.engine.as_deref().unwrap_or(default_engine(site.ranks).name());
        let mut job = RunJob::new(point.workload_on(site.ranks)?, self.tuning.method_for_only(engine, registry)?);
        job.method.per_entity = self.per_entity;
        job.trace = self.trace.clone().map(Into::into);
        let absolute = |path: &Option<PathBuf>| std::path::absolute(path.as_ref()?).ok();
        if absolute(&self.trace).is_some_and(|trace| Some(trace) == absolute(&self.out)) {
            return Err(Failure::BadInput("--trace and --out name the same file".into()));
        }
        Ok(job)
    }
}

pub fn run(args: &Args, registry: &Registry, terminal: &Terminal, cluster: &mut Cluster<'_>) -> Outcome {
    cluster.limit_time(args.time_limit);
    let mut subject = Subject::admit(args, registry, terminal, cluster)?;
    if args.verify {
        cluster.admit_reference(subject.workload())?;
    }
    let out_path = args.out.as_deref().unwrap_or(Path::new(""));
    let out = args.out.as_deref().map(|path| ResultFile::open(path, terminal)).transpose()?.map(|(out, _)| out);
    reserve_stdout_for(out_path);
    let trace =
        Output::prepare(args.trace.as_deref(), &[Path::new(&args.scenario.scenario), out_path])?.for_worker()?;
    if let Subject::Engine { job, .. } = &mut subject {
        job.trace = trace.path();
    }
    warn_if_unoptimised();

    let mut repeats = Repeats { args, cluster, subject, out, records: Vec::new() };
    repeats.run_all()?;
    trace.finish()?;
    repeats.print();
    Ok(())
}

/// What is run.
enum Subject {
    Engine { job: Box<RunJob>, site: Site, setup: Box<Setup> },
    External(Box<ExternalRun>),
}

impl Subject {
    fn admit(args: &Args, registry: &Registry, terminal: &Terminal, cluster: &mut Cluster<'_>) -> Outcome<Self> {
        let scenario = args.scenario.load(registry)?;
        if let Some(path) = &args.external {
            let mut adapter = Adapter::load(path, registry)?;
            adapter.tune(args.tuning.placement, args.ranks.threads_per_process, terminal);
            let ranks = args.ranks.ranks.unwrap_or(args.ranks.threads_per_process);
            let run = ExternalRun::new(adapter, (scenario, &args.scenario.settings), ranks, cluster)?;
            return Ok(Self::External(Box::new(run)));
        }
        let site = args.ranks.site(cluster, args.engine.as_deref())?;
        let point = scenario.point()?;
        let job = args.job(&point, site, registry)?;
        cluster.admit(&job, site, args.repeat)?;
        Ok(Self::Engine { setup: Box::new(job.setup(scenario.name(), &point, site)), job: Box::new(job), site })
    }

    fn workload(&self) -> &Workload {
        match self {
            Self::Engine { job, .. } => &job.workload,
            Self::External(run) => run.workload(),
        }
    }

    fn measure(&self, cluster: &mut Cluster<'_>) -> Outcome<Measurement> {
        match self {
            Self::Engine { job, site, .. } => Ok(cluster.run(job, *site)?.0),
            Self::External(run) => run.measure(cluster),
        }
    }

    fn record(&self, cluster: &Cluster<'_>, outcome: Result<Measurement, String>, label: Option<&str>) -> Record {
        match self {
            Self::Engine { site, setup, .. } => cluster.record(Setup::clone(setup), outcome, *site, label),
            Self::External(run) => run.record(cluster, outcome, label),
        }
    }
}

struct Repeats<'a, 'c> {
    args: &'a Args,
    cluster: &'a mut Cluster<'c>,
    subject: Subject,
    out: Option<ResultFile>,
    records: Vec<Record>,
}

impl Repeats<'_, '_> {
    /// Runs the repeats, and stops at the first that fails or is wrong.
    fn run_all(&mut self) -> Outcome {
        let mut reference = None;
        for _ in 0..self.args.repeat {
            let mut run = match self.subject.measure(self.cluster) {
                Ok(run) => run,
                Err(failure) => return self.store_failure(&failure).and(Err(failure)),
            };
            // The reference runs after the first repeat, so that the time limit ends a workload that is too long for
            // either of them.
            if self.args.verify && reference.is_none() {
                match self.cluster.reference(self.subject.workload()) {
                    Ok(answer) => reference = Some(answer),
                    Err(failure) => {
                        self.store(Ok(run))?;
                        return Err(Failure::Failed(format!(
                            "the run is not verified, because the reference failed: {failure}"
                        )));
                    }
                }
            }
            let problem = match &reference {
                Some(_) if run.digest.is_none() => Some("it gives no digest, so it cannot be verified".to_owned()),
                Some(reference) => verify(&mut run, reference),
                None => self.compare_with_first(&mut run),
            };
            self.store(Ok(run))?;
            if let Some(problem) = problem {
                return Err(Failure::Failed(problem));
            }
        }
        Ok(())
    }

    fn compare_with_first(&self, run: &mut Measurement) -> Option<String> {
        let difference = run.disagreement(self.records.first()?.outcome.as_ref().ok()?)?;
        run.verified = Some(false);
        Some(format!("digest mismatch: this run and the first repeat gave {difference}"))
    }

    /// Records a failure if the results file already holds records, where it must not go unnoticed. A failure alone is
    /// not worth starting a file for.
    fn store_failure(&mut self, failure: &Failure) -> Outcome {
        if self.out.as_ref().is_some_and(ResultFile::is_new) { Ok(()) } else { self.store(Err(failure.to_string())) }
    }

    fn store(&mut self, outcome: Result<Measurement, String>) -> Outcome {
        let mut record = self.subject.record(self.cluster, outcome, self.args.label.as_deref());
        record.failed = record.outcome.is_err();
        let stored = self.out.as_mut().map_or(Ok(()), |out| out.append(&record));
        if stored.is_err() {
            tell!("The record that could not be stored:\n{}", record.to_json_text());
        }
        self.records.push(record);
        stored
    }

    fn print(&self) {
        let Some((setup, run, spread)) = run_summary::median(&self.records) else { return };
        let hindrances = match &self.subject {
            Subject::Engine { job, site, .. } => self.cluster.hindrances(job, *site, Some(run)),
            Subject::External(_) => Vec::new(),
        };
        if self.args.json {
            self.print_json();
            if let Some(graph) = self.subject.workload().graph_summary() {
                tell!("note: the graph was read as {}: {}", graph.format, graph.size());
                graph.notes.iter().for_each(|note| tell!("note: {note}"));
            }
            hindrances.iter().for_each(|found| tell!("note: held back by {}: {}", found.cause, found.advice));
        } else {
            run_summary::print(setup, run, &spread, &hindrances);
            run_summary::print_graph(self.subject.workload());
        }
        if let Some(warning) = run_summary::disturbance(&self.records) {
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

    fn print_json(&self) {
        if self.args.out.as_deref().is_some_and(lapdes_files::is_stdout) {
            return;
        }
        let (opening, closing) = if self.records.len() > 1 { ("[", "]\n") } else { ("", "\n") };
        for (index, record) in self.records.iter().enumerate() {
            write_out(format_args!("{}{}", if index == 0 { opening } else { "," }, record.to_json_text()));
        }
        write_out(format_args!("{closing}"));
    }
}
