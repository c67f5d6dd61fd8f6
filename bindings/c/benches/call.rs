//! What `lapdes_entity_handle` costs beyond the model's own handler, in nanoseconds an event.
//!
//! Both sides handle the same recorded events, in the same order and with no queue, in turn.
#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::time::Instant;

use lapdes_benchmark::{ModelVisitor, RunOptions, Scenario, Totals};
use lapdes_c::{Events, Status, lapdes_entity_handle, lapdes_events_free};
use lapdes_engines::{EngineKind, EntityId, Model, Pod, Scheduler, Time};
use lapdes_port::{Entity, Event, Workload};

const PAIRS: usize = 21;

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

fn main() {
    for (model, settings) in [("phold", "n_ent=1024 end_time=2000"), ("lapdes", "n_ent=1000 s_ent=500")] {
        let workload = Workload::open(&format!("model={model} {settings}")).unwrap();
        let mut scenario = Scenario::parse(&format!("model = '{model}'"), "bench").unwrap();
        settings.split(' ').for_each(|setting| scenario.set(setting).unwrap());
        let (own, events) = (scenario.workload().unwrap(), record(&workload));
        let pair = |_| {
            let bare = own.visit(&RunOptions::new(EngineKind::Sequential), Bare(&events)).unwrap();
            let library = through_the_library(&workload, &events);
            [library - bare, bare].map(|seconds| seconds * 1e9 / events.len() as f64)
        };
        let mut pairs: Vec<_> = (0..PAIRS).map(pair).collect();
        pairs.sort_by(|one, other| one[0].total_cmp(&other[0]));
        let ([least, _], [extra, bare], [most, _]) = (pairs[0], pairs[PAIRS / 2], pairs[PAIRS - 1]);
        println!("{model}: {extra:.1} ns more ({least:.1} to {most:.1}) than the handler's {bare:.1} ns");
    }
}
