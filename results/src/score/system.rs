//! What a score was taken on, in words.

use serde::Serialize;

use crate::Record;
use crate::units::plural;

/// The simulator and the machine of a score.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ScoredSystem {
    /// The engine or the adapter, with its options.
    pub engine: String,
    /// The same with its version, build, ranks and transport.
    pub simulator: String,
    /// The processor, nodes, sockets, cores and memory.
    pub machine: String,
    /// How many ranks it ran on.
    pub ranks: u32,
    /// The ranks, or for an engine of lapdes, the cores that they shared if those were fewer.
    pub cores_used: u32,
    /// The command line that repeats it.
    pub command: Vec<String>,
}

impl ScoredSystem {
    pub(super) fn of(record: &Record) -> Self {
        let (setup, origin) = (&record.setup, &record.origin);
        let of_each_kind = origin.hosts.iter().map(|kind| kind.host.available_cores.saturating_mul(kind.nodes));
        let cores = of_each_kind.fold(0, u32::saturating_add);
        let cores_used = if !setup.is_external() && cores > 0 { setup.ranks.min(cores) } else { setup.ranks };
        Self {
            engine: setup.engine_with_options(),
            simulator: simulator(record),
            machine: machine(record),
            ranks: setup.ranks,
            cores_used: cores_used.max(1),
            command: origin.command.clone(),
        }
    }
}

/// If another simulator's launcher hid its ranks' processor time, it hid their nodes too.
pub(super) fn are_nodes_known(record: &Record) -> bool {
    let were_ranks_seen = record.outcome.run().is_ok_and(|run| run.cpu_seconds.is_some());
    !record.setup.is_external() || record.setup.ranks == 1 || were_ranks_seen
}

fn simulator(Record { setup, origin, .. }: &Record) -> String {
    let (version, build) = match &origin.simulator {
        Some(simulator) => {
            (simulator.version.as_ref().map_or(String::new(), |version| format!(" {version}")), Some(&simulator.id))
        }
        None => (format!(" of lapdes {}", origin.version), origin.score.as_ref().map(|sitting| &sitting.program_hash)),
    };
    let version = format!("{version} (build {})", build.map_or("unknown", String::as_str));
    let transport = match (&origin.mpi_library, setup.transport.as_str()) {
        (Some(library), _) => format!(" over {library}"),
        (None, "threads") => " as threads".to_owned(),
        _ => String::new(),
    };
    format!("{}{version}, {}{transport}", setup.engine_with_options(), plural(setup.ranks, "rank"))
}

fn machine(record: &Record) -> String {
    let origin = &record.origin;
    let describe = |kind: &crate::host::HostKind| {
        let (host, gigabytes) = (&kind.host, kind.host.memory_bytes as f64 / 1e9);
        let nodes = match origin.simulator.as_ref().and_then(|simulator| simulator.job_nodes) {
            _ if !record.setup.is_external() => plural(kind.nodes, "node"),
            _ if are_nodes_known(record) => plural(record.setup.nodes, "node"),
            Some(nodes) => format!("a job of {}", plural(nodes, "node")),
            None => "uncounted nodes".to_owned(),
        };
        let sockets = if host.sockets > 0 { format!("{}, ", plural(host.sockets, "socket")) } else { String::new() };
        format!("{}, {nodes} of {sockets}{} and {gigabytes:.0} GB", host.processor(), plural(host.cores, "core"))
    };
    Vec::from_iter(origin.hosts.iter().map(describe)).join(" beside ")
}
