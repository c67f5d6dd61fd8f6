//! A fit as a table and as a page.

use lapdes_instrument::Fit;
use lapdes_instrument::internal::{Distribution, MimicModel};
use lapdes_results::internal::Table;
use lapdes_results::units::{percent, significant};

use crate::chart::{Axis, Chart, Mark};
use crate::document::Document;

/// A row for each fitted distribution.
pub fn table(fit: &Fit) -> Table {
    let row = |(measure, fit): (&str, &Distribution)| {
        let shown = |figure: Option<f64>| figure.map(significant).unwrap_or_default();
        let interval = fit
            .interval
            .map(|(lower, upper)| format!("{} to {}", significant(lower), significant(upper)))
            .unwrap_or_default();
        let names = [measure, fit.verdict.name(), fit.law, fit.parameter].map(str::to_owned);
        names
            .into_iter()
            .chain([
                shown(fit.estimate),
                interval,
                shown(fit.paper_estimate),
                fit.distance.map(|distance| format!("{distance:.3}")).unwrap_or_default(),
            ])
            .collect()
    };
    Table::new(
        &["measure", "verdict", "law", "parameter", "estimate", "95% interval", "1/(1+mean)", "distance"],
        4,
        fit.fits.all().map(row),
    )
}

/// The entities that handle the most events.
pub fn busiest_table(fit: &Fit) -> Table {
    let row = |(name, events): &(String, u64)| {
        vec![name.clone(), events.to_string(), percent(*events as f64 / fit.events as f64)]
    };
    Table::new(&["busiest entities", "events", "share"], 1, fit.busiest_entities.iter().map(row))
}

/// A page with each distribution beside its data. `check` is a verdict on the mimic's fidelity, and the table behind it.
pub fn html(fit: &Fit, name: &str, check: Option<(String, Table)>) -> Result<String, lapdes_results::Error> {
    let model = if fit.model == MimicModel::Graph { "The graph model" } else { "La-pdes" };
    let mut page = Document::new(format!("{model} fitted to {name}"));
    page.text(format!("{} events, of which {} are messages, on {} entities.", fit.events, fit.messages, fit.entities));
    page.warnings(&fit.warnings).table(busiest_table(fit));
    if let Some((verdict, figures)) = check {
        page.heading("The mimic beside the trace").text(verdict).table(figures);
    }
    page.heading("La-pdes's laws").table(table(fit));
    for (measure, fit) in fit.fits.all() {
        page.text(format!("{measure}: {}.", fit.note));
    }

    let ranked = || Axis::whole("entities, busiest first");
    let axes = [
        ("Sends", ranked(), "messages"),
        ("Receives", ranked(), "messages"),
        ("Memory", Axis::whole("entities, largest first"), "bytes"),
        ("Time between sends", Axis::linear("gap over the entity's mean gap"), "density"),
        ("Handling time", Axis::linear("time over the entity's mean time"), "density"),
    ];
    let histograms = fit.fits.all().zip(axes).map(|((_, fit), (title, x, y))| {
        let bars = fit.shape.bars.iter().map(|&(left, right, height)| [(left, 0.0), (right, height)]).collect();
        let chart = Chart::new(format!("{title}: {}", fit.verdict), x, Axis::linear(y));
        chart.plot("observed", 5, Mark::Boxes(bars)).plot(fit.law, 3, Mark::Curve(fit.shape.curve.clone()))
    });
    let depth = Chart::new("Queue depth", Axis::linear("simulated time"), Axis::linear("pending events"));
    let depth = depth.plot("all", 0, Mark::Curve(fit.queue_depth.all.clone()));
    page.heading("Distributions").charts(histograms.chain([depth.plot(
        "less messages in their last lookahead",
        1,
        Mark::Dashes(fit.queue_depth.ahead.clone()),
    )]));

    let parameters = fit.parameters.iter().map(|(key, value)| vec![key.clone(), value.to_string()]);
    page.heading("The scenario").table(Table::new(&["key", "value"], 1, parameters));
    for note in &fit.notes {
        page.text(format!("{note}."));
    }
    page.to_html()
}
