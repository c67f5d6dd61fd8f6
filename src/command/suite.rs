use std::path::PathBuf;
use std::time::Duration;

use lapdes_results::Measurement;
use lapdes_results::units::{plural, seconds};

use crate::cluster::Cluster;
use crate::console::warn_if_unoptimised;
use crate::failure::{Failure, Result};
use crate::options::time_limit;
use crate::output::ResultFile;
use crate::run::execute::execute;
use crate::run::plan::PlannedPoint;
use crate::run::resume::resume;
use crate::suite::Suite;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub suite: Suite,
    /// The results file to append to, or - for stdout
    #[arg(long, value_name = "FILE", required_unless_present = "dry_run")]
    pub out: Option<PathBuf>,
    /// End a run that takes longer, including its start and set-up; reports show it as slower than that
    #[arg(long, value_name = "SECONDS", value_parser = time_limit)]
    time_limit: Option<Duration>,
    /// Count the repeats that the file already has, and run only the rest
    #[arg(long)]
    resume: bool,
    /// Only say how many runs there would be and how long they would take
    #[arg(long, conflicts_with = "resume")]
    dry_run: bool,
}

pub fn run(args: &Args, cluster: &mut Cluster) -> Result {
    let (Some((runs, skipped)), Some(path)) = (run_suite(args, cluster)?, &args.out) else { return Ok(()) };
    let done = if runs > 0 { "Done" } else { "Nothing was left to run" };
    let skipped = if skipped > 0 { format!(", with {} skipped", plural(skipped, "point")) } else { String::new() };
    let file = if lapdes_files::is_stream(path) { "FILE".into() } else { path.to_string_lossy() };
    tell!("{done}{skipped}. For charts: lapdes report {file} --out report.html");
    Ok(())
}

/// Plans and runs the suite. Returns how many runs it made and how many points it skipped, or `None` after a dry run.
pub fn run_suite(args: &Args, cluster: &mut Cluster) -> Result<Option<(u64, u64)>> {
    cluster.time_limit = args.time_limit;
    let mut plan = args.suite.plan(cluster)?;
    let Some(path) = args.out.as_ref().filter(|_| !args.dry_run) else {
        say!("{}", plan.describe());
        return Ok(None);
    };
    let (mut out, earlier) = ResultFile::open(path, args.resume)?;
    if args.resume {
        resume(&mut plan, cluster, &earlier);
    } else if !earlier.is_empty() {
        let records = plural(earlier.len() as u64, "record");
        tell!("note: adding to the {records} in {}; --resume would count this build's as done", path.display());
    }
    drop(earlier);
    warn_if_unoptimised();
    tell!("{}", plan.describe());
    let runs = execute(&mut plan, cluster, Some(&mut |record| out.append(&record)), Some(path))?;

    let points = |is: fn(&PlannedPoint) -> bool| plan.all_points().filter(|planned| is(planned)).count() as u64;
    let finished =
        Vec::from_iter(plan.all_points().filter(|planned| !planned.status.is_fault() && !planned.runs.is_empty()));
    let too_short = finished.iter().filter(|planned| planned.runs.iter().any(Measurement::is_too_short)).count() as u64;
    if too_short > 0 {
        let (points, shortest) = (plural(too_short, "point"), seconds(Measurement::SHORTEST_TIMED_SECONDS));
        tell!("warning: at {points} a run took under {shortest}, which is too short to time");
    }
    let disturbed = finished.iter().filter(|planned| planned.runs.iter().all(Measurement::is_disturbed)).count() as u64;
    if disturbed > 0 {
        let points = plural(disturbed, "point");
        tell!(
            "warning: at {points} every run was disturbed by other work; once the machine is quiet, run the suite \
             again into the same file, without --resume, and reports will use the clean runs"
        );
    }
    match points(|planned| planned.status.is_fault()) {
        0 if finished.is_empty() => Err(Failure::Failed("nothing ran, because every point was skipped".into())),
        0 => Ok(Some((runs, points(|planned| planned.runs.is_empty())))),
        failed => {
            Err(Failure::Failed(format!("{} failed; the results of the others are saved", plural(failed, "point"))))
        }
    }
}
