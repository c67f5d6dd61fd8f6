//! What `lapdes_entity_handle` costs beyond the model's own handler, in nanoseconds an event.
//!
//! All sides handle the same recorded events, in the same order and with no queue, in turn.
#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::time::Instant;

use lapdes_benchmark::{ModelVisitor, RunOptions, Scenario, Totals};
use lapdes_c::{Events, Status, lapdes_entity_handle, lapdes_events_free};
use lapdes_engines::{EngineKind, EntityId, Model, Pod, Scheduler, Time};
use lapdes_port::{Entity, Event, Workload};

const ROUNDS: usize = 21;

type Handle = unsafe extern "C" fn(Option<&mut Entity>, *const Event, Option<&mut Events>) -> Status;

fn started(workload: &Workload, first_events: &mut Vec<Event>) -> Vec<Entity> {
    let mut entities: Vec<_> = (0..workload.entities()).map(|id| workload.entity(id).unwrap()).collect();
    entities.iter_mut().for_each(|entity| entity.start(first_events).unwrap());
    entities
}

fn record(workload: &Workload) -> Vec<Event> {
    let (mut caused, mut handled) = (Vec::new(), Vec::new());
    let mut entities = started(workload, &mut caused);
    let mut pending: BTreeSet<_> = caused.drain(..).collect();
    while let Some(event) = pending.pop_first() {
        entities[event.destination as usize].handle(&event, &mut caused).unwrap();
        pending.extend(caused.drain(..));
        handled.push(event);
    }
    handled
}

fn through_the_library(workload: &Workload, events: &[Event]) -> f64 {
    let mut entities = started(workload, &mut Vec::new());
    // SAFETY: a list starts with all fields zero.
    let mut caused: Events = unsafe { MaybeUninit::zeroed().assume_init() };
    // Through a pointer, as from a shared library.
    let handle = black_box(lapdes_entity_handle as Handle);
    let began = Instant::now();
    for event in events {
        let (entity, caused) = (&raw mut entities[event.destination as usize], &raw mut caused);
        // SAFETY: all three point to live values that nothing else uses during the call.
        assert_eq!(unsafe { handle(entity.as_mut(), event, caused.as_mut()) }, Status::LapdesOk);
    }
    let seconds = began.elapsed().as_secs_f64();
    lapdes_events_free(Some(&mut caused));
    seconds
}

struct Discard;

impl<P> Scheduler<P> for Discard {
    fn schedule(&mut self, destination: EntityId, time: Time, payload: P) {
        black_box((destination, time, payload));
    }
}

/// `Model::handle` alone, inlined, with no numbering, no checks and no digest.
struct Bare<'a>(&'a [Event]);

fn typed<P: Pod>(event: &Event) -> lapdes_engines::Event<P> {
    let payload = bytemuck::pod_read_unaligned(&event.payload.to_le_bytes()[..size_of::<P>()]);
    let (source, destination) = (EntityId(event.source), EntityId(event.destination));
    lapdes_engines::Event::new(Time(event.time), source, event.sequence, destination, payload)
}

impl ModelVisitor for Bare<'_> {
    type Output = f64;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> f64 {
        let mut entities: Vec<_> = (0..model.entities()).map(|id| model.build(EntityId(id))).collect();
        for (id, (fixed, state)) in (0..).zip(&mut entities) {
            model.start(EntityId(id), fixed, state, &mut Discard);
        }
        let began = Instant::now();
        for event in self.0 {
            let (fixed, state) = &mut entities[event.destination as usize];
            black_box(model.handle(&typed(event), fixed, state, &mut Discard).into());
        }
        began.elapsed().as_secs_f64()
    }
}

/// The handler as a Rust engine calls it: inlined, with numbering, checks and the digest, into a list.
struct InRust<'a>(&'a [Event]);

impl ModelVisitor for InRust<'_> {
    type Output = f64;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> f64 {
        let build = |id| lapdes_protocols::Entity::build(model, EntityId(id));
        let mut entities: Vec<_> = (0..model.entities()).map(build).collect();
        entities.iter_mut().for_each(|entity| entity.start(model, drop).unwrap());
        let mut caused = Vec::new();
        let began = Instant::now();
        for event in self.0 {
            caused.clear();
            entities[event.destination as usize].handle(model, &typed(event), |event| caused.push(event)).unwrap();
            black_box(&caused);
        }
        began.elapsed().as_secs_f64()
    }
}

fn main() {
    for (model, settings) in [("phold", "n_ent=1024 end_time=2000"), ("lapdes", "n_ent=1000 s_ent=500")] {
        let workload = Workload::open(&format!("model={model} {settings}")).unwrap();
        let mut scenario = Scenario::parse(&format!("model = '{model}'"), "bench").unwrap();
        settings.split(' ').for_each(|setting| scenario.set(setting).unwrap());
        let (own, events) = (scenario.workload().unwrap(), record(&workload));
        let options = RunOptions::new(EngineKind::Sequential);
        let round = |_| {
            let (bare, in_rust) = (own.visit(&options, Bare(&events)), own.visit(&options, InRust(&events)));
            let seconds = [bare.unwrap(), in_rust.unwrap(), through_the_library(&workload, &events)];
            seconds.map(|seconds| seconds * 1e9 / events.len() as f64)
        };
        let rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        let summarize = |what: &str, figure: fn(&[f64; 3]) -> f64| {
            let mut all: Vec<_> = rounds.iter().map(figure).collect();
            all.sort_by(f64::total_cmp);
            println!("{model}, {what}: {:.1} ns ({:.1} to {:.1})", all[ROUNDS / 2], all[0], all[ROUNDS - 1]);
        };
        summarize("the call", |[_, _, library]| *library);
        summarize("beyond the handler in a Rust engine", |[_, in_rust, library]| library - in_rust);
        summarize("beyond the bare handler", |[bare, _, library]| library - bare);
    }
}
