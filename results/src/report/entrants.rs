//! The engines that a report sets side by side.

use crate::group::{distinct, group_by};
use crate::{Series, Setup};

/// An engine with its options. One that ran over several transports enters once for each, and so does one
/// that ran a rank count on different numbers of nodes.
pub struct Entrant<'a> {
    pub label: String,
    pub series: Vec<&'a Series>,
}

pub fn entrants<'a>(series: &[&'a Series]) -> Vec<Entrant<'a>> {
    let mut entrants = Vec::new();
    for (label, own) in group_by(series.iter().copied(), |one| one.engine_label()) {
        let sites = group_by(own.iter().map(|one| one.setup()), |setup| (&setup.transport, setup.ranks));
        let differ_in_nodes = sites.iter().any(|(_, alike)| alike.iter().any(|one| one.route() != alike[0].route()));
        let way = |setup: &Setup| if differ_in_nodes { setup.route() } else { setup.transport.clone() };
        let ways = distinct(own.iter().map(|one| way(one.setup())).filter(|way| way != "none"));
        if ways.len() < 2 {
            entrants.push(Entrant { label, series: own });
            continue;
        }
        for own_way in ways {
            let belongs = |one: &&Series| [own_way.as_str(), "none"].contains(&way(one.setup()).as_str());
            let series = own.iter().copied().filter(belongs).collect();
            entrants.push(Entrant { label: format!("{label} over {own_way}"), series });
        }
    }
    entrants
}

/// A scenario and a point of its sweep.
pub type Workload = (String, String);

pub fn workload(setup: &Setup) -> Workload {
    (setup.scenario.clone(), setup.point(","))
}

impl<'a> Entrant<'a> {
    /// Each workload on the most ranks that it ran on. To take the fastest would let noise flatter it.
    pub fn on_most_ranks(&self) -> Vec<(Workload, &'a Series)> {
        let workloads = group_by(self.series.iter().copied(), |one| workload(one.setup()));
        let widest = |runs: Vec<&'a Series>| runs.into_iter().max_by_key(|one| one.setup().ranks);
        workloads.into_iter().filter_map(|(workload, runs)| Some((workload, widest(runs)?))).collect()
    }
}

/// Names an engine, and its route too where `among` has it on more than one.
pub fn contestant(series: &Series, among: &[&Series]) -> String {
    let setup = series.setup();
    let is_rival = |other: &&Series| {
        (&other.setup().engine, other.setup().ranks) == (&setup.engine, setup.ranks)
            && other.setup().route() != setup.route()
    };
    if among.iter().any(is_rival) {
        format!("{} over {}", series.engine_label(), setup.route())
    } else {
        series.engine_label()
    }
}
