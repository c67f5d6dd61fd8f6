//! A model of your own: a rumour spreads, and each person who hears it first tells two others.

use lapdes_engines::{Bsp, EntityId, Error, Event, Model, Scheduler, Sequential, Simulation, Time};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoroshiro128PlusPlus;

struct Rumour {
    people: u32,
}

#[derive(Clone)]
struct Person {
    knows: bool,
    // A stream for each entity keeps the draws independent of the engine.
    random: Xoroshiro128PlusPlus,
}

impl Model for Rumour {
    type Payload = ();
    type Fixed = ();
    type State = Person;
    type Outcome = bool;
    type Tally = u64;

    fn entities(&self) -> u32 {
        self.people
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, id: EntityId) -> ((), Person) {
        ((), Person { knows: false, random: Xoroshiro128PlusPlus::seed_from_u64(id.0.into()) })
    }

    fn start(&self, id: EntityId, _: &(), _: &mut Person, out: &mut impl Scheduler<()>) {
        if id == EntityId(0) {
            out.schedule(id, Time::ZERO, ());
        }
    }

    fn handle(&self, event: &Event<()>, _: &(), person: &mut Person, out: &mut impl Scheduler<()>) -> bool {
        let is_news = !std::mem::replace(&mut person.knows, true);
        for _ in 0..if is_news { 2 } else { 0 } {
            let friend = EntityId(person.random.random_range(0..self.people));
            out.schedule(friend, event.time() + self.lookahead() + person.random.random::<f64>(), ());
        }
        is_news
    }

    fn commit(&self, _: &Event<()>, was_news: bool, informed: &mut u64) {
        *informed += u64::from(was_news);
    }
}

fn main() -> Result<(), Error> {
    let rumour = Rumour { people: 100_000 };
    let reference = Simulation::new(&rumour).run(&Sequential::default(), 1)?;
    let parallel = Simulation::new(&rumour).run(&Bsp::default(), 2)?;
    assert_eq!(parallel.digest, reference.digest);
    println!("{} people heard it; digest {}", parallel.tallies.iter().sum::<u64>(), parallel.digest);
    Ok(())
}

#[test]
fn its_assertions_hold() {
    main().unwrap();
}
