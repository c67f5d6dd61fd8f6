//! The engines that a report sets side by side.

use std::collections::{HashMap, HashSet};

use lapdes_results::group::{distinct, group_by, positions};
use lapdes_results::internal::WorkloadKey;
use lapdes_results::{Series, Setup};

/// One entry of the ranking: an engine with its options. An engine that ran over several transports has an entry for
/// each, and so does one that ran the same rank count on different numbers of nodes.
pub struct RankingEntry<'a> {
    pub label: String,
    pub series: Vec<&'a Series>,
}

pub fn entries<'a>(series: &[&'a Series]) -> Vec<RankingEntry<'a>> {
    let labels = Labels::among(series);
    let mut entries = Vec::new();
    for (label, own) in group_by(series.iter().copied(), |one| labels.of_engine(one)) {
        let differ_in_nodes = !with_several(&own, |one| (&one.setup().transport, one.setup().ranks), route).is_empty();
        let route = |setup: &Setup| if differ_in_nodes { setup.route() } else { setup.transport.clone() };
        let routes = distinct(own.iter().map(|one| route(one.setup())).filter(|route| route != "none"));
        if routes.len() < 2 {
            entries.push(RankingEntry { label, series: own });
            continue;
        }
        for own_route in routes {
            let belongs = |one: &&Series| [own_route.as_str(), "none"].contains(&route(one.setup()).as_str());
            let series = own.iter().copied().filter(belongs).collect();
            entries.push(RankingEntry { label: format!("{label} over {own_route}"), series });
        }
    }
    entries
}

impl<'a> RankingEntry<'a> {
    /// For each workload, the run on the most ranks. Taking the fastest run instead would bias the score upward by
    /// noise.
    pub fn on_most_ranks(&self) -> Vec<(WorkloadKey<'a>, &'a Series)> {
        let workloads = group_by(self.series.iter().copied(), |one| one.point.workload());
        let widest = |runs: Vec<&'a Series>| runs.into_iter().max_by_key(|one| one.setup().ranks);
        workloads.into_iter().filter_map(|(workload, runs)| Some((workload, widest(runs)?))).collect()
    }
}

/// Gives each engine one style in all charts of a report.
pub struct Styles(HashMap<String, usize>);

impl Styles {
    pub fn among(series: &[&Series]) -> Self {
        Self(positions(entries(series).into_iter().map(|entry| entry.label)))
    }

    /// The styles of one chart's lines. A line that is no entry of the ranking gets one that no entry has.
    pub fn of<'l>(&self, labels: impl Iterator<Item = &'l str>) -> Vec<usize> {
        let mut unused = self.0.len()..;
        labels.map(|label| self.0.get(label).copied().or_else(|| unused.next()).unwrap_or_default()).collect()
    }
}

/// Names the engines of some series, with whatever is needed to tell them apart.
pub struct Labels<'a> {
    /// By engine and rank count.
    with_several_routes: HashSet<(&'a String, u32)>,
    /// The adapters' names under which different simulators ran, in different files or labels.
    with_several_simulators: HashSet<&'a String>,
}

impl<'a> Labels<'a> {
    pub fn among(series: &[&'a Series]) -> Self {
        let mixed = |scope: usize| {
            let adapter = |one: &'a Series| {
                let setup = one.setup();
                (&setup.engine, &setup.options, one.undated_origin().scopes(&setup.model)[scope].clone())
            };
            let external: Vec<_> = series.iter().copied().filter(|one| one.setup().is_external()).collect();
            with_several(&external, adapter, |one| one.undated_origin().simulator_id())
        };
        Self {
            with_several_routes: with_several(series, |one| (&one.setup().engine, one.setup().ranks), route),
            with_several_simulators: (0..2).flat_map(mixed).map(|(engine, ..)| engine).collect(),
        }
    }

    fn of_engine(&self, series: &Series) -> String {
        match self.with_several_simulators.contains(&series.setup().engine) {
            true => format!("{} ({})", series.engine_label(), series.undated_origin().simulator_id()),
            false => series.engine_label(),
        }
    }

    /// Names an engine, and its route too if it ran this rank count on more than one.
    pub fn of(&self, series: &Series) -> String {
        let setup = series.setup();
        match self.with_several_routes.contains(&(&setup.engine, setup.ranks)) {
            true => format!("{} over {}", self.of_engine(series), setup.route()),
            false => self.of_engine(series),
        }
    }
}

fn route(series: &Series) -> String {
    series.setup().route()
}

/// The keys under which `series` have more than one value.
fn with_several<'a, Key: Clone + Eq + std::hash::Hash, Value: PartialEq>(
    series: &[&'a Series],
    key: impl Fn(&'a Series) -> Key,
    value: impl Fn(&'a Series) -> Value,
) -> HashSet<Key> {
    let groups = group_by(series.iter().copied(), |one| key(one)).into_iter();
    let differ = |alike: &[&'a Series]| alike.windows(2).any(|pair| value(pair[0]) != value(pair[1]));
    groups.filter(|(_, alike)| differ(alike)).map(|(key, _)| key).collect()
}
