use std::sync::Arc;

use lapdes_engines::named_enum;
use lapdes_files::{InputError, Range, Table};
use serde::Serialize;

use super::edge_file::EdgeFile;
use super::payload::SIZES;
use super::read::FileKeys;
use crate::Stream;
use crate::models::definition::{LATEST_TIME, MAX_ENTITIES, check_resolution, seed};

pub const KEYS: &[&str] = &[
    "n_ent",
    "topology",
    "degree",
    "rewire",
    "edges",
    "edges_format",
    "edges_skip",
    "edges_columns",
    "edges_digest",
    "directed",
    "start_events",
    "fan_out",
    "timer_gap",
    "timer_sends",
    "min_delay",
    "cluster",
    "far_delay",
    "mean",
    "delays",
    "same_delay",
    "payload_bytes",
    "ops_ent",
    "ops_sigma",
    "m_ent",
    "cache_friendliness",
    "skew",
    "phases",
    "hot_share",
    "end_time",
    "seed",
];

/// The parameters that a traffic table replaces.
const TRAFFIC_KEYS: [&str; 5] = ["start_events", "fan_out", "timer_gap", "timer_sends", "mean"];

named_enum! {
    /// The topology of the graph.
    pub enum Shape {
        /// Each entity is linked to its nearest neighbours on both sides.
        Ring = "ring",
        /// Each entity is linked to four neighbours in two dimensions.
        Torus = "torus",
        /// A ring with some links rewired at random.
        SmallWorld = "small-world",
        /// The degrees follow a power law.
        ScaleFree = "scale-free",
        /// The links come from the file that `edges` names.
        File = "file",
    }
}

named_enum! {
    /// The distribution of the random part of a delay.
    pub enum Distribution {
        /// Always the mean.
        Constant = "constant",
        /// From 0 to twice the mean.
        Uniform = "uniform",
        /// Exponentially distributed.
        Exponential = "exponential",
        /// With a tail so heavy that the variance is infinite.
        Pareto = "pareto",
    }
}

impl Distribution {
    /// Draws a factor with mean 1.
    #[inline(always)]
    pub fn draw(self, stream: &mut Stream) -> f64 {
        match self {
            Self::Exponential => stream.exponential(),
            Self::Constant => 1.0,
            Self::Uniform => 2.0 * stream.uniform(),
            Self::Pareto => 1.0 / (1.0 - stream.uniform()).sqrt() - 1.0,
        }
    }
}

/// The parameters, checked and resolved.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub topology: Shape,
    pub degree: u32,
    pub rewire: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edges: Option<String>,
    #[serde(flatten)]
    pub file_keys: FileKeys,
    /// A hash of the file's contents, which ties a record to them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edges_digest: Option<String>,
    pub directed: bool,
    pub start_events: f64,
    pub fan_out: f64,
    pub timer_gap: f64,
    pub timer_sends: f64,
    pub min_delay: f64,
    pub cluster: u32,
    pub far_delay: f64,
    pub mean: f64,
    pub delays: Distribution,
    pub same_delay: bool,
    pub payload_bytes: u32,
    pub ops_ent: f64,
    pub ops_sigma: f64,
    pub m_ent: u64,
    pub cache_friendliness: f64,
    pub skew: f64,
    pub phases: u32,
    pub hot_share: f64,
    pub end_time: f64,
    pub seed: u64,
    #[serde(skip)]
    pub file: Option<Arc<EdgeFile>>,
}

impl Parameters {
    /// The random factor of the delay of one of an event's messages. Under `same_delay`, `shared` keeps the first draw
    /// for the event's other messages.
    #[inline(always)]
    pub fn draw_delay(&self, shared: &mut Option<f64>, stream: &mut Stream) -> f64 {
        let factor = shared.unwrap_or_else(|| self.delays.draw(stream));
        *shared = self.same_delay.then_some(factor);
        factor
    }
}

pub fn read(table: &Table) -> Result<Parameters, InputError> {
    table.allow_only(KEYS)?;
    let number = |key, range, default| Ok::<_, InputError>(table.number(key, range)?.unwrap_or(default));
    let (delay, sends) = (Range::new(0.0, 1e100), Range::new(0.0, 1e6));
    let (edges, file_keys, directed) = (table.text("edges")?, FileKeys::read(table)?, table.flag("directed")?);
    let file = edges.map(|path| EdgeFile::read(path.as_ref(), &file_keys, directed)).transpose()?;
    let least_bytes = table.whole("payload_bytes", 0..=SIZES[SIZES.len() - 1])?.unwrap_or(0);
    let read = Parameters {
        n_ent: match (&file, table.get("n_ent")) {
            (Some(file), None) => file.entities,
            _ => table.require("n_ent")?.whole(1..=MAX_ENTITIES)?,
        },
        topology: table.choice("topology")?.unwrap_or(if file.is_some() { Shape::File } else { Shape::Torus }),
        degree: table.whole("degree", 1..=1000)?.unwrap_or(4),
        rewire: number("rewire", Range::FRACTION, 0.1)?,
        edges: edges.map(str::to_owned),
        file_keys,
        edges_digest: file.as_ref().map(|file| format!("x{:016x}", file.digest)),
        directed: directed.unwrap_or(file.as_ref().is_some_and(|file| file.declares_arcs)),
        start_events: number("start_events", sends, 1.0)?,
        fan_out: number("fan_out", sends, 1.0)?,
        timer_gap: number("timer_gap", delay, 0.0)?,
        timer_sends: number("timer_sends", sends, 1.0)?,
        min_delay: number("min_delay", delay, 1.0)?,
        cluster: table.whole("cluster", 0..=MAX_ENTITIES)?.unwrap_or(0),
        far_delay: number("far_delay", delay, 10.0)?,
        mean: number("mean", delay, 1.0)?,
        delays: table.choice("delays")?.unwrap_or(Distribution::Exponential),
        same_delay: table.flag("same_delay")?.unwrap_or(false),
        payload_bytes: SIZES.into_iter().find(|&size| size >= least_bytes).unwrap_or(least_bytes),
        ops_ent: number("ops_ent", Range::new(0.0, 1e12), 0.0)?,
        ops_sigma: number("ops_sigma", Range::FRACTION, 0.0)?,
        m_ent: table.whole("m_ent", 1..=1_000_000_000_000)?.unwrap_or(1),
        cache_friendliness: number("cache_friendliness", Range::FRACTION, 0.5)?,
        skew: number("skew", Range::new(0.0, 0.99), 0.0)?,
        phases: table.whole("phases", 1..=1_000_000)?.unwrap_or(1),
        hot_share: number("hot_share", Range::FRACTION, 0.9)?,
        end_time: number("end_time", Range::positive(LATEST_TIME), 1000.0)?,
        seed: seed(table)?,
        file: file.map(Arc::new),
    };
    check_graph(&read, table)?;
    check_times(&read, table)?;
    if read.phases > 1 && read.phases % 2 == 1 {
        return Err(table.require("phases")?.must_be("1, or an even number"));
    }
    Ok(read)
}

fn check_graph(read: &Parameters, table: &Table) -> Result<(), InputError> {
    let refuse = |key: &str, problem: String| Err(table.error_at(key, problem));
    let (Some(file), Some(path)) = (&read.file, &read.edges) else {
        return match read.topology {
            Shape::File => refuse("topology", "`topology` is file, but `edges` names none".into()),
            Shape::Torus if read.degree != 4 => {
                refuse("degree", "`degree` is 4 on a torus; choose another `topology`".into())
            }
            _ => match FileKeys::NAMES.into_iter().find(|key| table.get(key).is_some()) {
                Some(key) => refuse(key, format!("`{key}` is set, but `edges` names no file")),
                None => Ok(()),
            },
        };
    };
    if read.topology != Shape::File {
        return refuse(
            "topology",
            format!("`topology` is {}, but `edges` names a file; set it to file", read.topology),
        );
    }
    if table.text("edges_digest")?.is_some_and(|given| Some(given) != read.edges_digest.as_deref()) {
        return refuse("edges_digest", format!("{path} is not the file that `edges_digest` stands for"));
    }
    if !read.n_ent.is_multiple_of(file.entities) {
        let (entities, wanted) = (file.entities, read.n_ent);
        return refuse(
            "n_ent",
            format!("`n_ent` is {wanted}, but must be a multiple of the {entities} entities of {path}"),
        );
    }
    let values = [read.start_events, read.fan_out, read.timer_gap, read.timer_sends, read.mean];
    let mut settings = TRAFFIC_KEYS.into_iter().zip(values).zip([1.0, 1.0, 0.0, 1.0, 1.0]);
    match settings.find(|((_, value), default)| value != default && file.traffic.is_some()) {
        Some(((key, _), _)) => refuse(key, format!("`{key}` has no effect, because {path} gives the traffic")),
        None => Ok(()),
    }
}

fn check_times(read: &Parameters, table: &Table) -> Result<(), InputError> {
    let file = read.file.as_deref();
    let mut steps = vec![("timer_gap", read.timer_gap), ("edges", file.map_or(0.0, |file| file.least_step))];
    if file.is_none_or(|file| file.traffic.is_none()) {
        steps.extend([
            ("min_delay", read.min_delay),
            ("far_delay", if read.cluster > 0 { read.far_delay } else { 0.0 }),
        ]);
        if read.min_delay == 0.0
            || read.cluster > 0 && read.far_delay == 0.0
            || file.is_some_and(EdgeFile::has_instant_link)
        {
            // With a lookahead of zero, only the random part of a delay advances time.
            check_resolution(table, read.end_time, "mean", read.mean)?;
        }
    }
    let mut positive = steps.into_iter().filter(|&(_, step)| step > 0.0);
    positive.try_for_each(|(key, step)| check_resolution(table, read.end_time, key, step))
}
