//! A bound in words and as a page.

use lapdes_instrument::Trace;
use lapdes_predict::Bound;
use lapdes_predict::internal::CriticalEvents;
use lapdes_results::internal::Table;
use lapdes_results::units::{percent, seconds, significant};

use crate::chart::{Axis, Chart, Mark};
use crate::document::Document;

/// The Gantt chart shows at most this many events; more would be thinner than a pixel.
const EVENTS_DRAWN: usize = 600;
/// The entities with most of the critical path get their own colours, and all others this one.
const OTHERS: usize = 9;

fn amount(bound: &Bound, cost: f64) -> String {
    if bound.unit == "seconds" { seconds(cost) } else { format!("{} units", significant(cost)) }
}

/// The bounds and the best schedule found.
pub fn table(bound: &Bound) -> Table {
    let row = |label: &str, cost: f64| {
        vec![
            label.to_owned(),
            amount(bound, cost),
            significant(if cost > 0.0 { bound.sequential_seconds / cost } else { 1.0 }),
        ]
    };
    let unless_equal = |label, cost: f64, other: f64| (cost > other * (1.0 + 1e-6)).then(|| row(label, cost));
    let strategies = bound.strategies.iter().map(|it| row(&it.strategy.name().replace('-', " "), it.seconds));
    let simple = std::iter::once(row("one CPU", bound.sequential_seconds)).chain(strategies);
    let rows = [
        Some(row("best schedule found", bound.best_seconds)),
        unless_equal("lower bound, keeping to spans", bound.span_lower_seconds, bound.ordered_lower_seconds),
        unless_equal("lower bound, keeping entities' order", bound.ordered_lower_seconds, bound.lower_seconds),
        Some(row("lower bound", bound.lower_seconds)),
        unless_equal("critical path", bound.critical_path_seconds, bound.causal_path_seconds),
        Some(row("critical path through causes", bound.causal_path_seconds)),
    ];
    Table::new(&["", "time", "speed-up"], 1, simple.chain(rows.into_iter().flatten()))
}

/// The events on the critical path.
pub fn events_table(bound: &Bound) -> Table {
    let row = |it: &CriticalEvents| {
        vec![
            format!("{} to {}", it.source, it.destination),
            it.events.to_string(),
            percent(it.seconds / bound.critical_path_seconds),
            it.first_event.to_string(),
            it.first_time.to_string(),
        ]
    };
    let header = ["events on the critical path", "count", "share", "first event", "at time"];
    Table::new(&header, 1, bound.critical_events.iter().map(row))
}

/// The entities on the critical path.
pub fn critical_table(bound: &Bound) -> Table {
    let row = |(name, cost): &(String, f64)| {
        vec![name.clone(), amount(bound, *cost), percent(cost / bound.critical_path_seconds)]
    };
    Table::new(&["entity on the critical path", "time", "share"], 1, bound.critical_entities.iter().map(row))
}

/// Whether the schedule is optimal, in a sentence.
pub fn summary(bound: &Bound) -> String {
    let above = |lower: f64| percent(bound.best_seconds / lower - 1.0);
    let verdict = if bound.optimal {
        "proven optimal".to_owned()
    } else if bound.open_pieces == 0 {
        let gap = above(bound.lower_seconds);
        format!("the best that keeps to the events' spans, and {gap} above the bound for any scheduler")
    } else {
        let (gap, open, pieces) = (above(bound.lower_seconds), bound.open_pieces, bound.pieces);
        format!("within {gap} of the lower bound; the search left {open} of {pieces} pieces open")
    };
    let limit = match bound.critical_path_seconds * f64::from(bound.cpus) >= bound.sequential_seconds {
        true => "The events of the critical path limit the bound.",
        false => "The number of CPUs limits the bound more than the critical path does.",
    };
    format!("The schedule found for {} events on {} CPUs is {verdict}. {limit}", bound.events, bound.cpus)
}

/// A page with the schedule as a Gantt chart, and the entities on the critical path.
pub fn html(bound: &Bound, trace: &Trace, name: &str) -> Result<String, lapdes_results::Error> {
    let mut slots: Vec<_> =
        bound.schedule.iter().zip(trace.events()).map(|(slot, event)| (slot, event.destination)).collect();
    slots.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
    let title = if slots.len() > EVENTS_DRAWN {
        format!("The schedule's first {EVENTS_DRAWN} events")
    } else {
        "The schedule".to_owned()
    };
    let named: Vec<_> = bound.critical_entities.iter().take(OTHERS).map(|(name, _)| name.clone()).collect();
    let mut boxes = vec![Vec::new(); OTHERS + 1];
    for (slot, entity) in slots.into_iter().take(EVENTS_DRAWN) {
        let (colour, row) =
            (named.iter().position(|name| *name == trace.entity_name(entity)).unwrap_or(OTHERS), f64::from(slot.cpu));
        boxes[colour].push([(slot.start, row - 0.4), (slot.finish, row + 0.4)]);
    }
    let gantt = Chart::new(title, Axis::linear(format!("wall time ({})", bound.unit)), Axis::whole("CPU")).wide();
    let label = |colour: usize| named.get(colour).map_or("other entities".to_owned(), |name| format!("entity {name}"));
    let gantt = boxes
        .into_iter()
        .enumerate()
        .fold(gantt, |chart, (colour, boxes)| chart.plot(label(colour), colour, Mark::Boxes(boxes)));

    let mut page = Document::new(format!("The best schedule of {name}"));
    page.text(summary(bound))
        .warnings(&bound.warnings)
        .table(table(bound))
        .charts([gantt])
        .heading("The critical path")
        .table(critical_table(bound))
        .table(events_table(bound));
    for note in &bound.notes {
        page.text(note);
    }
    page.to_html()
}
