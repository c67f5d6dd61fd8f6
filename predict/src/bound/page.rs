//! A bound in words and as a page.

use lapdes_instrument::Trace;
use lapdes_results::Table;
use lapdes_results::page::{Axis, Chart, Mark, Page};
use lapdes_results::units::{percent, seconds, significant};

use super::Bound;

/// More would be thinner than a pixel.
const EVENTS_DRAWN: usize = 600;
/// The entities with most of the critical path get their own colours, and all others this one.
const OTHERS: usize = 9;

impl Bound {
    fn amount(&self, cost: f64) -> String {
        if self.unit == "seconds" { seconds(cost) } else { format!("{} units", significant(cost)) }
    }

    /// The bounds and the best schedule found.
    pub fn table(&self) -> Table {
        let row = |label: &str, cost: f64| {
            vec![
                label.to_owned(),
                self.amount(cost),
                significant(if cost > 0.0 { self.sequential_seconds / cost } else { 1.0 }),
            ]
        };
        let rows = [
            row("one CPU", self.sequential_seconds),
            row("best schedule found", self.best_seconds),
            row("lower bound", self.lower_seconds),
            row("critical path", self.critical_path_seconds),
        ];
        Table::new(&["", "time", "speed-up"], 1, rows)
    }

    /// The entities on the critical path.
    pub fn critical_table(&self) -> Table {
        let row = |(name, cost): &(String, f64)| {
            vec![name.clone(), self.amount(*cost), percent(cost / self.critical_path_seconds)]
        };
        Table::new(&["entity on the critical path", "time", "share"], 1, self.critical_entities.iter().map(row))
    }

    /// Whether the schedule is optimal, in a sentence.
    pub fn summary(&self) -> String {
        let verdict = match self.optimal {
            true => "proven optimal".to_owned(),
            false => {
                let gap = percent(self.best_seconds / self.lower_seconds - 1.0);
                format!(
                    "not proven optimal, but within {gap} of it; {} of {} pieces are open",
                    self.open_pieces, self.pieces
                )
            }
        };
        format!("The best schedule of {} events on {} CPUs is {verdict}.", self.events, self.cpus)
    }

    /// A page with the schedule as a Gantt chart, and the entities on the critical path.
    pub fn html(&self, trace: &Trace, name: &str) -> Result<String, lapdes_results::Error> {
        let mut slots: Vec<_> =
            self.schedule.iter().zip(trace.events()).map(|(slot, event)| (slot, event.destination)).collect();
        slots.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        let title = if slots.len() > EVENTS_DRAWN {
            format!("The schedule's first {EVENTS_DRAWN} events")
        } else {
            "The schedule".to_owned()
        };
        let named: Vec<_> = self.critical_entities.iter().take(OTHERS).map(|(name, _)| name.clone()).collect();
        let mut boxes = vec![Vec::new(); OTHERS + 1];
        for (slot, entity) in slots.into_iter().take(EVENTS_DRAWN) {
            let (colour, row) = (
                named.iter().position(|name| *name == trace.entity_name(entity)).unwrap_or(OTHERS),
                f64::from(slot.cpu),
            );
            boxes[colour].push([(slot.start, row - 0.4), (slot.finish, row + 0.4)]);
        }
        let gantt = Chart::new(title, Axis::linear(format!("wall time ({})", self.unit)), Axis::whole("CPU")).wide();
        let label =
            |colour: usize| named.get(colour).map_or("other entities".to_owned(), |name| format!("entity {name}"));
        let gantt = boxes
            .into_iter()
            .enumerate()
            .fold(gantt, |chart, (colour, boxes)| chart.plot(label(colour), colour, Mark::Boxes(boxes)));

        let mut page = Page::new(format!("The best conservative schedule of {name}"));
        page.text(self.summary())
            .table(self.table())
            .charts([gantt])
            .heading("The critical path")
            .table(self.critical_table());
        for note in &self.notes {
            page.text(note);
        }
        page.to_html()
    }
}
