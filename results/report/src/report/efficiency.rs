//! Parallel efficiency under strong and weak scaling.

use lapdes_results::group::{distinct, group_by};
use lapdes_results::internal::{TAIL, Table};
use lapdes_results::units::{percent, plural};
use lapdes_results::{Estimate, Series};

use super::annotations;
use super::annotations::caveat_of_chart;
use super::axes::Settings;
use super::entries::{Styles, entries};
use super::selection::by_scenario;
use crate::chart::{Axis, Chart, GREY, Mark, Sample};

pub const METHOD: &str = "Efficiency is the rate on P ranks over P times the rate on one. Under strong scaling all \
    rank counts do the same work; under weak scaling the size grows with them.";

/// One point of a scenario on several rank counts.
pub struct Study<'a> {
    series: Vec<&'a Series>,
    baseline: &'a Series,
    /// Its parameters, in words.
    settings: String,
}

pub fn studies<'a>(series: &[&'a Series]) -> Vec<Study<'a>> {
    let mut studies = Vec::new();
    for (_, own) in by_scenario(series) {
        let settings = Settings::among(&own);
        let points = group_by(own.into_iter().filter(|one| one.setup().ranks > 0), |one| &one.point.settings);
        studies.extend(points.into_iter().filter_map(|(_, series)| Study::new(series, &settings)));
    }
    studies
}

/// Selects each scenario's strong and weak study with the most rank counts. A strong study with only two rank counts
/// shows no trend, and is left out.
pub fn main_studies<'s, 'a>(studies: &'s [Study<'a>]) -> Vec<&'s Study<'a>> {
    let informative = studies.iter().filter(|study| study.is_weak() || study.rank_counts().len() > 2);
    let kinds = group_by(informative, |study| (&study.baseline.setup().scenario, study.is_weak()));
    let size = |study: &&Study<'_>| (study.rank_counts().len(), study.baseline.typical().run_seconds.to_bits());
    kinds.into_iter().filter_map(|(_, alike)| alike.into_iter().max_by_key(size)).collect()
}

impl<'a> Study<'a> {
    /// The baseline is the fastest configuration of the sequential engine, so that a slow baseline cannot inflate the
    /// efficiency. Without a sequential run, it is the fastest run on the fewest ranks.
    fn new(series: Vec<&'a Series>, settings: &Settings) -> Option<Self> {
        let class = |one: &Series| (one.setup().ranks, !one.has_digest(), one.setup().engine != "sequential");
        let order = |one: &&Series, other: &&Series| {
            class(one).cmp(&class(other)).then(other.log_rate().mean.total_cmp(&one.log_rate().mean))
        };
        let baseline = series.iter().copied().min_by(order)?;
        Some(Self { series, baseline, settings: settings.of(baseline.setup()) })
            .filter(|study| study.rank_counts().len() > 1)
    }

    fn is_weak(&self) -> bool {
        self.baseline.setup().is_weak()
    }

    fn kind(&self) -> &'static str {
        if self.is_weak() { "Weak" } else { "Strong" }
    }

    fn rank_counts(&self) -> Vec<u32> {
        let mut counts = distinct(self.series.iter().map(|one| one.setup().ranks));
        counts.sort_unstable();
        counts
    }

    fn efficiency(&self, series: &Series) -> Estimate {
        let mut ratio = series.log_rate().over(self.baseline.log_rate());
        ratio.mean -= (f64::from(series.setup().ranks) / f64::from(self.baseline.setup().ranks)).ln();
        let mut efficiency = ratio.estimate(TAIL);
        efficiency.interval = efficiency.interval.filter(|_| !std::ptr::eq(series, self.baseline));
        efficiency
    }

    fn baseline_label(&self) -> String {
        match self.baseline.setup().ranks {
            1 => self.baseline.engine_label(),
            ranks => format!("{} on {}", self.baseline.engine_label(), plural(ranks, "rank")),
        }
    }

    /// Each engine that ran on more ranks than the baseline, with its runs by rank count.
    fn lines(&self) -> Vec<(String, Vec<&'a Series>)> {
        let mut lines: Vec<_> = entries(&self.series).into_iter().map(|one| (one.label, one.series)).collect();
        lines.retain(|(_, line)| line.iter().any(|one| one.setup().ranks > self.baseline.setup().ranks));
        lines.iter_mut().for_each(|(_, line)| line.sort_by_key(|one| one.setup().ranks));
        lines
    }

    /// Whether some engine ran on several rank counts. If none did, the speed-ups say the same more clearly.
    pub fn has_line(&self) -> bool {
        self.lines().iter().any(|(_, line)| line.len() > 1)
    }

    pub fn chart(&self, styles: &Styles) -> Chart {
        let position = |one: &Series| f64::from(one.setup().ranks);
        let setup = self.baseline.setup();
        let title = format!("{} scaling of {} at {}", self.kind(), setup.scenario, self.settings);
        let x = Axis::of_dial("ranks", self.rank_counts().into_iter().map(f64::from).collect());
        let y = Axis::linear(format!("efficiency against {}", self.baseline_label())).including([1.0]);

        let cap = |one: &&Series| Some((position(one), one.typical().speedup_cap? / f64::from(one.setup().ranks)));
        let mut caps: Vec<_> = self.series.iter().filter_map(cap).filter(|_| setup.ranks == 1).collect();
        caps.sort_by(|one, other| one.0.total_cmp(&other.0));
        caps.dedup_by_key(|(position, _)| *position);
        let mut chart = Chart::new(title, x, y).plot("cap from skew", GREY, Mark::Dashes(caps));
        chart = chart.with_caveat(caveat_of_chart(self.series.iter().copied()));
        let lines = self.lines();
        let styles = styles.of(lines.iter().map(|(label, _)| label.as_str()));
        for ((label, line), style) in lines.into_iter().zip(styles) {
            let samples: Vec<_> =
                line.iter().map(|one| Sample::estimated(position(one), self.efficiency(one))).collect();
            chart = chart.plot("", style, annotations::protocol_mark(&line, &samples));
            chart = chart.plot(label, style, Mark::JoinedDots(samples));
        }
        chart.named(format!("{} {} scaling at {}", setup.scenario, self.kind(), self.settings))
    }
}

pub fn table(studies: &[&Study<'_>]) -> Table {
    let mut rows = Vec::new();
    for study in studies {
        let setup = study.baseline.setup();
        for (label, line) in study.lines() {
            let step = |(one, protocol): (&&Series, Option<&str>)| {
                let oversubscribed = if one.typical().oversubscribed { " (oversubscribed)" } else { "" };
                let (ranks, efficiency) = (one.setup().ranks, percent(study.efficiency(one).value));
                let protocol = protocol.map_or(String::new(), |protocol| format!(" by {protocol}"));
                format!("{ranks}{}: {efficiency}{protocol}{oversubscribed}", one.setup().on_nodes())
            };
            let steps = line.iter().zip(annotations::protocol_changes(&line)).map(step).collect::<Vec<_>>().join("; ");
            let kind = study.kind().to_lowercase();
            rows.push(vec![setup.scenario.clone(), study.settings.clone(), kind, label, study.baseline_label(), steps]);
        }
    }
    Table::new(&["scenario", "parameters", "scaling", "engine", "against", "efficiency by ranks"], 6, rows)
}
