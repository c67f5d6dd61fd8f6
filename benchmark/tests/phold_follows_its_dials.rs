//! PHOLD's dials do what `docs/workload.md` says, and leave the plain workload as it was.

use std::collections::BTreeSet;

use lapdes_benchmark::{InputError, ModelVisitor, Ranks, RunOptions, Scenario, Totals, Workload};
use lapdes_engines::{Counters, Engine, EngineKind, Error, Link, Model, Report, Shard, Simulation};

fn read(settings: &str) -> Result<Workload, InputError> {
    let mut scenario = Scenario::parse("model = 'phold'\nparameters = { n_ent = 50, end_time = 200 }", "test")?;
    settings.split_whitespace().try_for_each(|setting| scenario.set(setting))?;
    scenario.workload()
}

fn run(settings: &str, engine: EngineKind, ranks: u32) -> Report<Totals> {
    let mut options = RunOptions::new(engine);
    options.per_entity = true;
    read(settings).unwrap().run(&options, Ranks::Threads(ranks)).unwrap().unwrap()
}

fn digest(settings: &str) -> String {
    run(settings, EngineKind::Sequential, 1).digest.to_string()
}

#[test]
fn the_digests_are_pinned_and_a_payload_changes_none() {
    let settings = ["", "ops_ent=40", "m_ent=9", "hot_share=0.5", "ops_ent=40 m_ent=100 hot_share=0.5 hot_ent=3"];
    assert_eq!(
        settings.map(digest),
        ["fa237c17e5c81c4b", "5a97c31320cc55ce", "7fea8382f7db9329", "ed34e03136e72663", "78d739cd6023fae8",]
    );
    for settings in settings {
        assert_eq!(read(settings).unwrap().run_reference().unwrap().digest.to_string(), digest(settings));
        assert_eq!(digest(&format!("{settings} payload_bytes=1000")), digest(settings));
    }
    let sizes = [0, 1, 128, 129].map(|bytes| read(&format!("payload_bytes={bytes}")).unwrap().payload_bytes());
    assert_eq!(sizes, [0, 128, 128, 1024]);
}

#[test]
fn each_event_does_the_operations_and_each_entity_holds_the_list() {
    let report = run("ops_ent=33 m_ent=7", EngineKind::Sequential, 1);
    let totals = Totals::merge(report.tallies);
    assert_eq!(totals.ops, 33 * report.events);
    assert!(totals.entities.iter().all(|entity| entity.list_size == 7 && entity.ops == 33 * entity.receives));
}

#[test]
fn the_hot_spot_gets_the_share_that_the_cap_and_the_placement_expect() {
    for end_time in [20, 2000] {
        let settings = format!("n_ent=4000 end_time={end_time} hot_share=0.6 hot_ent=2");
        let report = run(&settings, EngineKind::Bsp, 2);
        let on_each_rank = report.ranks.iter().map(|rank| rank.events as f64 / report.events as f64);
        assert!(on_each_rank.clone().all(|share| (0.47..0.53).contains(&share)), "{:?}", Vec::from_iter(on_each_rank));
        let measured = Totals::merge(report.tallies).entities[1].receives as f64 / report.events as f64;
        let expected = read(&settings).unwrap().expectation().largest_share;
        assert!((0.85..1.1).contains(&(measured / expected)), "{measured} and {expected}");
        assert!(end_time < 2000 || (0.29..0.31).contains(&measured));
    }
}

#[test]
fn mean_step_holds_while_the_lookahead_varies() {
    assert_eq!(
        read("mean_step=1 min_delay=0.7").unwrap().parameters(),
        read("mean=0.3 min_delay=0.7").unwrap().parameters()
    );
    assert_eq!(digest("mean_step=2"), digest(""));
    for (settings, problem) in [
        ("mean_step=0.5", "at least `min_delay`, which is 1"),
        ("mean_step=2 mean=1", "only one of the two"),
        ("hot_ent=51", "[1, 50]"),
    ] {
        assert!(read(settings).unwrap_err().to_string().contains(problem), "{settings}");
    }
}

#[test]
fn an_engine_that_loses_the_padding_gets_another_digest() {
    /// Keeps only this many bytes of each payload.
    struct Truncating(usize);

    impl Engine for Truncating {
        fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
            let mut pending = BTreeSet::new();
            shard.start(link, |event| _ = pending.insert(event))?;
            while let Some(event) = pending.pop_first() {
                let mut payload = event.payload();
                bytemuck::bytes_of_mut(&mut payload)[self.0..].fill(0);
                shard.handle(&event.with_payload(payload), |caused| _ = pending.insert(caused))?;
            }
            Ok(Counters::new())
        }
    }

    impl ModelVisitor for Truncating {
        type Output = String;

        fn visit<M: Model>(self, model: &M) -> String {
            Simulation::new(model).run(&self, 1).unwrap().digest.to_string()
        }
    }

    let (workload, options) = (read("payload_bytes=128").unwrap(), RunOptions::new(EngineKind::Sequential));
    let is_right = |kept| workload.visit(&options, Truncating(kept)).unwrap() == digest("");
    assert_eq!([128, 124, 0].map(is_right), [true, false, false]);
}
