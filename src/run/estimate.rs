//! A rough guess at how long a run takes on this machine, for the progress bar.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use lapdes_benchmark::{Expectation, Ranks, RunOptions, Scenario, Workload};
use lapdes_protocols::EngineKind;
use lapdes_protocols::tools::are_few;

use crate::adapter::run::Work;
use crate::adapter::{Adapter, run};
use crate::site::Site;

const PROCESS_SECONDS: f64 = 0.01;
const MPI_LAUNCH_SECONDS: f64 = 0.3;
const MPI_RANK_SECONDS: f64 = 0.04;
const MESSAGE_SECONDS: f64 = 1.2e-6;
/// The cost of initialising one list element, in kernel operations.
const OPS_PER_FILLED_ELEMENT: f64 = 20.0;
/// For another simulator that cannot be probed.
const ASSUMED_SLOWDOWN: f64 = 10.0;
const PROBE_SECONDS: f64 = 0.05;

/// The seconds that an event and a kernel operation take on this machine, from short calibration runs.
static COSTS: LazyLock<[f64; 2]> = LazyLock::new(|| {
    let event = calibrate(|scale| format!("n_ent = 1000, s_ent = {scale}")) / 2e3;
    let operation = calibrate(|scale| format!("n_ent = 10, s_ent = {scale}, ops_ent = 5e4")) / 5e5;
    [event, operation]
});

/// The seconds for each unit of scale. An unoptimised build is a thousand times slower, and stops at a smaller scale.
fn calibrate(parameters: fn(u32) -> String) -> f64 {
    let time = |scale: u32| {
        let text = format!("parameters = {{ {} }}", parameters(scale));
        let workload = Scenario::parse(&text, "calibration").and_then(|scenario| scenario.workload());
        let began = Instant::now();
        let _ = workload.map(|workload| workload.run(&RunOptions::new(EngineKind::Sequential), Ranks::Threads(1)));
        began.elapsed().as_secs_f64()
    };
    let timings = [1, 10, 100].into_iter().map(|scale| (f64::from(scale), time(scale)));
    let mut long_enough = timings.filter(|&(scale, seconds)| seconds > PROBE_SECONDS || scale == 100.0);
    long_enough.next().map_or(0.0, |(scale, seconds)| seconds / scale)
}

/// The seconds that an event and a kernel operation take another simulator.
#[derive(Clone, Copy)]
pub struct AdapterCosts([f64; 2]);

impl AdapterCosts {
    pub fn probe(adapter: &Adapter, time_limit: Option<Duration>) -> Self {
        let cost = |work, amount: fn(Expectation) -> f64| {
            let probe = run::probe(adapter, work, 1, PROBE_SECONDS, time_limit)?;
            Some(probe.work_seconds / amount(probe.workload.expectation()))
        };
        let [event, operation] = *COSTS;
        let Some(event) = cost(Work::Events, |expected| expected.events) else {
            return Self([ASSUMED_SLOWDOWN * event, operation]);
        };
        Self([event, cost(Work::Operations, |expected| expected.ops).unwrap_or(operation)])
    }

    pub fn seconds(self, workload: &Workload, site: Site, cores: u32, startup_seconds: Option<f64>) -> f64 {
        startup_seconds.unwrap_or(PROCESS_SECONDS) + work_seconds(workload, site, cores, self.0)
    }
}

/// For an engine of this program.
pub fn seconds(workload: &Workload, site: Site, cores: u32) -> f64 {
    let ranks = f64::from(site.ranks);
    let launch = if site.is_mpi() { MPI_LAUNCH_SECONDS + ranks * MPI_RANK_SECONDS } else { PROCESS_SECONDS };
    launch + work_seconds(workload, site, cores, *COSTS)
}

fn work_seconds(workload: &Workload, site: Site, cores: u32, [event, operation]: [f64; 2]) -> f64 {
    let expected = workload.expectation();
    let work = expected.events * event + (expected.ops + expected.list_elements * OPS_PER_FILLED_ELEMENT) * operation;
    let (ranks, cores) = (f64::from(site.ranks), site.ranks.min(cores));
    let windows = (workload.end_time().0 / workload.lookahead()).min(expected.events / 2.0);
    let each = if are_few(site.ranks, cores < site.ranks) { ranks - 1.0 } else { ranks.log2() };
    let messages = windows * ranks * each / f64::from(cores);
    work / expected.speedup_cap(cores) + messages * MESSAGE_SECONDS
}
