use serde_json::{Value, json};

use crate::Series;
use crate::report::Report;
use crate::units::plural;

/// A dashboard joins the rates of one name into a line, whichever runner sent them, so each name has its kind of machine.
fn points<'a>(reports: &'a [Report<'_>]) -> impl Iterator<Item = (String, &'a Series)> {
    reports.iter().flat_map(|report| {
        let quotable = report.latest.iter().filter(|series| series.is_quotable());
        quotable.map(|&series| (format!("{} on {}", series.point.name, report.machine), series))
    })
}

pub fn github_benchmark(reports: &[Report<'_>]) -> Value {
    let entries = points(reports).map(|(name, series)| {
        let rate = series.rate();
        let digest_note =
            series.typical().digest.as_ref().map_or("unverified".to_owned(), |digest| format!("digest {digest}"));
        let label = series.undated_origin().label.as_ref().map_or(String::new(), |label| format!(", label {label}"));
        let repeats = plural(series.counted().count() as u64, "repeat");
        let caveats: String = series.caveats().iter().map(|caveat| format!(", {caveat}")).collect();
        let extra = format!("{repeats}, {digest_note}{label}{caveats}");
        let mut entry = json!({"name": name, "unit": "events/s", "value": rate.value, "extra": extra});
        if let Some((lower, upper)) = rate.interval.filter(|_| !rate.is_vague()) {
            entry["range"] = format!("± {:.0}", (upper - lower) / 2.0).into();
        }
        entry
    });
    entries.collect()
}

pub fn bencher(reports: &[Report<'_>]) -> Value {
    let entries = points(reports).map(|(name, series)| {
        let rate = series.rate();
        let (lower, upper) = rate.interval.unwrap_or((rate.value, rate.value));
        (name, json!({"throughput": {"value": rate.value, "lower_value": lower, "upper_value": upper}}))
    });
    entries.collect()
}
