//! Explains why a replay did not finish.

use super::matching::Inbox;
use super::schedule::{ANY_SOURCE, ANY_TAG, Kind, Operation, Schedule};

const MAX_NAMED: usize = 4;

/// `None` if every message met its receive.
pub fn explain(inboxes: &[Inbox], eager_bytes: f64, schedule: &dyn Schedule) -> Option<String> {
    let receives = inboxes.iter().flat_map(Inbox::posted);
    let sends = inboxes.iter().flat_map(Inbox::unexpected);
    let (blocked, lost): (Vec<_>, Vec<_>) = sends.partition(|send| send.amount > eager_bytes);
    let waiting: Vec<_> = receives.chain(blocked).collect();
    let mut parts = name_some(waiting, "deadlock", schedule);
    parts.extend(name_some(lost, "unmatched", schedule));
    if parts.is_empty() {
        return None;
    }
    parts.extend(schedule.possible_causes().into_iter().map(|cause| format!("a possible cause: {cause}")));
    Some(parts.join("\n"))
}

/// Describes the first of these operations on each rank, for a few ranks.
fn name_some(mut operations: Vec<&Operation>, verdict: &str, schedule: &dyn Schedule) -> Vec<String> {
    operations.sort_by_key(|operation| (operation.rank, operation.place));
    operations.dedup_by_key(|operation| operation.rank);
    let line = |operation: &&Operation| {
        let (place, rank) = (schedule.describe(operation.place), operation.rank.0);
        format!("{place}: {verdict}: rank {rank} {}", describe(operation, schedule))
    };
    let mut lines: Vec<_> = operations.iter().take(MAX_NAMED).map(line).collect();
    lines.extend((operations.len() > MAX_NAMED).then(|| format!("and {} more ranks", operations.len() - MAX_NAMED)));
    lines
}

fn describe(operation: &Operation, schedule: &dyn Schedule) -> String {
    let peer = if operation.peer == ANY_SOURCE { "any rank".to_owned() } else { format!("rank {}", operation.peer.0) };
    let label = match (schedule.collective(operation.tag), operation.tag) {
        (_, ANY_TAG) => "with any tag".to_owned(),
        (Some(collective), _) => format!("in `{collective}`"),
        (None, tag) => format!("with tag {tag}"),
    };
    match operation.kind {
        Kind::Send => format!("sends {} bytes {label} to {peer}, which never receives them", operation.amount),
        _ => format!("waits for ever for a message {label} from {peer}"),
    }
}
