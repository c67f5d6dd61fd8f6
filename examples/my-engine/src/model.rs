//! A rumour spreads: each person who hears it for the first time tells some friends.

use lapdes::benchmark::Stream;
use lapdes::engines::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

/// Its fields are its parameters, as in `--set people=1000`.
#[derive(Serialize, Deserialize)]
pub struct Rumour {
    pub people: u32,
    pub friends: u32,
    pub seed: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Person {
    knows: bool,
    /// A stream for each entity keeps the draws independent of the engine.
    random: Stream,
}

impl Model for Rumour {
    type Payload = ();
    type Fixed = ();
    type State = Person;
    type Outcome = bool;
    type Tally = ();

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    fn entities(&self) -> u32 {
        self.people
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, id: EntityId) -> ((), Person) {
        ((), Person { knows: false, random: Stream::new(self.seed, id) })
    }

    fn start(&self, id: EntityId, _: &(), _: &mut Person, out: &mut impl Scheduler<()>) {
        if id == EntityId(0) {
            out.schedule(id, Time::ZERO, ());
        }
    }

    fn handle(&self, event: &Event<()>, _: &(), person: &mut Person, out: &mut impl Scheduler<()>) -> bool {
        if std::mem::replace(&mut person.knows, true) {
            return false;
        }
        for _ in 0..self.friends {
            let friend = EntityId(person.random.below(self.people));
            out.schedule(friend, event.time() + self.lookahead() + person.random.exponential(), ());
        }
        true
    }
}
