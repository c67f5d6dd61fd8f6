//! Which points of several files a report shows.

use std::collections::{HashMap, HashSet};

use lapdes_results::group::{distinct, group_by};
use lapdes_results::internal::{DisturbedRuns, Gap, MachineKinds, Table, check_together};
use lapdes_results::units::{count, plural, seconds};
use lapdes_results::{Error, Measurement, Results, Series};

use super::entries::entries;

/// The files, oldest first, without the rate of any point that another file proves wrong, for each kind of machine.
pub struct Selection {
    kinds: Vec<(String, Vec<Results>)>,
}

impl Selection {
    pub fn new(files: &[Results]) -> Self {
        let mut files = files.to_vec();
        files.sort_by(|one, other| one.date.cmp(&other.date));
        // Each file has already been checked against itself.
        if files.len() > 1 {
            check_together(&mut files);
        }
        let kinds = MachineKinds::of(&files);
        if !kinds.are_several() {
            let name = kinds.names.concat();
            return Self { kinds: vec![(name, files)] };
        }
        let of_kind = |&name: &&str| {
            let own = files.iter().map(|file| file.select(|(_, hardware)| kinds.of_hardware(hardware) == name));
            (name.to_owned(), own.filter(|file| file.history().next().is_some() || !file.gaps().is_empty()).collect())
        };
        Self { kinds: kinds.names.iter().map(of_kind).collect() }
    }

    /// One for each kind of machine.
    pub fn reports(&self) -> Vec<MachineReport<'_>> {
        self.kinds.iter().map(|(machine, files)| MachineReport::new(machine, files, self.kinds.len() > 1)).collect()
    }

    /// The same, with scores against `baseline` if there is one.
    pub fn reports_against<'a>(&'a self, baseline: Option<&'a str>) -> Result<Vec<MachineReport<'a>>, Error> {
        let mut reports = self.reports();
        let Some(name) = baseline else { return Ok(reports) };
        let known = distinct(reports.iter().flat_map(MachineReport::engine_names));
        if !known.iter().any(|known| known == name) {
            return Err(Error(format!("the baseline `{name}` has no rate; these engines do: {}", known.join(", "))));
        }
        reports.iter_mut().for_each(|report| report.baseline = baseline);
        Ok(reports)
    }
}

/// What is reported of one kind of machine.
pub struct MachineReport<'a> {
    pub machine: &'a str,
    /// Whether other kinds of machine are reported too.
    pub is_one_of_several: bool,
    pub files: &'a [Results],
    /// Each point from the newest file that has it, unless it is wrong or failed there.
    pub latest: Vec<&'a Series>,
    /// The same without the points whose clocks are in doubt, which must not be set beside others.
    pub credible: Vec<&'a Series>,
    /// The wrong and failed points for which no newer file has a good result.
    pub faults: Vec<&'a Gap>,
    /// The engine that the user wants scores to be against.
    pub baseline: Option<&'a str>,
}

impl<'a> MachineReport<'a> {
    fn new(machine: &'a str, files: &'a [Results], is_one_of_several: bool) -> Self {
        let all = || files.iter().flat_map(|file| file.series.iter().map(move |series| (&file.date, series)));
        let newest: HashMap<_, _> = all().map(|(date, series)| (&series.point.name, (date, series))).collect();
        let mut faults = Vec::new();
        for file in files {
            let is_unresolved =
                |fault: &&Gap| newest.get(&fault.point.name).is_none_or(|(rated, _)| file.date >= **rated);
            faults.extend(file.faults().filter(is_unresolved));
        }
        let faulty: HashSet<_> = faults.iter().map(|fault| &fault.point.name).collect();
        let names = distinct(all().map(|(_, series)| &series.point.name));
        let latest: Vec<_> = names.iter().filter(|name| !faulty.contains(*name)).map(|name| newest[name].1).collect();
        let credible = latest.iter().copied().filter(|series| series.doubt_about_clock().is_none()).collect();
        Self { machine, is_one_of_several, files, latest, credible, faults, baseline: None }
    }

    /// The names that a baseline may have: those in the ranking, and those of engines with their options.
    pub fn engine_names(&self) -> Vec<String> {
        entries(&self.credible)
            .into_iter()
            .flat_map(|entry| [entry.series[0].point.engine.clone(), entry.label])
            .collect()
    }

    /// A point's name, followed by the machine if that is needed to make it unique.
    pub fn full_name(&self, name: &str) -> String {
        if self.is_one_of_several { format!("{name} on {}", self.machine) } else { name.to_owned() }
    }
}

pub fn by_scenario<'a>(series: &[&'a Series]) -> Vec<(&'a str, Vec<&'a Series>)> {
    group_by(series.iter().copied(), |series| series.setup().scenario.as_str())
}

// What a report says beside its figures: where they come from, what is amiss with them, and what has none.
impl MachineReport<'_> {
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

fn filled(table: Table) -> Option<Table> {
    Some(table).filter(|table| !table.rows.is_empty())
}
