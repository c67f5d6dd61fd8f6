//! An engine of your own, on a B-tree, measured and proved on La-pdes.

use std::collections::BTreeSet;

use lapdes_benchmark::{ModelVisitor, RunOptions, Scenario, Totals};
use lapdes_engines::{Counters, Engine, EngineKind, Error, Link, Model, Sequential, Shard, Simulation};

struct TreeEngine;

impl Engine for TreeEngine {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut pending = BTreeSet::new();
        shard.start(link, |event| _ = pending.insert(event))?;
        while let Some(event) = pending.pop_first() {
            shard.handle(&event, |caused| _ = pending.insert(caused))?;
        }
        Ok(Counters::new())
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        Sequential::default().check(lookahead, ranks)
    }
}

struct Contest;

impl ModelVisitor for Contest {
    type Output = Result<(), Error>;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
        let reference = Simulation::new(model).run(&Sequential::default(), 1)?;
        let own = Simulation::new(model).run(&TreeEngine, 1)?;
        assert_eq!(own.digest, reference.digest);
        println!(
            "correct, at {:.2} times the reference's speed",
            own.events_per_second() / reference.events_per_second()
        );
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let workload = Scenario::parse("[parameters]\nn_ent = 1000\ns_ent = 200", "example")?.workload()?;
    Ok(workload.visit(&RunOptions::new(EngineKind::Sequential), Contest)??)
}

#[test]
fn its_assertions_hold() {
    main().unwrap();
}
