//! Finds the points of a comparison that are wrong or failed.

use std::collections::HashMap;

use super::comparison::Fault;
use super::pairs::{Pair, Side};
use crate::{Gap, GapKind, Series};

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
