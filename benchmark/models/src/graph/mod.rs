//! Entities on a graph, with parameters for their traffic and their work. `docs/models.md` defines it.

mod adjacency;
mod parameters;
mod sampler;
mod table;
mod topology;

use alloc::boxed::Box;

pub use adjacency::{Adjacency, Edge, EdgeKind, FileGraph};
use lapdes_core::hardware::large_vec;
use lapdes_core::{EntityId, Event, Mobility, Model, Scheduler, Time};
pub use parameters::{Distribution, Parameters, Shape};
use sampler::WeylSequences;
pub use sampler::{Flow, Sampler};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
pub use table::{TrafficKind, TrafficRow, TrafficTable};
pub use topology::Topology;
use topology::zipf_weight;

use crate::{EVENT_COST_IN_OPS, Kernel, Stream, Totals};

/// What the receiver of an event is to do.
type Tag = u32;

#[derive(Clone)]
pub struct Graph {
    parameters: Parameters,
    topology: Topology,
    kernel: Kernel,
    per_entity: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    stream: Stream,
    sequences: WeylSequences,
}

// The parameters leave their file out, because records name it, and the topology would repeat it.
impl Serialize for Graph {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.parameters, &self.parameters.file, self.kernel, self.per_entity).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Graph {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (parameters, file, kernel, per_entity) = Deserialize::deserialize(deserializer)?;
        Ok(Self::new(Parameters { file, ..parameters }, kernel, per_entity))
    }
}

impl Graph {
    pub fn new(parameters: Parameters, kernel: Kernel, per_entity: bool) -> Self {
        Self { topology: Topology::new(&parameters), parameters, kernel, per_entity }
    }

    #[inline(always)]
    fn rules(&self) -> Option<&Sampler> {
        self.parameters.file.as_ref()?.traffic.as_ref()
    }

    #[inline(always)]
    fn parametric(&self) -> ParametricTraffic<'_> {
        ParametricTraffic { parameters: &self.parameters, topology: &self.topology }
    }

    #[inline(always)]
    fn send(&self, to: EntityId, time: Time, tag: Tag, out: &mut impl Scheduler<Tag>) {
        if time < Time(self.parameters.end_time) {
            out.schedule(to, time, tag);
        }
    }

    /// Handles an event by the traffic table. It is not inlined, because it would slow the event loop of runs that have
    /// no table.
    #[inline(never)]
    fn follow_rules(
        &self,
        rules: &Sampler,
        event: (EntityId, Time, Tag),
        State { stream, sequences }: &mut State,
        send: &mut dyn FnMut(EntityId, Time, Tag),
    ) {
        let (id, now, tag) = event;
        let mut shared = None;
        rules.react(id, tag, sequences, |step| {
            let degree = self.topology.degree(id);
            let (target, lookahead) = step.link.map_or((id, 0.0), |link| self.topology.link(id, link, degree));
            let least = step.min_delay.max(lookahead);
            send(target, now + least + step.extra_delay * self.parameters.draw_delay(&mut shared, stream), step.tag);
        });
    }
}

impl Model for Graph {
    type Payload = Tag;
    type Fixed = Option<Box<Work>>;
    type State = State;
    type Outcome = Handled;
    type Tally = Totals;

    const HAS_LINKS: bool = true;
    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.parameters.n_ent
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        self.topology.lookahead()
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        let degree = self.topology.degree(id);
        let links = (0..degree).map(|index| self.topology.link(id, index, degree));
        links.filter(|&(target, _)| target != id).for_each(|(target, lookahead)| link(target, lookahead));
    }

    #[inline(always)]
    fn link_lookahead(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        self.topology.lookahead_of(source, destination)
    }

    fn build(&self, id: EntityId) -> (Self::Fixed, State) {
        let mut stream = Stream::new(self.parameters.seed, id);
        let work = Work::is_needed(&self.parameters).then(|| Box::new(Work::new(&self.parameters, id, &mut stream)));
        (work, State { stream, sequences: WeylSequences::new(self.parameters.seed) })
    }

    fn start(&self, id: EntityId, _: &Self::Fixed, State { stream, .. }: &mut State, out: &mut impl Scheduler<Tag>) {
        let mut send = |to, time, tag| self.send(to, time, tag, out);
        let Some(rules) = self.rules() else { return self.parametric().start(id, stream, send) };
        for step in rules.first_steps(id) {
            send(id, Time(step.min_delay) + step.extra_delay * self.parameters.delays.draw(stream), step.tag);
        }
    }

    #[inline(always)]
    fn handle(
        &self,
        event: &Event<Tag>,
        work: &Self::Fixed,
        state: &mut State,
        out: &mut impl Scheduler<Tag>,
    ) -> Handled {
        let (id, now, tag) = (event.destination(), event.time(), event.payload());
        let weight = match self.rules() {
            None => {
                self.parametric().react(
                    id,
                    now,
                    tag,
                    &mut state.stream,
                    #[inline(always)]
                    |to, time, tag| self.send(to, time, tag, out),
                );
                f64::from(tag != TIMER)
            }
            Some(rules) => {
                self.follow_rules(rules, (id, now, tag), state, &mut |to, time, tag| self.send(to, time, tag, out));
                rules.work(tag)
            }
        };
        work.as_ref().map_or_else(Handled::default, |work| {
            work.perform(&self.parameters, &self.kernel, now, weight, &mut state.stream)
        })
    }

    #[inline(always)]
    fn commit(&self, event: &Event<Tag>, outcome: Handled, totals: &mut Totals) {
        totals.count_event(event, outcome.ops, self.per_entity);
    }

    fn finish(&self, id: EntityId, work: &Self::Fixed, _: &State, totals: &mut Totals) {
        totals.count_entity(id, work.as_ref().map_or(0, |work| work.list.len()), self.per_entity);
    }

    /// Every entity is hot for one phase, so phases change no entity's load.
    fn load_hint(&self, id: EntityId) -> f64 {
        let Parameters { n_ent, ops_ent, skew, .. } = self.parameters;
        let ops = ops_ent * zipf_weight(id, n_ent, skew) * self.rules().map_or(1.0, |rules| rules.mean_work(id));
        self.topology.popularity(id) * (EVENT_COST_IN_OPS + ops)
    }

    #[inline]
    fn cost_hint(&self, _: &Event<Tag>, outcome: Handled) -> f64 {
        EVENT_COST_IN_OPS + outcome.ops as f64
    }

    fn memory_bytes(&self, work: &Self::Fixed) -> u64 {
        work.as_ref().map_or(0, |work| size_of_val(&*work.list) as u64)
    }
}

// The traffic that the model's parameters define, when no traffic table is given.
//
// A live message may cause others, and a last one causes none. Of those that a live one causes, only the first is
// live again, so the population never grows.

const LIVE: Tag = 0;
const LAST: Tag = 1;
const TIMER: Tag = 2;

struct ParametricTraffic<'a> {
    pub parameters: &'a Parameters,
    pub topology: &'a Topology,
}

impl ParametricTraffic<'_> {
    pub fn start(&self, id: EntityId, stream: &mut Stream, mut send: impl FnMut(EntityId, Time, Tag)) {
        let Parameters { start_events, min_delay, mean, delays, timer_gap, .. } = *self.parameters;
        let started_by = |entities: u32| (f64::from(entities) * start_events) as u64;
        for _ in started_by(id.0)..started_by(id.0 + 1) {
            send(id, Time(min_delay) + mean * delays.draw(stream), LIVE);
        }
        if timer_gap > 0.0 {
            send(id, Time(timer_gap * delays.draw(stream)), TIMER);
        }
    }

    #[inline(always)]
    pub fn react(
        &self,
        id: EntityId,
        now: Time,
        tag: Tag,
        stream: &mut Stream,
        mut send: impl FnMut(EntityId, Time, Tag),
    ) {
        let Parameters { fan_out, timer_gap, timer_sends, min_delay, mean, delays, .. } = *self.parameters;
        let (sends, mut next_tag, later_tag) = match tag {
            LIVE => (fan_out, LIVE, LAST),
            TIMER => {
                send(id, now + timer_gap * delays.draw(stream), TIMER);
                // With a fan-out below 1, chains of live messages die out, so timers start new ones. Otherwise a
                // timer's messages must not be live, or the population would grow.
                let tag = if fan_out < 1.0 { LIVE } else { LAST };
                (timer_sends, tag, tag)
            }
            _ => return,
        };
        let whole = sends as u32;
        let count = whole + u32::from(sends > f64::from(whole) && stream.uniform() < sends - f64::from(whole));
        let degree = self.topology.degree(id);
        let mut link = stream.below(degree);
        let mut shared = None;
        for _ in 0..count {
            let (target, lookahead) = if degree > 0 { self.topology.link(id, link, degree) } else { (id, min_delay) };
            send(target, now + lookahead + mean * self.parameters.draw_delay(&mut shared, stream), next_tag);
            next_tag = later_tag;
            link = if link + 1 < degree { link + 1 } else { 0 };
        }
    }
}

/// An entity's data. One that neither computes nor holds a list has none, which keeps it small.
pub struct Work {
    pub list: Box<[f64]>,
    mean_ops: f64,
    hot_phase: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Handled {
    sum: f64,
    pub ops: u64,
}

impl From<Handled> for u64 {
    #[inline(always)]
    fn from(outcome: Handled) -> Self {
        outcome.sum.to_bits()
    }
}

impl Work {
    pub fn is_needed(parameters: &Parameters) -> bool {
        parameters.ops_ent > 0.0 || parameters.m_ent > 1
    }

    pub fn new(parameters: &Parameters, id: EntityId, stream: &mut Stream) -> Self {
        let Parameters { n_ent, m_ent, ops_ent, skew, phases, .. } = *parameters;
        let mut list = large_vec(m_ent as usize);
        list.extend((0..m_ent).map(|_| stream.uniform()));
        // A phase heats every other entity of one range of ids, so that neither block nor round-robin placement splits
        // the hot spot over two ranks.
        let stretch = u64::from(id.0) * u64::from(phases / 2) / u64::from(n_ent);
        Self {
            list: list.into(),
            mean_ops: ops_ent * zipf_weight(id, n_ent, skew),
            hot_phase: 2 * stretch as u32 + id.0 % 2,
        }
    }

    fn heat(&self, parameters: &Parameters, now: Time) -> f64 {
        let (phases, hot_share) = (f64::from(parameters.phases), parameters.hot_share);
        match (now.0 / parameters.end_time * phases) as u32 {
            _ if parameters.phases == 1 => 1.0,
            phase if phase == self.hot_phase => hot_share * phases,
            _ => (1.0 - hot_share) * phases / (phases - 1.0),
        }
    }

    /// Does an event's computation. `weight` scales the operations of this one event.
    #[inline(never)]
    pub fn perform(
        &self,
        parameters: &Parameters,
        kernel: &Kernel,
        now: Time,
        weight: f64,
        stream: &mut Stream,
    ) -> Handled {
        let mut ops = self.mean_ops * self.heat(parameters, now) * weight;
        if parameters.ops_sigma > 0.0 {
            ops += stream.normal() * (parameters.ops_sigma * ops);
        }
        let ops = (ops + 0.5) as u64;
        let touched = (parameters.cache_friendliness * self.list.len() as f64) as u64;
        let (sum, ops) = kernel.weighted_sum(&self.list[..touched.max(1).min(ops) as usize], ops, stream);
        Handled { sum, ops }
    }
}
