//! Models that are hard on engines.

use lapdes_benchmark::{Scenario, Stream, Workload};
use lapdes_engines::{EntityId, Event, Mobility, Model, Scheduler, Time};

pub fn workload(model: &str, settings: &str) -> Workload {
    let mut scenario = Scenario::parse(&format!("model = '{model}'"), "test").unwrap();
    settings.split_whitespace().for_each(|setting| scenario.set(setting).unwrap());
    scenario.workload().unwrap()
}

/// What the last entity does wrong, from time 5 on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Panic,
    Delay(f64),
    UnknownEntity,
}

/// All times are whole multiples of `tick`, many events have no delay, and each choice depends on all
/// that the entity has seen, so that any wrong order spreads.
#[derive(Clone, Debug)]
pub struct Ties {
    pub entities: u32,
    pub lookahead: f64,
    pub tick: f64,
    pub hops: u32,
    /// Whether each event lasts for none, one or two ticks, by the entity's history.
    pub has_durations: bool,
    pub seed: u64,
    pub fault: Option<Fault>,
}

impl Ties {
    pub fn new(entities: u32, hops: u32) -> Self {
        Self { entities, lookahead: 1.0, tick: 1.0, hops, has_durations: false, seed: 1, fault: None }
    }
}

impl Model for Ties {
    /// The hops that remain.
    type Payload = u32;
    type Fixed = ();
    /// A hash of the entity's history.
    type State = u64;
    type Outcome = u64;
    type Tally = ();

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        self.entities
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn build(&self, id: EntityId) -> ((), u64) {
        ((), self.seed ^ u64::from(id.0) << 32)
    }

    fn start(&self, id: EntityId, _: &(), _: &mut u64, out: &mut impl Scheduler<u32>) {
        out.schedule(id, Time(-0.0), self.hops);
        out.schedule(EntityId((id.0 + 1) % self.entities), Time(self.lookahead), self.hops);
    }

    fn end_of(&self, event: &Event<u32>, _: &(), history: &u64) -> Option<Time> {
        self.has_durations.then(|| event.time() + (history % 3) as f64 * self.tick)
    }

    fn handle(&self, event: &Event<u32>, _: &(), history: &mut u64, out: &mut impl Scheduler<u32>) -> u64 {
        let (own, now) = (event.destination(), self.end_of(event, &(), history).unwrap_or(event.time()));
        match self.fault.filter(|_| own.0 == self.entities - 1 && now >= Time(5.0)) {
            Some(Fault::Panic) => panic!("the model broke"),
            Some(Fault::Delay(delay)) => out.schedule(EntityId(0), now + delay, 0),
            Some(Fault::UnknownEntity) => out.schedule(EntityId(self.entities), now + 1.0, 0),
            None => {}
        }
        let mut random = Stream::new(history.wrapping_add(event.payload().into()), event.source());
        *history = random.uniform().to_bits();
        if let Some(hops) = event.payload().checked_sub(1) {
            let (other, wait) = (EntityId(random.below(self.entities)), f64::from(random.below(3)) * self.tick);
            match random.below(4) {
                0 => out.schedule(own, now, hops),
                1 => out.schedule(own, now + wait, hops),
                2 => out.schedule(other, now + self.lookahead + wait, hops),
                _ => [(own, now, 0), (other, now + self.lookahead, hops)]
                    .into_iter()
                    .for_each(|(to, time, hops)| out.schedule(to, time, hops)),
            }
        }
        *history
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        f64::from(id.0 % 3)
    }
}
