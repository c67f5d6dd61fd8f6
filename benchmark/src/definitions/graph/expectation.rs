//! The graph model's expected counts.

use lapdes_models::Kernel;
use lapdes_models::graph::{Distribution, FileGraph, Flow, Graph, Parameters, Shape, Topology, Work};
use lapdes_protocols::{EntityId, Model};

use crate::Expectation;

/// Means over the entities are estimated from a sample of about this size.
const SAMPLE_SIZE: u32 = 4096;
/// The size of an entity's `Work`, with what the allocator adds to it and to its list.
const WORK_BYTES: f64 = size_of::<Work>() as f64 + 40.0;

pub fn of(parameters: &Parameters) -> Expectation {
    let (entities, topology) = (f64::from(parameters.n_ent), Topology::new(parameters));
    let file = parameters.file.as_deref();
    // The stride is odd so that the sample does not alias with the clusters.
    let sample = || (0..parameters.n_ent).step_by((parameters.n_ent / SAMPLE_SIZE) as usize | 1).map(EntityId);
    let links = LinkMeans::of(parameters, &topology, sample());
    let flow = match file.and_then(|file| file.traffic.as_ref()) {
        Some(rules) => rules.flow(parameters.n_ent, parameters.end_time),
        None => parametric_flow(parameters, links.lookahead),
    };
    let in_window = if is_in_lockstep(parameters) { flow.in_flight } else { flow.message_rate * topology.lookahead() };

    let model = Graph::new(parameters.clone(), Kernel::plain(), false);
    let is_skewed = parameters.skew > 0.0 || parameters.topology == Shape::ScaleFree;
    // The heaviest entities come first, or else in the file's first copy.
    let head = file.map_or(1, |file| file.entities).max(SAMPLE_SIZE.min(parameters.n_ent));
    let loads = || (0..head).map(|id| model.load_hint(EntityId(id)));
    let rest: Vec<_> = sample().filter(|id| id.0 >= head).map(|id| model.load_hint(id)).collect();
    let rest = rest.iter().sum::<f64>() / rest.len().max(1) as f64 * (entities - f64::from(head));
    let degree = |id| f64::from(topology.degree(id));
    let head_links: f64 = (0..head).map(EntityId).map(degree).sum();
    let degrees: Vec<_> = sample().filter(|id| id.0 >= head).map(degree).collect();
    let mean_degree = degrees.iter().sum::<f64>() / degrees.len().max(1) as f64;
    let lists = if Work::is_needed(parameters) { entities } else { 0.0 };
    let sized = Expectation::sized_for::<Graph>(parameters.n_ent);
    Expectation {
        events: flow.events,
        sends: flow.messages,
        receives: flow.messages,
        ops: flow.work * parameters.ops_ent,
        pending_events: flow.pending,
        list_elements: lists * parameters.m_ent as f64,
        longest_list: parameters.m_ent as f64,
        most_first_events: flow.most_first_events,
        largest_share: (loads().fold(0.0, f64::max) / (loads().sum::<f64>() + rest)).min(1.0),
        messages_in_window: in_window.min(flow.in_flight).min(flow.messages),
        entity_bytes: sized.entity_bytes + lists / entities * WORK_BYTES,
        skewed: is_skewed || file.is_some(),
        links: head_links + mean_degree * (entities - f64::from(head)),
        mutual_share: links.mutual_share,
        reach: Some(links.reach),
        is_in_lockstep: is_in_lockstep(parameters),
        file_bytes: file.map_or(0, FileGraph::bytes) as f64,
        ..sized
    }
}

fn is_in_lockstep(parameters: &Parameters) -> bool {
    parameters.delays == Distribution::Constant || parameters.mean == 0.0
}

/// Means over a sample of the links.
#[derive(Default)]
struct LinkMeans {
    lookahead: f64,
    reach: f64,
    mutual_share: f64,
}

impl LinkMeans {
    fn of(parameters: &Parameters, topology: &Topology, sample: impl Iterator<Item = EntityId>) -> Self {
        let (mut sums, mut count) = (Self::default(), 0.0);
        for id in sample {
            let degree = topology.degree(id);
            // Finding a reverse may take a search of all the target's links, so one link stands for the entity's others.
            let is_mutual =
                degree > 0 && topology.lookahead_of(topology.link(id, id.0 % degree, degree).0, id).is_some();
            for link in (0..degree).step_by(degree.div_ceil(16).max(1) as usize) {
                let (target, lookahead) = topology.link(id, link, degree);
                let distance = f64::from(id.0.abs_diff(target.0)) / f64::from(parameters.n_ent);
                sums.lookahead += lookahead;
                sums.reach += distance.min(1.0 - distance);
                sums.mutual_share += f64::from(is_mutual);
                count += 1.0;
            }
        }
        if count == 0.0 {
            return Self { lookahead: parameters.min_delay, ..sums };
        }
        Self { lookahead: sums.lookahead / count, reach: sums.reach / count, mutual_share: sums.mutual_share / count }
    }
}

/// Under constant delays all timers expire together. These are the messages that they then have under way beyond the
/// mean, if a message takes `step`.
fn timer_burst(parameters: &Parameters, step: f64) -> f64 {
    let Parameters { n_ent, timer_gap, timer_sends, delays, end_time, .. } = *parameters;
    if delays != Distribution::Constant || timer_gap == 0.0 || timer_gap >= end_time {
        return 0.0;
    }
    let expiries_in_flight = step / timer_gap;
    f64::from(n_ent) * timer_sends * (expiries_in_flight.ceil() - expiries_in_flight)
}

fn parametric_flow(parameters: &Parameters, lookahead: f64) -> Flow {
    let Parameters { start_events, fan_out, timer_gap, timer_sends, mean, end_time, .. } = *parameters;
    let entities = f64::from(parameters.n_ent);
    let (first, steps) = ((entities * start_events).floor(), end_time / (lookahead + mean));
    let timers = if timer_gap > 0.0 { entities * end_time / timer_gap } else { 0.0 };
    let from_timers = timers * timer_sends * (1.0 - 0.5 / steps).max(0.0);
    let later_steps = (steps - 0.5).max(0.0);
    let (receives, pending) = if fan_out >= 1.0 {
        (first * later_steps * fan_out + from_timers, first * fan_out + from_timers / steps.max(1.0))
    } else {
        let chain = (1.0 - fan_out.powf(later_steps)) / (1.0 - fan_out);
        ((first + from_timers) * chain, first + from_timers * chain / steps.max(1.0))
    };
    let in_flight = pending + timer_burst(parameters, lookahead + mean);
    // The live messages of one time stamp may all be handled before any of the last ones.
    let left_over = if is_in_lockstep(parameters) { first * (fan_out - 1.0).max(0.0) } else { 0.0 };
    Flow {
        events: receives + timers,
        messages: (receives - first).max(0.0),
        work: receives,
        pending: in_flight + left_over + if timer_gap > 0.0 { entities } else { 0.0 },
        in_flight,
        message_rate: pending / (lookahead + mean),
        most_first_events: start_events.ceil() + 1.0,
    }
}
