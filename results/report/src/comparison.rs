//! Formats a comparison as a table with notes.

use lapdes_results::internal::{Fault, GapKind, Table};
use lapdes_results::units::{bytes, count, plural, seconds, significant};
use lapdes_results::{Change, Comparison, Estimate, Measurement, Verdict};

use crate::document::Document;

/// A sentence to go above the table, on how many of its runs were disturbed.
pub fn headline(comparison: &Comparison) -> Option<String> {
    (!comparison.points.is_empty()).then(|| comparison.disturbed_runs.describe())
}

/// A row for each fault, each point and the mean. `sides` name the base and the new side.
pub fn table(comparison: &Comparison, sides: [&str; 2]) -> Table {
    let [base_memory, new_memory] = sides.map(|side| format!("{side} memory"));
    let header = [
        "point",
        sides[0],
        sides[1],
        "ratio",
        "95% interval",
        &base_memory,
        &new_memory,
        "verdict",
        "ratio per CPU-second",
    ];
    let mean =
        row("geometric mean", Default::default(), comparison.geometric_mean, Default::default(), comparison.verdict);
    let mean = [mean, vec![String::new()]].concat();
    let rows = comparison.faults.iter().map(fault_row).chain(comparison.points.iter().map(change_row));
    Table::new(&header, 1, rows.chain(comparison.geometric_mean.value.is_finite().then_some(mean)))
}

/// Notes to go below the table: each fault's reason, the points that only one side has, and caveats.
pub fn notes(comparison: &Comparison, sides: [&str; 2]) -> Vec<String> {
    let mut notes: Vec<_> = comparison.faults.iter().map(|fault| format!("{}: {}", fault.name, fault.reason)).collect();
    for (side, names) in sides.into_iter().zip([&comparison.only_in_base, &comparison.only_in_new]) {
        notes.extend(names.iter().map(|name| format!("only in {side}: {name}")));
    }
    let points = |is: fn(&Change) -> bool| {
        let number = comparison.points.iter().filter(|point| is(point)).count();
        (number > 0).then(|| plural(number as u64, "point"))
    };
    if let Some(points) = points(|point| point.disturbed) {
        notes.push(format!(
            "At {points} the comparison is inconclusive, because other work disturbed every run of one side. The \
                 mean leaves those out."
        ));
    }
    if let Some(points) = points(|point| point.too_short) {
        let shortest = seconds(Measurement::SHORTEST_TIMED_SECONDS);
        notes.push(format!("At {points} a run took under {shortest}, which is too short to time."));
    }
    if let Some(points) = points(|point| point.clock_in_doubt) {
        notes.push(format!("At {points} a simulator's process took far longer than it says."));
    }
    if let Some(points) = points(|point| point.unverified) {
        notes.push(format!("At {points} a side is unverified: it gives no digest."));
    }
    notes
}

/// The headline, the table, the notes and the warnings, for a CI job's summary.
pub fn to_markdown(comparison: &Comparison, sides: [&str; 2]) -> String {
    let remarks = [notes(comparison, sides), comparison.warnings.clone()].concat();
    Document::default().texts(headline(comparison)).table(table(comparison, sides)).list(remarks).to_markdown()
}

fn fault_row(fault: &Fault) -> Vec<String> {
    let mut row = vec![String::new(); 9];
    row[0].clone_from(&fault.name);
    row[7] = match fault.slower_than_seconds {
        Some(bound) => format!("SLOWER than {}", seconds(bound)),
        None if fault.kind == GapKind::Wrong => "WRONG".to_owned(),
        None => "FAILED".to_owned(),
    };
    row
}

fn change_row(point: &Change) -> Vec<String> {
    let memory = [point.base_peak_memory_bytes, point.new_peak_memory_bytes];
    let memory = memory.map(|peak| peak.map_or("–".to_owned(), |peak| bytes(peak as f64)));
    let name = if point.disturbed { format!("{} (disturbed)", point.name) } else { point.name.clone() };
    let mut row = row(&name, [point.base, point.new].map(count), point.ratio, memory, point.verdict);
    let per_cpu_second = point.new_events_per_cpu_second.zip(point.base_events_per_cpu_second);
    row.push(per_cpu_second.map_or("–".to_owned(), |(new, base)| format!("{:.3}", new / base)));
    row
}

fn row(name: &str, rates: [String; 2], ratio: Estimate, memory: [String; 2], verdict: Verdict) -> Vec<String> {
    let interval = ratio.describe_interval(significant).unwrap_or("unknown".to_owned());
    let verdict = match verdict {
        Verdict::Slower => "SLOWER",
        Verdict::Faster => "faster",
        Verdict::WithinNoise => "within noise",
        Verdict::CannotBeJudged => "cannot be judged",
        Verdict::Inconclusive => "inconclusive",
        Verdict::Unchanged => "",
    };
    [&[name.to_owned()][..], &rates, &[format!("{:.3}", ratio.value), interval], &memory, &[verdict.to_owned()]]
        .concat()
}
