//! The ranking as a table and as a heat map.

use std::collections::HashMap;

use super::Ranking;
use super::places::{order, places, tail};
use super::row::Row;
use crate::page::{Cell, HeatMap};
use crate::series::Clock;
use crate::statistics::LogEstimate;
use crate::units::{plural, significant};
use crate::{GapKind, Table};

const NOTHING: &str = "–";

impl Ranking<'_> {
    fn rates(&self, clock: Clock) -> Vec<LogEstimate> {
        self.qualified().map(|row| row.rate(clock)).collect()
    }

    /// Whether some entry would overtake another, beyond a tie, if set-up were on the clock.
    fn does_setup_change_order(&self) -> bool {
        let [plain, with_setup] = [Clock::Run, Clock::SetupAndRun].map(|clock| self.rates(clock));
        let plain_places = places(&plain);
        order(&plain) != order(&with_setup) && (plain_places.is_none() || plain_places != places(&with_setup))
    }

    pub fn table(&self) -> Table {
        let plain_places = places(&self.rates(Clock::Run));
        let places_with_setup = self.does_setup_change_order().then(|| places(&self.rates(Clock::SetupAndRun)));
        let cells = |(index, row): (usize, &Row<'_>)| {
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

    fn score_and_interval(&self, row: &Row<'_>) -> [String; 2] {
        let is_only_slow = row.faults.iter().all(|fault| fault.slower_than_seconds.is_some()) && row.doubted.is_empty();
        if is_only_slow && !row.bounds.is_empty() {
            let scenarios = row.log_ratios();
            let mean = scenarios.iter().map(|(_, log)| log).sum::<f64>() / scenarios.len() as f64;
            return [format!("under {}", significant(mean.exp())), NOTHING.to_owned()];
        }
        let score = row.score(Clock::Run).filter(|_| is_measured(row));
        let score = score.map(|score| score.estimate(tail(self.qualified().count())));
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
        if self.does_setup_change_order() {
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
fn is_measured(row: &Row<'_>) -> bool {
    row.faults.is_empty() && row.doubted.is_empty()
}

/// The qualified rows come first, so a row's index is also its index among `places`.
fn place(places: &Option<Vec<usize>>, index: usize) -> String {
    places.as_ref().and_then(|places| places.get(index)).map_or(NOTHING.to_owned(), usize::to_string)
}

fn remark(row: &Row<'_>, places: &Option<Vec<usize>>, index: usize) -> String {
    if let Some(disqualification) = &row.disqualification {
        return disqualification.clone();
    }
    let standing = match places {
        None => Some("cannot be judged from one repeat"),
        Some(places) if places.len() == 1 => Some("no rival"),
        Some(places) => (places.iter().filter(|&&place| place == places[index]).count() > 1).then_some("tie"),
    };
    standing.unwrap_or_default().to_owned()
}

fn cells_by_scenario<'a>(row: &Row<'a>) -> HashMap<&'a str, Cell> {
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
