//! The graph model's keys.

mod edge_file;
mod expectation;
mod read;

use std::sync::Arc;

use lapdes_files::{InputError, Range, Table};
use lapdes_models::graph::{Distribution, Graph, Parameters, Shape, Topology};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::Time;

use edge_file::EdgeFile;
use read::FileKeys;

use super::definition;
use super::definition::{
    Definition, GraphSummary, LATEST_TIME, MAX_ENTITIES, ModelType, check_resolution, fields_of, payload_bytes, seed,
};
use crate::Expectation;

pub static MODEL: ModelType = ModelType {
    text_keys: &["edges", "edges_columns"],
    ..ModelType::built_in("graph", KEYS, |_, table| Ok(Arc::new(read(table)?)))
};

const KEYS: &[&str] = &[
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

struct GraphDefinition {
    parameters: Parameters,
    file_keys: FileKeys,
    /// The path that `edges` gives, and what is there.
    file: Option<(String, EdgeFile)>,
}

impl Definition for GraphDefinition {
    fn parameters(&self) -> definition::Parameters {
        let mut all = fields_of(&self.parameters);
        all.extend(fields_of(&self.file_keys));
        if let Some((path, file)) = &self.file {
            all.insert("edges".into(), path.as_str().into());
            all.insert("edges_digest".into(), file.digest_text().into());
        }
        all
    }

    fn lookahead(&self) -> f64 {
        Topology::new(&self.parameters).lookahead()
    }

    fn end_time(&self) -> Time {
        Time(self.parameters.end_time)
    }

    fn expectation(&self) -> Expectation {
        let file_reading_bytes = self.file.as_ref().map_or(0.0, |(_, file)| file.reading_bytes as f64);
        Expectation { file_reading_bytes, ..expectation::of(&self.parameters) }
    }

    fn build(&self, kernel: Kernel, per_entity: bool) -> Option<BuiltInModel> {
        Some(BuiltInModel::Graph(Graph::new(self.parameters.clone(), kernel, per_entity)))
    }

    fn payload_bytes(&self) -> u32 {
        self.parameters.payload_bytes
    }

    fn graph_summary(&self) -> Option<&GraphSummary> {
        self.file.as_ref().map(|(_, file)| &file.summary)
    }
}

fn read(table: &Table) -> Result<GraphDefinition, InputError> {
    let number = |key, range, default| Ok::<_, InputError>(table.number(key, range)?.unwrap_or(default));
    let (delay, sends) = (Range::new(0.0, 1e100), Range::new(0.0, 1e6));
    let (edges, file_keys, directed) = (table.text("edges")?, FileKeys::read(table)?, table.flag("directed")?);
    let file = edges.map(|path| EdgeFile::read(path.as_ref(), &file_keys, directed)).transpose()?;
    let read = Parameters {
        n_ent: match (&file, table.get("n_ent")) {
            (Some(file), None) => file.graph.entities,
            _ => table.require("n_ent")?.whole(1..=MAX_ENTITIES)?,
        },
        topology: table.choice("topology")?.unwrap_or(if file.is_some() { Shape::File } else { Shape::Torus }),
        degree: table.whole("degree", 1..=1000)?.unwrap_or(4),
        rewire: number("rewire", Range::FRACTION, 0.1)?,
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
        payload_bytes: payload_bytes(table, size_of::<u32>() as u32)?,
        ops_ent: number("ops_ent", Range::new(0.0, 1e12), 0.0)?,
        ops_sigma: number("ops_sigma", Range::FRACTION, 0.0)?,
        m_ent: table.whole("m_ent", 1..=1_000_000_000_000)?.unwrap_or(1),
        cache_friendliness: number("cache_friendliness", Range::FRACTION, 0.5)?,
        skew: number("skew", Range::new(0.0, 0.99), 0.0)?,
        phases: table.whole("phases", 1..=1_000_000)?.unwrap_or(1),
        hot_share: number("hot_share", Range::FRACTION, 0.9)?,
        end_time: number("end_time", Range::positive(LATEST_TIME), 1000.0)?,
        seed: seed(table)?,
        file: file.as_ref().map(|file| file.graph.clone()),
    };
    let file = edges.map(str::to_owned).zip(file);
    check_graph(&read, file.as_ref(), table)?;
    check_times(&read, file.as_ref().map_or(0.0, |(_, file)| file.least_step), table)?;
    if read.phases > 1 && read.phases % 2 == 1 {
        return Err(table.require("phases")?.must_be("1, or an even number"));
    }
    Ok(GraphDefinition { parameters: read, file_keys, file })
}

fn check_graph(read: &Parameters, file: Option<&(String, EdgeFile)>, table: &Table) -> Result<(), InputError> {
    let refuse = |key: &str, problem: String| Err(table.error_at(key, problem));
    let Some((path, file)) = file else {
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
    if table.text("edges_digest")?.is_some_and(|given| given != file.digest_text()) {
        return refuse("edges_digest", format!("{path} is not the file that `edges_digest` stands for"));
    }
    if !read.n_ent.is_multiple_of(file.graph.entities) {
        let (entities, wanted) = (file.graph.entities, read.n_ent);
        return refuse(
            "n_ent",
            format!("`n_ent` is {wanted}, but must be a multiple of the {entities} entities of {path}"),
        );
    }
    let values = [read.start_events, read.fan_out, read.timer_gap, read.timer_sends, read.mean];
    let mut settings = TRAFFIC_KEYS.into_iter().zip(values).zip([1.0, 1.0, 0.0, 1.0, 1.0]);
    match settings.find(|((_, value), default)| value != default && file.graph.traffic.is_some()) {
        Some(((key, _), _)) => refuse(key, format!("`{key}` has no effect, because {path} gives the traffic")),
        None => Ok(()),
    }
}

/// `least_step` is that of the file, if there is one.
fn check_times(read: &Parameters, least_step: f64, table: &Table) -> Result<(), InputError> {
    let file = read.file.as_deref();
    let mut steps = vec![("timer_gap", read.timer_gap), ("edges", least_step)];
    if file.is_none_or(|file| file.traffic.is_none()) {
        steps.extend([
            ("min_delay", read.min_delay),
            ("far_delay", if read.cluster > 0 { read.far_delay } else { 0.0 }),
        ]);
        if read.min_delay == 0.0
            || read.cluster > 0 && read.far_delay == 0.0
            || file.is_some_and(|file| file.least_delay == Some(0.0))
        {
            // With a lookahead of zero, only the random part of a delay advances time.
            check_resolution(table, read.end_time, "mean", read.mean)?;
        }
    }
    let mut positive = steps.into_iter().filter(|&(_, step)| step > 0.0);
    positive.try_for_each(|(key, step)| check_resolution(table, read.end_time, key, step))
}

#[test]
fn a_pair_has_a_lookahead_exactly_if_it_is_a_link() {
    use lapdes_protocols::EntityId;

    for (shape, degree) in [("torus", 4), ("ring", 1), ("ring", 6), ("small-world", 5), ("scale-free", 6)] {
        for entities in [1, 2, 3, 7, 64, 301] {
            let text =
                format!("n_ent = {entities}\ntopology = '{shape}'\ndegree = {degree}\ncluster = 5\nrewire = 0.4");
            let topology = Topology::new(&read(&Table::parse(&text, "test").unwrap()).unwrap().parameters);
            for source in (0..entities).map(EntityId) {
                let degree = topology.degree(source);
                let links: Vec<_> = (0..degree).map(|link| topology.link(source, link, degree)).collect();
                assert!(links.iter().all(|link| link.0.0 < entities));
                for other in (0..entities).map(EntityId).filter(|&other| other != source) {
                    let listed = links.iter().find(|link| link.0 == other).map(|link| link.1);
                    assert_eq!(topology.lookahead_of(source, other), listed, "{text}: {source} to {other}");
                }
            }
        }
    }
}
