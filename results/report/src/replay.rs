//! A replay as tables and as a page.

use lapdes_replay::{Replayed, Times};
use lapdes_results::internal::Table;
use lapdes_results::units::{percent, plural, seconds, significant};

use crate::chart::{Axis, Chart, Mark};
use crate::document::Document;

const LOAD_BINS: usize = 20;
const ROWS_ON_PAGE: usize = 1000;

fn table(title: &str, rows: impl Iterator<Item = (String, Times)>) -> Table {
    let row = |(name, times): (String, Times)| {
        [name]
            .into_iter()
            .chain([times.compute_seconds, times.communication_seconds, times.barrier_seconds].map(seconds))
            .collect()
    };
    Table::new(&[title, "compute", "communication", "barrier"], 0, rows.map(row))
}

/// The prediction, in a sentence.
pub fn summary(replayed: &Replayed) -> String {
    let (time, processors) = (seconds(replayed.predicted_seconds), plural(replayed.processors, "processor"));
    let (speedup, utilization) = (significant(replayed.speedup), percent(replayed.utilization));
    let by_load = match replayed.speedup_by_load {
        0.0 => String::new(),
        allowed => format!("; uneven load alone would allow {}", significant(allowed)),
    };
    format!("{time} on {processors}: speed-up {speedup}, utilisation {utilization}{by_load}")
}

/// Tables of the first `rows` supersteps and of the first `rows` processors.
pub fn tables(replayed: &Replayed, rows: usize) -> [Table; 2] {
    let supersteps = replayed.per_superstep.iter().take(rows).map(|step| (step.superstep.to_string(), step.times));
    let processors =
        replayed.per_processor.iter().take(rows).enumerate().map(|(index, times)| (index.to_string(), *times));
    [
        table("superstep", supersteps.chain([("all".to_owned(), replayed.mean)])),
        table("processor", processors.chain([("mean".to_owned(), replayed.mean)])),
    ]
}

/// A page with timelines, utilisation over time and a histogram of load.
pub fn html(replayed: &Replayed, title: &str) -> Result<String, lapdes_results::Error> {
    let (mut page, [supersteps, processors]) = (Document::new(title), tables(replayed, ROWS_ON_PAGE));
    page.text(format!("Predicted {}.", summary(replayed)));
    for assumption in &replayed.assumptions {
        page.text(format!("Assumed: {assumption}."));
    }
    page.charts([timelines(replayed), utilization_over_time(replayed), load_histogram(replayed)]);
    page.folded(format!("Supersteps, up to {ROWS_ON_PAGE}"), supersteps)
        .folded(format!("Processors, up to {ROWS_ON_PAGE}"), processors)
        .to_html()
}

fn timelines(replayed: &Replayed) -> Chart {
    let stride = replayed.processors.div_ceil(Replayed::TIMELINES);
    let lines = || {
        replayed
            .spans
            .chunk_by(|one, next| one.processor == next.processor)
            .filter(|line| line[0].processor.0 % stride == 0)
    };
    let until = lines()
        .filter_map(|line| line.get(Replayed::SPANS_DRAWN))
        .map(|span| span.start.0)
        .fold(replayed.predicted_seconds, f64::min);
    let mut boxes: [Vec<_>; 3] = Default::default();
    for span in lines().flat_map(|line| line.iter().take(Replayed::SPANS_DRAWN + 1)) {
        let (row, half, start) = (f64::from(span.processor.0), 0.4 * f64::from(stride), span.start.0);
        let (in_barrier, computed) = (start - span.barrier_wait, start + span.compute);
        for (kind, from, to) in [
            (1, in_barrier - span.message_wait, in_barrier),
            (2, in_barrier, start),
            (0, start, computed),
            (1, computed, span.end.0),
        ] {
            boxes[kind].extend(
                (to.min(until) - from > until * 1e-4).then_some([(from, row - half), (to.min(until), row + half)]),
            );
        }
    }
    let which = if stride > 1 { format!(" of one processor in {stride}") } else { String::new() };
    let when =
        if until < replayed.predicted_seconds { format!(", for the first {}", seconds(until)) } else { String::new() };
    let chart = Chart::new(format!("Timelines{which}{when}"), Axis::linear("seconds"), Axis::whole("processor")).wide();
    ["compute", "communication", "barrier"]
        .into_iter()
        .zip(boxes)
        .enumerate()
        .fold(chart, |chart, (colour, (label, boxes))| chart.plot(label, colour, Mark::Boxes(boxes)))
}

fn utilization_over_time(replayed: &Replayed) -> Chart {
    let width = replayed.activity.bin_seconds;
    let bar = |(bin, seconds): (u32, &f64)| {
        let (from, to) = (f64::from(bin) * width, (f64::from(bin + 1) * width).min(replayed.predicted_seconds));
        (to - from > width * 1e-3).then(|| [(from, 0.0), (to, seconds / (to - from) / f64::from(replayed.processors))])
    };
    let bars = (0..).zip(&replayed.activity.computing_seconds).filter_map(bar);
    Chart::new(
        "Utilisation over time",
        Axis::linear("seconds"),
        Axis::linear("share of processors computing").including([1.0]),
    )
    .plot("", 0, Mark::Boxes(bars.collect()))
}

fn load_histogram(replayed: &Replayed) -> Chart {
    let loads = || replayed.per_processor.iter().map(|times| times.compute_seconds);
    let (width, mut counts) = (loads().fold(0.0, f64::max) / (LOAD_BINS as f64 - 0.5), [0.0; LOAD_BINS]);
    loads().for_each(|load| counts[((load / width) as usize).min(LOAD_BINS - 1)] += 1.0);
    let bars = counts
        .iter()
        .enumerate()
        .map(|(bin, &count)| [(bin as f64 * width, 0.0), ((bin as f64 + 0.95) * width, count)]);
    Chart::new("Load", Axis::linear("seconds of computing"), Axis::whole("processors")).plot(
        "",
        0,
        Mark::Boxes(bars.collect()),
    )
}
