use std::collections::HashMap;
use std::sync::Arc;

use crate::group::{distinct, group_by};
use crate::point::Point;
use crate::report::Report;

const COLUMNS: &str = "name,file,date,scenario,model,engine,transport,ranks,events_per_second,lower,upper,repeats,events,run_seconds,peak_memory_bytes,digest";
/// These columns follow the parameters, so that the columns before them keep their positions.
const LAST_COLUMNS: &str = "label,setup_seconds,events_per_second_with_setup,nodes,machine,events_per_cpu_second,disturbed_repeats,clock_in_doubt,simulator";

pub fn render(reports: &[Report<'_>]) -> Result<String, Box<dyn std::error::Error>> {
    let files = || reports.iter().flat_map(|report| report.files.iter().map(|file| (report.machine, file)));
    let rows =
        || files().flat_map(|(machine, file)| file.history().map(move |series| ((machine, &file.label), series)));
    // A long history has few points, whose parameters are formatted only once.
    let points = group_by(rows().map(|(_, series)| &series.point), |point| Arc::as_ptr(point));
    let keys = distinct(points.iter().flat_map(|(_, alike)| alike[0].setup.parameters.keys().map(String::as_str)));
    let format = |point: &Point| keys.iter().map(|key| point.setup.parameter(key)).collect::<Vec<_>>();
    let parameters: HashMap<_, _> = points.iter().map(|(address, alike)| (*address, format(alike[0]))).collect();
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(
        COLUMNS
            .split(',')
            .chain(keys.iter().copied())
            .chain(LAST_COLUMNS.split(','))
            .map(|title| escape_formula(title.to_owned())),
    )?;
    for ((machine, label), series) in rows() {
        let (setup, rate, run) = (series.setup(), series.rate(), series.typical());
        let texts = [
            &series.point.name,
            label,
            &series.date().to_owned(),
            &setup.scenario,
            &setup.model,
            &setup.engine,
            &setup.transport,
        ]
        .map(String::clone);
        let figures = [
            Some(setup.ranks.into()),
            Some(rate.value),
            rate.interval.map(|(lower, _)| lower),
            rate.interval.map(|(_, upper)| upper),
            Some(series.runs().len() as f64),
            Some(run.events as f64),
            Some(run.run_seconds),
            run.peak_memory_bytes.map(|peak| peak as f64),
        ];
        let text = |figure: Option<f64>| figure.map(|figure| figure.to_string()).unwrap_or_default();
        let figures = figures.map(text);
        let user_label = series.undated_origin().label.clone().unwrap_or_default();
        let counted = series.disturbed_runs();
        let disturbed = text((counted.unknown < counted.runs).then_some(counted.disturbed as f64));
        let simulator =
            series.undated_origin().simulator.as_ref().map(|simulator| simulator.id.clone()).unwrap_or_default();
        let digest = run.digest.clone().unwrap_or("unverified".to_owned());
        writer.write_record(
            texts
                .into_iter()
                .chain(figures)
                .chain([digest])
                .chain(parameters[&Arc::as_ptr(&series.point)].iter().cloned())
                .chain([user_label, text(run.setup_seconds), text(series.rate_with_setup())])
                .chain([setup.nodes.max(1).to_string(), machine.to_owned(), text(series.events_per_cpu_second())])
                .chain([disturbed, series.doubt_about_clock().is_some().to_string(), simulator])
                .map(escape_formula),
        )?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// Keeps a spreadsheet from running a cell as a formula.
fn escape_formula(cell: String) -> String {
    if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
}
