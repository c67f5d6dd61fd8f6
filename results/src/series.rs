//! Groups records into the repeats of each point.

use std::collections::HashMap;

use serde_json::Value;

use crate::statistics::{Noisy, TAIL};
use crate::{Error, Estimate, Measurement, Origin, Record, Setup};

/// The contents of one results file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// The file's name.
    pub label: String,
    /// In order of first appearance.
    pub series: Vec<Series>,
    /// What gave no rate: each point's name, and why.
    pub left_out: Vec<(String, String)>,
}

/// The repeats of one workload on one engine. There is at least one, and every rate is positive.
#[derive(Clone, Debug)]
pub struct Series {
    setup: Setup,
    origin: Origin,
    runs: Vec<Measurement>,
    hardware: Vec<String>,
}

impl Results {
    /// Fails if records that go by one name did different work.
    pub fn new(label: &str, records: Vec<Record>) -> Result<Self, Error> {
        let mut results = Self { label: label.to_owned(), ..Self::default() };
        let mut positions = HashMap::new();
        for Record { setup, outcome, origin } in records {
            let name = setup.name();
            let reason = match outcome {
                Err(reason) => format!("skipped: {reason}"),
                Ok(run) if run.verified == Some(false) => "a run failed verification".to_owned(),
                Ok(run) if run.events_per_second <= 0.0 => "a run handled no events".to_owned(),
                Ok(run) => {
                    let single = Series { setup, hardware: vec![origin.host.hardware()], origin, runs: vec![run] };
                    let position = *positions.entry(name).or_insert(results.series.len());
                    match results.series.get_mut(position) {
                        Some(series) => series.absorb(single).map_err(|error| Error(format!("{label}: {error}")))?,
                        None => results.series.push(single),
                    }
                    continue;
                }
            };
            results.left_out.push((name, reason));
        }
        // A skip that a resumed suite made good is no news.
        results.left_out.retain(|(name, reason)| !(reason.starts_with("skipped") && positions.contains_key(name)));
        results.left_out.sort();
        results.left_out.dedup();
        Ok(results)
    }

    /// The different machines that the runs were made on.
    pub fn hardware(&self) -> Vec<&str> {
        crate::distinct(self.series.iter().flat_map(|series| &series.hardware).map(String::as_str))
    }

    pub(crate) fn by_name(&self) -> HashMap<String, &Series> {
        self.series.iter().map(|series| (series.setup.name(), series)).collect()
    }

    pub(crate) fn date(&self) -> &str {
        self.series.iter().map(|series| series.origin.date.as_str()).min().unwrap_or_default()
    }
}

impl Series {
    /// What was run.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// Where the first repeat comes from.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The repeats.
    pub fn runs(&self) -> &[Measurement] {
        &self.runs
    }

    /// Events per second: the geometric mean of the repeats.
    pub fn rate(&self) -> Estimate {
        self.log_rate().estimate(TAIL)
    }

    pub(crate) fn log_rate(&self) -> Noisy {
        Noisy::of(self.runs.iter().map(|run| run.events_per_second))
    }

    /// The repeat with the median rate.
    pub(crate) fn typical(&self) -> &Measurement {
        let mut runs: Vec<_> = self.runs.iter().collect();
        runs.sort_by(|a, b| a.events_per_second.total_cmp(&b.events_per_second));
        runs[(runs.len() - 1) / 2]
    }

    /// The engine's name, with a mark if no digest vouches for it.
    pub(crate) fn engine_label(&self) -> String {
        let unverified = if self.runs[0].digest.is_none() { " (unverified)" } else { "" };
        format!("{}{unverified}", self.setup.engine_with_options())
    }

    pub(crate) fn check_same_work(&self, other: &Self) -> Result<(), Error> {
        let (own, theirs) = (&self.setup, &other.setup);
        let differs = |key: &&String| own.parameters.get(*key).map(plain) != theirs.parameters.get(*key).map(plain);
        let difference = match (&self.runs[0].digest, &other.runs[0].digest) {
            _ if own.workload != theirs.workload => {
                format!("workload versions {} and {}", own.workload, theirs.workload)
            }
            _ if let Some(key) = own.parameters.keys().chain(theirs.parameters.keys()).find(differs) => {
                format!("two values of `{key}`")
            }
            (Some(one), Some(another)) if one != another => format!("digests {one} and {another}"),
            _ => return Ok(()),
        };
        Err(Error(format!("{} stands for different workloads, with {difference}", own.name())))
    }

    fn absorb(&mut self, other: Self) -> Result<(), Error> {
        self.check_same_work(&other)?;
        self.runs.extend(other.runs);
        self.hardware.extend(other.hardware);
        Ok(())
    }
}

impl Setup {
    /// A name that is unique to this set-up and the same in every run of it, such as
    /// `compute/n_ent=10,s_ent=100/bsp/mpi/ranks=2`.
    pub fn name(&self) -> String {
        let parts = [
            &self.scenario,
            &self.point(","),
            &self.engine_with_options(),
            &self.transport,
            &format!("ranks={}", self.ranks),
        ];
        parts.map(|part| part.replace('%', "%25").replace('/', "%2F")).join("/")
    }

    /// The parameters that are not at their defaults.
    pub(crate) fn point(&self, separator: &str) -> String {
        self.named_by.iter().map(|key| format!("{key}={}", self.parameter(key))).collect::<Vec<_>>().join(separator)
    }

    pub(crate) fn parameter(&self, key: &str) -> String {
        self.parameters.get(key).map(plain).unwrap_or_default()
    }

    fn engine_with_options(&self) -> String {
        self.options.iter().fold(self.engine.clone(), |name, (flag, value)| format!("{name}+{flag}={value}"))
    }
}

/// A value without quotes, and a whole number without a point.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            format!("{:?}", number.as_f64().unwrap_or_default()).trim_end_matches(".0").to_owned()
        }
        other => other.to_string(),
    }
}
