//! Finds the points of a comparison that are wrong or failed.

use std::collections::HashMap;

use super::comparison::Fault;
use super::pairs::{Pair, Side};
use crate::Series;
use crate::group::distinct;
use crate::series::{Gap, GapKind};
use crate::units::plural;

/// Those that a side shows by itself.
pub fn of_side(side: &Side<'_>) -> Vec<Fault> {
    let fault = |gap: &&Gap| Fault {
        name: side.name(gap.key()),
        kind: gap.kind,
        reason: gap.reason.clone(),
        slower_than_seconds: gap.slower_than_seconds,
    };
    side.gaps.iter().filter(|gap| gap.kind.is_fault()).map(fault).collect()
}

/// Finds the points of `side` whose answer differs from that of `other` for the same workload. The engines need not
/// match, because all engines must give the same answer. `is_to_blame` is told whether each side's was verified.
pub fn changed_answers(side: &Side<'_>, other: &Side<'_>, is_to_blame: fn(bool, bool) -> bool) -> Vec<Fault> {
    let (own_answers, their_answers) = (answers(side), answers(other));
    let fault = |series: &&Series| {
        let (own, theirs) = (own_answers.get(&*series.point.work)?, their_answers.get(&*series.point.work)?);
        let difference = series.runs()[0].disagreement(&theirs.runs()[0])?;
        let reason = format!("it disagrees with {} on the same work, with {difference}", other.results.label);
        is_to_blame(own.is_verified(), theirs.is_verified()).then(|| wrong(side.name(series.key()), reason))
    };
    side.series.iter().filter_map(fault).collect()
}

/// A series for each work in a side's whole file, and a verified one if there is any.
fn answers<'a>(side: &Side<'a>) -> HashMap<&'a str, &'a Series> {
    let mut with_digest: Vec<_> = side.results.series.iter().filter(|series| series.has_digest()).collect();
    with_digest.sort_by_key(|series| series.is_verified());
    with_digest.into_iter().map(|series| (series.point.work.as_str(), series)).collect()
}

pub fn lost_digest(pair: &Pair<'_>) -> Option<Fault> {
    let has_lost_it = pair.base.point.name == pair.new.point.name && pair.base.has_digest() && !pair.new.has_digest();
    has_lost_it.then(|| wrong(pair.name.clone(), "it gave a digest before, and now none".into()))
}

fn wrong(name: String, reason: String) -> Fault {
    Fault { name, kind: GapKind::Wrong, reason, slower_than_seconds: None }
}

const ADVISED_REPEATS: usize = 5;

pub fn warnings(base: &Side<'_>, new: &Side<'_>, pairs: &[Pair<'_>]) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut differ = |what: &str, value: fn(&Series) -> &str| {
        let values = pairs.iter().map(|pair| [pair.base, pair.new].map(value));
        let values = distinct(values.filter(|[old, current]| old != current).flatten());
        if !values.is_empty() {
            warnings.push(format!("the {what} differ: {}", values.join("; ")));
        }
    };
    differ("hosts", |series| &series.platform.hardware);
    differ("hosts' names", |series| &series.undated_origin().host.name);
    differ("build profiles", |series| &series.undated_origin().profile);
    warnings.extend(pairs.iter().find_map(unidentified_processor));
    warnings.extend(pairs.iter().filter_map(changed_version));
    let has_few_repeats = |pair: &&Pair<'_>| pair.base.runs().len().min(pair.new.runs().len()) < ADVISED_REPEATS;
    let under_repeated = pairs.iter().filter(has_few_repeats).count();
    if under_repeated > 0 {
        let points = plural(under_repeated as u64, "point");
        warnings.push(format!(
            "too few repeats at {points} to tell any but a large slowdown from noise; try --repeat {ADVISED_REPEATS} or more"
        ));
    }
    for side in [base, new] {
        let (results, file) = (side.results, &side.results.label);
        if !results.superseded.is_empty() {
            warnings.push(format!("{file} holds several builds or labels, and the last to run a point counts"));
        }
        warnings.extend(results.left_out.iter().map(|(name, reason)| format!("{file}: {name}: {reason}")));
        let doubt = |series: &&Series| Some(format!("{file}: {}: {}", series.point.name, series.doubt_about_clock()?));
        warnings.extend(side.series.iter().filter_map(doubt));
    }
    distinct(warnings)
}

/// Where the records have the names of their hosts, another warning says if those differ.
fn unidentified_processor(pair: &Pair<'_>) -> Option<String> {
    let mut hosts = [pair.base, pair.new].into_iter().map(|series| &series.undated_origin().host);
    let host = hosts.find(|host| !host.cpu.is_empty() && host.cpu_id.is_empty() && host.name.is_empty())?;
    Some(format!("the hosts may differ: the records do not say which model of {} they ran on", host.cpu))
}

/// Another program is no surprise, since builds are what is compared.
fn changed_version(pair: &Pair<'_>) -> Option<String> {
    let [old, current] =
        [pair.base, pair.new].map(|series| series.undated_origin().simulator.as_ref()?.version.as_ref());
    let (old, current, engine) = (old?, current?, &pair.new.setup().engine);
    (pair.base.setup().engine == *engine && old != current)
        .then(|| format!("the versions of {engine} differ: {old}; {current}"))
}
