//! Predictions as a table and as pages.

use lapdes_predict::{BspCosts, Forecast, Prediction, Protocol, Tuple};
use lapdes_results::internal::Table;
use lapdes_results::units::{seconds, significant};

use crate::chart::{Axis, Chart, Mark, Sample};
use crate::document::Document;

/// A row for each prediction.
pub fn table(forecast: &Forecast) -> Table {
    let row = |it: &Prediction| {
        let names =
            [format!("{}{}", it.ranks, if it.extrapolated { " (extrapolated)" } else { "" }), it.protocol.to_string()];
        let limit = it.limit.map(|limit| limit.to_string()).unwrap_or_default();
        let tuple = [it.tuple.p_b, it.tuple.p_s, it.tuple.p_m].map(significant);
        names
            .into_iter()
            .chain([limit, it.supersteps.to_string()])
            .chain(tuple)
            .chain([seconds(it.seconds), significant(it.speedup)])
            .collect()
    };
    Table::new(
        &["ranks", "protocol", "limited by", "supersteps", "P_B", "P_S", "P_M", "time", "speed-up"],
        3,
        forecast.predictions.iter().map(row),
    )
}

/// The run and the machine, in a sentence.
pub fn summary(forecast: &Forecast) -> String {
    let [r, z] = forecast.predictions.first().map_or([0.0; 2], |first| [first.tuple.r, first.tuple.z]).map(significant);
    let at_least = if forecast.is_cost_known { "" } else { "at least " };
    format!(
        "{} events take {at_least}{} on one rank, with r = {r} and z = {z}. {}",
        forecast.events,
        seconds(forecast.sequential_seconds),
        describe(&forecast.costs)
    )
}

/// A page with speed-up against ranks, where the time goes, and the paper's figures for the machine.
pub fn html(forecast: &Forecast, subject: &str, machine: &str) -> Result<String, lapdes_results::Error> {
    let mut page = Document::new(format!("Predicted speed-up of {subject} on {machine}"));
    page.warnings(&forecast.warnings);
    for text in [&forecast.answer, &summary(forecast)].into_iter().chain(&forecast.conclusions) {
        page.text(text);
    }
    let of = |protocol| forecast.predictions.iter().filter(move |prediction| prediction.protocol == protocol);
    let mut speedups = Chart::new("Speed-up", Axis::log("ranks"), Axis::log("over one rank"));
    for (colour, &protocol) in Protocol::ALL.iter().enumerate() {
        speedups = speedups.plot(
            protocol.name(),
            colour,
            Mark::JoinedDots(of(protocol).map(|it| Sample::exact(it.ranks.into(), it.speedup)).collect()),
        );
    }
    let losses = Protocol::ALL.iter().map(|&protocol| time_shares(protocol, &of(protocol).collect::<Vec<_>>()));
    page.charts([speedups].into_iter().chain(losses)).table(table(forecast));
    for note in &forecast.notes {
        page.text(note);
    }
    add_figures(&mut page, &forecast.costs, 1.0, 10.0);
    page.to_html()
}

/// A page with this tuple's speed-up, and the paper's figures for its r and z.
pub fn html_of_tuple(tuple: &Tuple, costs: &BspCosts, machine: &str) -> Result<String, lapdes_results::Error> {
    let Tuple { p_b, p_s, p_m, r, z } = *tuple;
    let mut page = Document::new(format!("The BSP cost model on {machine}"));
    page.text(format!(
        "P_B = {p_b}, P_S = {p_s}, P_M = {p_m}, r = {r} and z = {z} give a speed-up of {:.3}. {}",
        tuple.speedup(costs),
        describe(costs)
    ));
    add_figures(&mut page, costs, r, z);
    page.to_html()
}

fn describe(costs: &BspCosts) -> String {
    let [l, g, event] = [costs.l_seconds, costs.g_seconds_per_word, costs.event_seconds].map(seconds);
    format!("The machine has l = {l}, g = {g} a word and C_e = {event}.")
}

fn time_shares(protocol: Protocol, predictions: &[&Prediction]) -> Chart {
    let x = Axis::categories("ranks", predictions.iter().map(|it| it.ranks.to_string()).collect());
    let chart = Chart::new(format!("Where the time goes: {protocol}"), x, Axis::linear("share of the run time"));
    ["even share of the work", "imbalance", "communication", "synchronisation"].into_iter().enumerate().fold(
        chart,
        |chart, (part, label)| {
            let bar = |(position, it): (usize, &&Prediction)| {
                let losses = [it.imbalance_seconds, it.communication_seconds, it.synchronisation_seconds];
                let top = |part: usize| 1.0 - losses[part..].iter().sum::<f64>() / it.seconds;
                [(position as f64 - 0.35, part.checked_sub(1).map_or(0.0, top)), (position as f64 + 0.35, top(part))]
            };
            chart.plot(label, part, Mark::Boxes(predictions.iter().enumerate().map(bar).collect()))
        },
    )
}

/// Marín's Figures 1 and 2: perfect balance, and twice the even share.
fn add_figures(page: &mut Document, costs: &BspCosts, r: f64, z: f64) {
    let ranks = costs.ranks;
    let figure = |shares: u32| {
        let chart = Chart::new(
            format!("P = {ranks}, P_B = {shares}/{ranks}, r = {r}, z = {z}"),
            Axis::linear("P_S"),
            Axis::linear("speed-up").including([ranks.into()]),
        );
        [1.0, 0.75, 0.5, 0.25, 0.0].into_iter().enumerate().fold(chart, |chart, (colour, p_m)| {
            let speedup =
                |p_s| (p_s, Tuple { p_b: f64::from(shares) / f64::from(ranks), p_s, p_m, r, z }.speedup(costs));
            chart.plot(
                format!("P_M = {p_m}"),
                colour,
                Mark::Curve((0..=50).map(|step| speedup(f64::from(step) * 0.0002)).collect()),
            )
        })
    };
    page.heading("Feasible speed-ups on this machine").charts([figure(1), figure(2)]);
}
