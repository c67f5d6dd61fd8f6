//! One score for each engine, and the heat map behind it.

use std::collections::{HashMap, HashSet};

use lapdes_results::Series;
use lapdes_results::group::{distinct, group_by};
use lapdes_results::internal::{Clock, Gap, GapKind, LogEstimate, Table, WorkloadKey, mean_by_rounds};
use lapdes_results::units::{plural, significant};

use super::entries::{RankingEntry, entries};
use super::selection::MachineReport;
use crate::chart::{Cell, HeatMap};
use crate::places::Places;

const INCONCLUSIVE: &str = "inconclusive: runs were disturbed";

pub struct Ranking<'a> {
    /// The best first, followed by those that are disqualified.
    rows: Vec<Contender<'a>>,
    baseline: String,
    scenarios: Vec<&'a str>,
    /// The workloads that decide no place, because some engine's runs of them were too short to time.
    short_workloads: usize,
    /// The same, because they were all disturbed.
    disturbed_workloads: usize,
}

impl<'a> Ranking<'a> {
    pub fn new(report: &MachineReport<'a>) -> Self {
        let entries = entries(&report.latest);
        let baseline = choose_baseline(&entries, report.baseline);
        let baselines: HashMap<_, _> = baseline.into_iter().flat_map(RankingEntry::on_most_ranks).collect();
        let faults = group_by(report.faults.iter().copied(), |fault| &fault.point.engine);
        let faults_of: HashMap<_, _> = faults.iter().cloned().collect();
        let mut rows = Vec::new();
        for entry in &entries {
            let pairing = |(workload, own)| Some(Pairing { baseline: baselines.get(&workload)?, own });
            let pairings = entry.on_most_ranks().into_iter().filter_map(pairing).collect();
            let own_faults = faults_of.get(&entry.series[0].point.engine).cloned().unwrap_or_default();
            let mut row = Contender::new(entry.label.clone(), pairings, own_faults, &baselines);
            row.doubted = entry.series.iter().copied().filter(|one| one.doubt_about_clock().is_some()).collect();
            row.disqualification = (!entry.series[0].has_digest()).then(|| "no digest".to_owned());
            rows.push(row);
        }
        let rated: HashSet<_> = report.latest.iter().map(|series| &series.point.engine).collect();
        for (label, faults) in faults.into_iter().filter(|(label, _)| !rated.contains(label)) {
            rows.push(Contender::new(label.clone(), Vec::new(), faults, &baselines));
        }

        let setups = report.latest.iter().map(|series| series.setup());
        let setups = setups.chain(report.faults.iter().map(|fault| &fault.setup));
        let mut ranking = Self {
            rows,
            baseline: baseline.map_or("sequential".to_owned(), |entry| entry.label.clone()),
            scenarios: distinct(setups.map(|setup| setup.scenario.as_str())),
            short_workloads: 0,
            disturbed_workloads: 0,
        };
        ranking.disqualify_unsound();
        ranking.disqualify_incomplete();
        ranking.keep_common_workloads();
        ranking.sort();
        ranking
    }

    fn qualified(&self) -> impl Iterator<Item = &Contender<'a>> + Clone {
        self.rows.iter().filter(|row| row.disqualification.is_none())
    }

    /// Disqualifies entries with a point that is wrong, failed or mistimed, and those that were never timed properly.
    fn disqualify_unsound(&mut self) {
        for row in &mut self.rows {
            let faults = |is: fn(&Gap) -> bool| row.faults.iter().filter(|fault| is(fault)).count();
            let findings = [
                ("WRONG", faults(|fault| fault.kind == GapKind::Wrong)),
                ("FAILED", faults(|fault| fault.slower_than_seconds.is_none())),
                ("clock in doubt", row.doubted.len()),
                ("slower than the time limit", row.faults.len()),
            ];
            if let Some((finding, points)) = findings.into_iter().find(|&(_, points)| points > 0) {
                row.disqualification = Some(format!("{finding} at {}", plural(points as u64, "point")));
            } else if row.pairings.is_empty() {
                row.disqualification = Some(format!("no workload in common with {}", self.baseline));
            } else if row.pairings.iter().all(Pairing::is_too_short) {
                row.disqualification.get_or_insert("too short to time".to_owned());
            } else if row.pairings.iter().all(Pairing::is_disturbed) {
                row.disqualification.get_or_insert(INCONCLUSIVE.to_owned());
                row.pairings.clear();
            }
        }
    }

    /// Disqualifies entries that missed a scenario. One that only the baseline ran does not count as missed.
    fn disqualify_incomplete(&mut self) {
        let others = self.qualified().filter(|row| row.label != self.baseline);
        let required = distinct(others.flat_map(Contender::scenarios)).len();
        for row in self.rows.iter_mut().filter(|row| row.disqualification.is_none()) {
            let ran = row.scenarios().len();
            if ran < required {
                row.disqualification = Some(format!("ran {ran} of {}", plural(required as u64, "scenario")));
            }
        }
    }

    /// Places are decided on the workloads that all qualified entries ran undisturbed and for long enough, so that none
    /// gains by missing a hard one, or by luck.
    fn keep_common_workloads(&mut self) {
        let qualified = self.qualified().count();
        let by_workload = group_by(self.qualified().flat_map(|row| &row.pairings), |pairing| pairing.workload());
        let common = by_workload.into_iter().filter(|(_, pairings)| pairings.len() == qualified);
        let (short, timed): (Vec<_>, Vec<_>) =
            common.partition(|(_, pairings)| pairings.iter().any(|pairing| pairing.is_too_short()));
        let (disturbed, clean): (Vec<_>, Vec<_>) =
            timed.into_iter().partition(|(_, pairings)| pairings.iter().any(|pairing| pairing.is_disturbed()));
        let counted: HashSet<_> = clean.into_iter().map(|(workload, _)| workload).collect();
        (self.short_workloads, self.disturbed_workloads) = (short.len(), disturbed.len());
        let lack = match (self.short_workloads, self.disturbed_workloads) {
            (0, 0) => "no workload that all engines ran",
            (_, 0) => "no workload that all engines ran for long enough to time",
            _ => INCONCLUSIVE,
        };
        for row in self.rows.iter_mut().filter(|row| row.disqualification.is_none()) {
            row.pairings.retain(|pairing| counted.contains(&pairing.workload()));
            if row.pairings.is_empty() {
                row.disqualification = Some(lack.to_owned());
            }
        }
    }

    fn sort(&mut self) {
        let score = |row: &Contender<'_>| row.score(Clock::Run).map_or(f64::MIN, |score| score.mean);
        let mut scored: Vec<_> = self.rows.drain(..).map(|row| (score(&row), row)).collect();
        let class =
            |row: &Contender<'_>| (row.disqualification.is_some(), !row.faults.is_empty(), !row.doubted.is_empty());
        scored.sort_by(|one, other| class(&one.1).cmp(&class(&other.1)).then(other.0.total_cmp(&one.0)));
        self.rows = scored.into_iter().map(|(_, row)| row).collect();
    }
}

/// The one that is `wanted`, or else the sequential engine with the fewest options; without one, the first engine that has a digest and a sound clock.
fn choose_baseline<'e, 'a>(entries: &'e [RankingEntry<'a>], wanted: Option<&str>) -> Option<&'e RankingEntry<'a>> {
    entries.iter().min_by_key(|entry| {
        let first = entry.series[0];
        let is_doubted = entry.series.iter().any(|one| one.doubt_about_clock().is_some());
        let is_wanted = wanted.is_some_and(|name| name == entry.label || name == first.point.engine);
        (!is_wanted, is_doubted, !first.has_digest(), first.setup().engine != "sequential", first.setup().options.len())
    })
}

const NOTHING: &str = "–";

// As a table and as a heat map.
impl Ranking<'_> {
    fn places(&self, clock: Clock) -> Places {
        Places::of(&Vec::from_iter(self.qualified().map(|row| row.rate(clock))))
    }

    /// The places with set-up on the clock, if some entry would then overtake another.
    fn places_with_setup(&self) -> Option<Places> {
        Some(self.places(Clock::SetupAndRun)).filter(|with_setup| self.places(Clock::Run).differ_from(with_setup))
    }

    pub fn table(&self) -> Table {
        let (plain_places, places_with_setup) = (self.places(Clock::Run), self.places_with_setup());
        let cells = |(index, row): (usize, &Contender<'_>)| {
            let mut cells = vec![place(&plain_places, index), row.label.clone(), remark(row, &plain_places, index)];
            cells.extend(self.score_and_interval(row));
            if let Some(places) = &places_with_setup {
                let score = row.score(Clock::SetupAndRun).filter(|_| is_measured(row));
                cells.push(score.map_or(NOTHING.to_owned(), |score| significant(score.mean.exp())));
                cells.push(place(places, index));
            }
            cells
        };
        let mut header = vec!["place", "engine", "", "score", "95% interval"];
        header.extend(places_with_setup.iter().flat_map(|_| ["score with set-up", "place with set-up"]));
        Table::new(&header, 3, self.rows.iter().enumerate().map(cells))
    }

    fn score_and_interval(&self, row: &Contender<'_>) -> [String; 2] {
        let is_only_slow = row.faults.iter().all(|fault| fault.slower_than_seconds.is_some()) && row.doubted.is_empty();
        if is_only_slow && !row.bounds.is_empty() {
            let scenarios = row.log_ratios();
            let mean = scenarios.iter().map(|(_, log)| log).sum::<f64>() / scenarios.len() as f64;
            return [format!("under {}", significant(mean.exp())), NOTHING.to_owned()];
        }
        let score = row.score(Clock::Run).filter(|_| is_measured(row));
        let score = score.map(|score| score.estimate(Places::tail(self.qualified().count())));
        let interval =
            score.and_then(|score| score.describe_interval(significant)).filter(|_| row.label != self.baseline);
        [score.map(|score| significant(score.value)), interval].map(|cell| cell.unwrap_or(NOTHING.to_owned()))
    }

    pub fn method(&self) -> String {
        let mut method = format!(
            "A score is the geometric mean, over scenarios, of an engine's rate against {}, on the most ranks that it \
             ran on. Engines that the noise cannot tell apart tie. Only an engine that is right everywhere, has a \
             digest and a sound clock, and ran every scenario gets a place.",
            self.baseline
        );
        if self.short_workloads > 0 {
            method += &format!(" Left out as too short to time: {}.", plural(self.short_workloads as u64, "workload"));
        }
        if self.disturbed_workloads > 0 {
            method += &format!(" Left out as disturbed: {}.", plural(self.disturbed_workloads as u64, "workload"));
        }
        if self.rows.iter().any(|row| !row.bounds.is_empty()) {
            method += " Where an engine met the time limit, its ratio is a bound that counts set-up on both sides.";
        }
        if self.places_with_setup().is_some() {
            method +=
                " Building the entities and queueing their first events is set-up, and counting it changes the order.";
        }
        method
    }

    pub fn heat_map(&self) -> HeatMap {
        let mut columns: Vec<_> = self.rows.iter().map(cells_by_scenario).collect();
        let mut cells =
            |scenario| columns.iter_mut().map(|own| own.remove(scenario).unwrap_or_else(Cell::empty)).collect();
        HeatMap::new(
            format!("rate against {}", self.baseline),
            self.rows.iter().map(|row| row.label.clone()).collect(),
            self.scenarios.iter().map(|&scenario| (scenario.to_owned(), cells(scenario))).collect(),
        )
    }
}

/// Whether its score means anything.
fn is_measured(row: &Contender<'_>) -> bool {
    row.faults.is_empty() && row.doubted.is_empty()
}

/// The qualified rows come first, so a row's index is also its index among `places`.
fn place(places: &Places, index: usize) -> String {
    places.place(index).map_or(NOTHING.to_owned(), |place| place.to_string())
}

fn remark(row: &Contender<'_>, places: &Places, index: usize) -> String {
    if let Some(disqualification) = &row.disqualification {
        return disqualification.clone();
    }
    let standing = match places.place(index) {
        None => Some("cannot be judged from one repeat"),
        Some(_) if places.order.len() == 1 => Some("no rival"),
        Some(_) => (places.tied_with(index).len() > 1).then_some("tie"),
    };
    standing.unwrap_or_default().to_owned()
}

fn cells_by_scenario<'a>(row: &Contender<'a>) -> HashMap<&'a str, Cell> {
    let mut most_ranks = HashMap::<_, u32>::new();
    for pairing in &row.pairings {
        let most = most_ranks.entry(pairing.workload().0).or_default();
        *most = pairing.own.setup().ranks.max(*most);
    }
    let ratios: HashMap<_, _> = row.log_ratios().into_iter().map(|(scenario, log)| (scenario, log.exp())).collect();
    let measured = ratios.iter().map(|(&scenario, &ratio)| {
        let ranks = most_ranks.get(scenario).filter(|&&ranks| ranks > 1);
        (scenario, Cell::ratio(ratio, ranks.map(|&ranks| plural(ranks, "rank")).unwrap_or_default()))
    });
    let bounded = row.bounds.iter().map(|&((scenario, _), _)| (scenario, Cell::bound(ratios[scenario])));
    let doubted = row.doubted.iter().map(|series| (series.point.workload().0, Cell::remark("in doubt")));
    let alarms = |kind, word| {
        let faults = row.faults.iter().filter(move |fault| fault.kind == kind && fault.slower_than_seconds.is_none());
        faults.map(move |&fault| (fault.point.workload().0, Cell::alarm(word)))
    };
    // Of several cells for one scenario, the last stays.
    let cells = measured.chain(bounded).chain(doubted);
    cells.chain(alarms(GapKind::Failed, "FAILED")).chain(alarms(GapKind::Wrong, "WRONG")).collect()
}

pub struct Contender<'a> {
    pub label: String,
    /// Its series and the baseline's, for each workload that it is scored on.
    pub pairings: Vec<Pairing<'a>>,
    pub faults: Vec<&'a Gap>,
    /// For each workload where it met the time limit: the logarithm of the most that its ratio can be.
    pub bounds: Vec<(WorkloadKey<'a>, f64)>,
    /// Its points whose clocks are in doubt.
    pub doubted: Vec<&'a Series>,
    /// Why it gets no place in the ranking, if it gets none.
    pub disqualification: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Pairing<'a> {
    pub own: &'a Series,
    pub baseline: &'a Series,
}

impl<'a> Pairing<'a> {
    pub fn workload(&self) -> WorkloadKey<'a> {
        self.own.point.workload()
    }

    pub fn is_too_short(&self) -> bool {
        self.own.typical().is_too_short()
    }

    pub fn is_disturbed(&self) -> bool {
        self.own.is_disturbed() || self.baseline.is_disturbed()
    }

    pub fn log_ratio(&self) -> f64 {
        self.own.log_rate().mean - self.baseline.log_rate().mean
    }
}

impl<'a> Contender<'a> {
    pub fn new(
        label: String,
        mut pairings: Vec<Pairing<'a>>,
        faults: Vec<&'a Gap>,
        baselines: &HashMap<WorkloadKey<'a>, &'a Series>,
    ) -> Self {
        let finished: HashMap<_, _> = pairings.iter().map(|one| (one.workload(), one.own.setup().ranks)).collect();
        let bound = |(workload, faults): (WorkloadKey<'a>, Vec<&Gap>)| {
            let widest = faults.into_iter().max_by_key(|fault| fault.setup.ranks)?;
            let is_scored = finished.get(&workload).is_none_or(|&ranks| ranks < widest.setup.ranks);
            // A time limit covers set-up, so the baseline's time must too.
            let ratio = baselines.get(&workload)?.typical().seconds_with_setup() / widest.slower_than_seconds?;
            is_scored.then(|| (workload, ratio.ln()))
        };
        let by_workload = group_by(faults.iter().copied(), |fault| fault.point.workload());
        let bounds: Vec<_> = by_workload.into_iter().filter_map(bound).collect();
        let bounded: HashSet<_> = bounds.iter().map(|&(workload, _)| workload).collect();
        pairings.retain(|pairing| !bounded.contains(&pairing.workload()));
        Self { label, pairings, faults, bounds, doubted: Vec::new(), disqualification: None }
    }

    pub fn scenarios(&self) -> Vec<&'a str> {
        distinct(self.pairings.iter().map(|pairing| pairing.workload().0))
    }

    /// The mean logarithm of its own rates.
    pub fn rate(&self, clock: Clock) -> LogEstimate {
        self.mean(|pairing| pairing.own, clock)
    }

    pub fn score(&self, clock: Clock) -> Option<LogEstimate> {
        (!self.pairings.is_empty()).then(|| self.rate(clock).over(self.mean(|pairing| pairing.baseline, clock)))
    }

    /// The mean logarithm of one side's rates, in which every scenario weighs the same.
    fn mean(&self, side: fn(&Pairing<'a>) -> &'a Series, clock: Clock) -> LogEstimate {
        let scenarios = group_by(&self.pairings, |pairing| pairing.workload().0);
        let mut weighted = Vec::new();
        for (_, points) in &scenarios {
            let weight = 1.0 / (scenarios.len() * points.len()) as f64;
            weighted.extend(points.iter().map(|pairing| (weight, side(pairing))));
        }
        mean_by_rounds(&weighted, clock)
    }

    /// For each scenario, the mean logarithm of its ratios, in which a bound stands in for a point that was too slow.
    pub fn log_ratios(&self) -> Vec<(&'a str, f64)> {
        let measured = self.pairings.iter().map(|pairing| (pairing.workload(), pairing.log_ratio()));
        let scenarios = group_by(measured.chain(self.bounds.iter().copied()), |((scenario, _), _)| *scenario);
        let mean = |points: Vec<(_, f64)>| points.iter().map(|(_, log)| log).sum::<f64>() / points.len() as f64;
        scenarios.into_iter().map(|(scenario, points)| (scenario, mean(points))).collect()
    }
}
