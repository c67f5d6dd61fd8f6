//! The closed queueing network of the Horizon slides, as a model whose trace has durations.
//!
//! ```sh
//! cargo run --release -p lapdes-predict --example queueing_network -- network.csv
//! lapdes bound network.csv --cpus 4 --report schedule.html
//! ```

use std::path::PathBuf;

use lapdes_benchmark::{Kernel, Ranks, RunOptions, Stream};
use lapdes_engines::{EngineKind, EntityId, Event, Model, Scheduler, Time};

const LINK_DELAY: f64 = 0.5;
const MEAN_SERVICE: f64 = 1.0;
/// Handling a job takes a uniformly drawn number of kernel operations, up to this.
const MOST_OPERATIONS: u32 = 100_000;

/// Jobs wander at random between first-come, first-served stations.
pub struct Network {
    /// How many stations there are. Each starts with one job.
    pub stations: u32,
    /// When jobs stop moving.
    pub end: Time,
}

/// One station.
#[derive(Clone)]
pub struct Station {
    random: Stream,
    busy_until: Time,
}

/// A job's stay at a station.
#[derive(Clone, Copy)]
pub struct Visit {
    arrives_next: Time,
    result: f64,
}

impl From<Visit> for u64 {
    fn from(visit: Visit) -> Self {
        visit.result.to_bits()
    }
}

impl Model for Network {
    type Payload = ();
    type Fixed = Kernel;
    type State = Station;
    type Outcome = Visit;
    type Tally = ();

    fn entities(&self) -> u32 {
        self.stations
    }

    fn lookahead(&self) -> f64 {
        LINK_DELAY
    }

    fn build(&self, id: EntityId) -> (Kernel, Station) {
        (Kernel::default(), Station { random: Stream::new(1, id), busy_until: Time::ZERO })
    }

    fn start(&self, id: EntityId, _: &Kernel, _: &mut Station, out: &mut impl Scheduler<()>) {
        out.schedule(id, Time::ZERO, ());
    }

    fn handle(
        &self,
        arrival: &Event<()>,
        kernel: &Kernel,
        station: &mut Station,
        out: &mut impl Scheduler<()>,
    ) -> Visit {
        let operations = 1 + station.random.below(MOST_OPERATIONS);
        let (result, _) = kernel.weighted_sum(&[1.0], operations.into(), &mut station.random);
        station.busy_until = station.busy_until.max(arrival.time()) + MEAN_SERVICE * station.random.exponential();
        let arrives_next = station.busy_until + LINK_DELAY;
        if arrives_next < self.end {
            out.schedule(EntityId(station.random.below(self.stations)), arrives_next, ());
        }
        Visit { arrives_next, result }
    }

    /// Nothing can depend on a visit before its job arrives elsewhere.
    fn duration(&self, arrival: &Event<()>, visit: Visit) -> Option<f64> {
        Some(visit.arrives_next.0 - arrival.time().0)
    }
}

/// Writes the trace to the file that the first argument names.
pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("name a file for the trace")?);
    let network = Network { stations: 6, end: Time(40.0) };
    lapdes_instrument::record(&network, &RunOptions::new(EngineKind::Sequential), Ranks::Threads(1), &path)?;
    Ok(())
}
