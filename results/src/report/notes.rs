//! What a report says beside its figures: where they come from, what is amiss with them, and what has none.

use std::collections::HashMap;

use super::selection::Report;
use crate::group::{distinct, group_by};
use crate::units::{count, plural, seconds};
use crate::{DisturbedRuns, Gap, Measurement, Series, Table};

impl Report<'_> {
    /// How many of the runs were disturbed, if there are any.
    pub fn disturbance(&self) -> Option<String> {
        let runs = DisturbedRuns::sum(self.latest.iter().map(|series| series.disturbed_runs()));
        (runs.runs > 0).then(|| runs.describe())
    }

    /// A sentence on the runs, machines and builds that the figures come from.
    pub fn provenance(&self) -> String {
        let list = |describe: fn(&Series) -> Option<String>| {
            distinct(self.latest.iter().filter_map(|series| describe(series))).join("; ")
        };
        let runs = plural(self.latest.iter().map(|series| series.runs().len() as u64).sum::<u64>(), "run");
        let points = plural(self.latest.len() as u64, "point");
        let hardware = list(|series| Some(series.platform.hardware.clone()));
        let build = list(|series| Some(series.platform.build.clone()));
        let library = list(|series| series.undated_origin().mpi_library.clone());
        let with_mpi = if library.is_empty() { library } else { format!(" with {library}") };
        let date = self.files.last().map_or("", |file| &file.date);
        format!(
            "{runs} of {points} on {hardware}, by {build}{with_mpi}, from {date}. A rate is the geometric mean of its \
             repeats, in events per second. Intervals and error bars are 95% confidence intervals."
        )
    }

    /// Caveats that the reader should know before quoting the figures.
    pub fn caveats(&self) -> Vec<String> {
        let count = |is: fn(&Series) -> bool| self.latest.iter().filter(|series| is(series)).count() as u64;
        let mut notes = Vec::new();
        if count(|series| series.undated_origin().is_debug()) > 0 {
            notes.push("A debug build made these runs, so their rates mean little.".to_owned());
        }
        if let short @ 1.. = count(|series| series.typical().is_too_short()) {
            let (points, shortest) = (plural(short, "point"), seconds(Measurement::SHORTEST_TIMED_SECONDS));
            notes.push(format!("At {points} a run took under {shortest}, which is too short to time."));
        }
        if let oversubscribed @ 1.. = count(|series| series.typical().oversubscribed) {
            notes.push(format!("At {} the ranks outnumbered the cores.", plural(oversubscribed, "point")));
        }
        if count(|series| !series.has_digest()) > 0 {
            notes.push("An unverified engine gives no digest: only its event count was checked.".to_owned());
        }
        if count(|series| series.setup().is_external()) > 0 {
            notes.push(
                "A simulator that joins through an adapter times itself, and its CPU-seconds include its set-up."
                    .to_owned(),
            );
        }
        if let overstated @ 1.. = count(|series| series.typical().outlasts_its_process()) {
            let points = plural(overstated, "point");
            notes
                .push(format!("At {points} a simulator claims more time than its process took, so it looks too slow."));
        }
        notes
    }

    /// What each adapter ran.
    pub fn simulators(&self) -> Option<Table> {
        let mut known = std::collections::HashSet::new();
        let row = |series: &&Series| {
            let simulator = series.undated_origin().simulator.as_ref()?;
            known.insert((series.point.engine.clone(), simulator.id.clone())).then(|| {
                let version = simulator.version.clone().unwrap_or("–".to_owned());
                vec![series.point.engine.clone(), version, simulator.id.clone(), simulator.command.join(" ")]
            })
        };
        filled(Table::new(
            &["engine", "version", "id", "command at its first point"],
            4,
            self.latest.iter().filter_map(row),
        ))
    }

    pub fn fault_table(&self) -> Option<Table> {
        let faults = self.faults.iter().filter(|fault| fault.slower_than_seconds.is_none());
        let rows = distinct(faults.map(|fault| vec![fault.point.name.clone(), fault.describe()]));
        filled(Table::new(&["point", "what happened"], 2, rows))
    }

    /// The points that met a time limit. Their count of events comes from an engine that finished the same work.
    pub fn slow_table(&self) -> Option<Table> {
        let events: HashMap<_, _> = self.latest.iter().map(|one| (&one.point.work, one.typical().events)).collect();
        let row = |fault: &&Gap| {
            let bound = fault.slower_than_seconds?;
            let rate = events.get(&fault.point.work).map(|&events| format!("under {}", count(events as f64 / bound)));
            Some(vec![fault.point.name.clone(), format!("over {}", seconds(bound)), rate.unwrap_or("–".to_owned())])
        };
        let rows = distinct(self.faults.iter().filter_map(row));
        filled(Table::new(&["point", "time with set-up", "events/s with set-up"], 1, rows))
    }

    pub fn doubt_table(&self) -> Option<Table> {
        let row = |series: &&Series| Some(vec![series.point.name.clone(), series.doubt_about_clock()?]);
        filled(Table::new(&["point", "why it has no place and is in no chart"], 2, self.latest.iter().filter_map(row)))
    }

    pub fn left_out(&self) -> Option<Table> {
        let rows = self.files.iter().flat_map(|file| {
            file.left_out.iter().map(|(name, reason)| vec![file.label.clone(), self.full_name(name), reason.clone()])
        });
        filled(Table::new(&["file", "point", "reason"], 3, rows))
    }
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

fn filled(table: Table) -> Option<Table> {
    Some(table).filter(|table| !table.rows.is_empty())
}
