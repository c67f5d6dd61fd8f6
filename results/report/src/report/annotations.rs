//! What a chart says beside its lines: where an engine changes its protocol, so that no curve changes algorithm
//! unannounced, and what is amiss with its points.

use lapdes_results::Series;
use lapdes_results::group::{distinct, group_by};
use lapdes_results::units::plural;

use crate::chart::{Mark, Note, Sample};

/// For each point of a line, its protocol if that differs from the one before. A line with one protocol
/// has none to name.
pub fn protocol_changes<'a>(line: &[&'a Series]) -> Vec<Option<&'a str>> {
    let protocols: Vec<_> = line.iter().map(|one| one.typical().protocol.as_deref()).collect();
    let has_several = distinct(protocols.iter().flatten()).len() > 1;
    let mut current = None;
    let mut if_new = |protocol: &'a str| Some(protocol).filter(|_| current.replace(protocol) != Some(protocol));
    protocols.into_iter().map(|protocol| protocol.filter(|_| has_several).and_then(&mut if_new)).collect()
}

/// `samples` are the points of `line`, in the same order.
pub fn protocol_mark(line: &[&Series], samples: &[Sample]) -> Mark {
    let note = |(index, protocol): (usize, Option<&str>)| {
        let Sample { x, y, .. } = samples[index];
        // The words keep clear of the line to the next point.
        let is_above = samples.get(index + 1).is_none_or(|next| next.y <= y);
        Some(Note { point: (x, y), text: protocol?.to_owned(), is_above })
    };
    Mark::Notes(protocol_changes(line).into_iter().enumerate().filter_map(note).collect())
}

/// What is amiss with the points of a chart, in a few words, since a figure leaves the report without its notes.
pub fn caveat_of_chart<'a>(series: impl Iterator<Item = &'a Series>) -> Option<String> {
    let (mut points, mut caveats) = (0_u64, Vec::new());
    for one in series {
        points += 1;
        caveats.extend(one.caveats());
        caveats.extend(one.rate().is_vague().then_some("with too few repeats for an error bar"));
    }
    let counts = group_by(caveats, |&caveat| caveat).into_iter().map(|(caveat, all)| format!("{} {caveat}", all.len()));
    let counts = Vec::from_iter(counts).join(", ");
    (!counts.is_empty()).then(|| format!("of {}, {counts}", plural(points, "point")))
}
