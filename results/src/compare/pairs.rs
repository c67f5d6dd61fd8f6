//! Decides which point is compared with which.

use std::collections::{HashMap, HashSet};

use crate::group::{distinct, group_by};
use crate::machine_kinds::MachineKinds;
use crate::series::{Gap, PointKey, WorkloadKey};
use crate::{Error, Results, Series, Setup};

/// A workload, with its kind of machine if those are kept apart.
type WorkloadOnKind<'a> = (WorkloadKey<'a>, Option<&'a str>);
/// A rank count and a route.
type Site = (u32, String);

/// The points of a results file that form one side of a comparison.
pub struct Side<'a> {
    pub results: &'a Results,
    pub series: Vec<&'a Series>,
    pub gaps: Vec<&'a Gap>,
    /// The kinds of machine, if points are to be paired only within one.
    kinds: Option<&'a MachineKinds<'a>>,
}

/// The kinds of machine to keep apart. Two files that each come from one kind are compared whatever their kinds, for
/// that is how machines are compared.
pub fn kinds_to_keep_apart<'a>(base: &'a Results, new: &'a Results) -> Option<MachineKinds<'a>> {
    let is_mixed = |file| MachineKinds::of([file]).are_several();
    (is_mixed(base) || is_mixed(new)).then(|| MachineKinds::of([base, new]))
}

impl<'a> Side<'a> {
    pub fn whole(results: &'a Results, kinds: Option<&'a MachineKinds<'a>>) -> Self {
        Self { results, series: results.series.iter().collect(), gaps: results.unresolved_gaps().collect(), kinds }
    }

    /// `engine` is an engine's name with its options. The bare name is enough if the file has that engine with only one
    /// set of options. As in the ranking, ` over ` and a transport or a route may follow.
    pub fn only_engine(self, engine: &str) -> Result<Self, Error> {
        let is_known = self.points().any(|(point, _)| point.engine == engine);
        match engine.rsplit_once(" over ").filter(|_| !is_known) {
            Some((engine, route)) => self.only_engine(engine)?.only_route(engine, route),
            None => {
                self.only_on_any_route(engine.strip_suffix(" (unverified)").filter(|_| !is_known).unwrap_or(engine))
            }
        }
    }

    /// A run on one rank takes no route, and so belongs to each.
    fn only_route(mut self, engine: &str, wanted: &str) -> Result<Self, Error> {
        let routes = distinct(self.points().map(|(point, _)| point.setup.route()).filter(|route| route != "none"));
        let is_exact = routes.iter().any(|route| route == wanted);
        let takes_it = |setup: &Setup| if is_exact { setup.route() == wanted } else { setup.transport == wanted };
        if !self.points().any(|(point, _)| takes_it(&point.setup)) {
            let (file, routes) = (&self.results.label, routes.join(", "));
            let others = if routes.is_empty() { routes } else { format!(", but over {routes}") };
            return Err(Error(format!("in {file}, `{engine}` did not run over `{wanted}`{others}")));
        }
        let belongs = |setup: &Setup| takes_it(setup) || setup.transport == "none";
        self.series.retain(|series| belongs(series.setup()));
        self.gaps.retain(|gap| belongs(&gap.setup));
        Ok(self)
    }

    fn only_on_any_route(mut self, engine: &str) -> Result<Self, Error> {
        let points = || self.points().map(|(point, _)| point);
        let known = distinct(points().map(|point| point.engine.as_str()));
        let named = distinct(points().filter(|point| point.setup.engine == engine).map(|point| point.engine.as_str()));
        let wanted = match named[..] {
            _ if known.contains(&engine) => engine,
            [only] => only,
            _ => {
                let (file, known) = (&self.results.label, known.join(", "));
                return Err(Error(format!("`{engine}` is not one of the engines in {file}, which has: {known}")));
            }
        };
        self.series.retain(|series| series.point.engine == wanted);
        self.gaps.retain(|gap| gap.point.engine == wanted);
        Ok(self)
    }

    /// With or without a rate, each with its hardware.
    pub fn points(&self) -> impl Iterator<Item = (&'a PointKey, &'a str)> {
        let rated = self.series.iter().map(|&series| (&*series.point, series.key().1));
        rated.chain(self.gaps.iter().map(|&gap| (&*gap.point, gap.key().1)))
    }

    /// What a point is called in the comparison. `key` is its name and its hardware.
    pub fn name(&self, key: (&str, &str)) -> String {
        self.kinds.map_or_else(|| key.0.to_owned(), |kinds| kinds.full_name(key))
    }

    fn workload(&self, point: &'a PointKey, hardware: &str) -> WorkloadOnKind<'a> {
        (point.workload(), self.kinds.map(|kinds| kinds.of_hardware(hardware)))
    }

    /// The rank counts and routes with which each workload was tried.
    fn sites(&self) -> HashMap<WorkloadOnKind<'a>, HashSet<Site>> {
        let mut sites = HashMap::<_, HashSet<_>>::new();
        for (point, hardware) in self.points() {
            sites.entry(self.workload(point, hardware)).or_default().insert(site(&point.setup));
        }
        sites
    }
}

fn site(setup: &Setup) -> Site {
    (setup.ranks, setup.route())
}

pub struct Pair<'a> {
    pub name: String,
    pub base: &'a Series,
    pub new: &'a Series,
}

impl Pair<'_> {
    pub fn is_disturbed(&self) -> bool {
        self.base.is_disturbed() || self.new.is_disturbed()
    }
}

pub fn by_name<'a>(base: &Side<'a>, new: &Side<'a>) -> Vec<Pair<'a>> {
    let named: HashMap<_, _> = new.series.iter().map(|&series| (new.name(series.key()), series)).collect();
    let pair = |&series: &&'a Series| {
        let name = base.name(series.key());
        Some(Pair { new: named.get(&name)?, name, base: series })
    };
    base.series.iter().filter_map(pair).collect()
}

/// Pairs two engines on each workload, at equal rank counts. If an engine ran a workload on one rank only, that run is
/// paired with every rank count of the other engine, except under weak scaling, where the work differs.
pub fn by_workload<'a>(base: &Side<'a>, new: &Side<'a>) -> Vec<Pair<'a>> {
    let workload = |series: &&'a Series| base.workload(&series.point, series.key().1);
    let candidates: HashMap<_, _> = group_by(new.series.iter().copied(), workload).into_iter().collect();
    let (base_sites, new_sites) = (base.sites(), new.sites());
    let is_alone = |sites: &HashSet<Site>| sites.iter().all(|&(ranks, _)| ranks == 1);
    let do_sides_differ = base.series.len() != new.series.len()
        || base.series.iter().zip(&new.series).any(|(one, other)| !std::ptr::eq(*one, *other));
    let mut pairs = Vec::new();
    for &one in &base.series {
        let workload = workload(&one);
        let Some(others) = candidates.get(&workload) else { continue };
        let (own, theirs) = (&base_sites[&workload], &new_sites[&workload]);
        let ignores_ranks = !one.setup().is_weak() && (is_alone(own) || is_alone(theirs));
        // Two routes of one engine share its run on one rank, which is no comparison.
        for &other in others.iter().filter(|&&other| !do_sides_differ || !std::ptr::eq(one, other)) {
            let (first, second) = (one.setup(), other.setup());
            let has_better_match = || theirs.contains(&site(first)) || own.contains(&site(second));
            if ignores_ranks || first.ranks == second.ranks && (first.route() == second.route() || !has_better_match())
            {
                let name = base.name(if first.ranks > second.ranks { one.key() } else { other.key() });
                pairs.push(Pair { name, base: one, new: other });
            }
        }
    }
    pairs
}
