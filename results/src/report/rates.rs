//! The table of all of a scenario's rates.

use super::axes::Settings;
use crate::units::{bytes, count};
use crate::{Series, Table};

pub fn table(series: &[&Series]) -> Table {
    let settings = Settings::among(series);
    let row = |series: &&Series| {
        let (setup, rate, run) = (series.setup(), series.rate(), series.typical());
        let caveats: String = series.caveats().iter().map(|caveat| format!(", {caveat}")).collect();
        let or_dash = |figure: Option<String>| figure.unwrap_or("–".to_owned());
        vec![
            settings.of(setup),
            series.engine_label(),
            format!("{}{caveats}", setup.route()),
            setup.ranks.to_string(),
            count(rate.value),
            or_dash(rate.describe_interval(count)),
            or_dash(series.rate_with_setup().map(count)),
            series.counted().count().to_string(),
            or_dash(series.events_per_cpu_second().map(count)),
            or_dash(run.peak_memory_bytes.map(|peak| bytes(peak as f64))),
        ]
    };
    Table::new(
        &[
            "parameters",
            "engine",
            "transport",
            "ranks",
            "events/s",
            "interval",
            "with set-up",
            "repeats",
            "events/CPU-s",
            "memory",
        ],
        3,
        series.iter().map(row),
    )
}
