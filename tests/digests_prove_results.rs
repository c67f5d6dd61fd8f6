//! Digests never change, and a wrong run never has the right one.

use lapdes_benchmark::{ModelVisitor, RunOptions, Totals};
use lapdes_engines::{
    Counters, Digest, Engine, EngineKind, Error, HeapQueue, Link, Model, Queue, Sequential, Shard, Simulation,
};
use lapdes_results::Measurement;

use crate::common::models::workload;
use crate::common::{SCENARIOS, lapdes};

/// Changing one of these breaks a promise: raise `WORKLOAD_VERSION` with it.
#[test]
fn digests_are_pinned() {
    let pinned = [
        "b29ca43da07557c3",
        "5d841b8f4f8757f5",
        "1aac068553f9c563",
        "90ad6384a1cbfe16",
        "0dd717df9bb41bc1",
        "f45d7bbcaf917d2a",
        "afe3774280abff18",
        "47a85f9a4c6917cc",
        "4c4c7d7dc2184b3c",
    ];
    let simian = "agglomerative --set rules=simian";
    for (scenario, digest) in SCENARIOS.into_iter().chain([simian]).zip(pinned) {
        for flags in ["", "--queue heap --kernel portable"] {
            let record = lapdes(&format!("run {scenario} --set n_ent=7 --set s_ent=9 {flags} --json")).json();
            assert_eq!((record["workload"].as_u64(), record["digest"].as_str()), (Some(1), Some(digest)), "{scenario}");
        }
    }
    assert_eq!(lapdes("run phold --set n_ent=7 --json").json()["digest"], "bbc19538e3b1426e");
    for (scenario, digest) in [
        ("mesh", "8bfb4efeee0b2094"),
        ("scale-free", "ab1065c6d2f55189"),
        ("moving-hot-spot", "533240aa8cc99de7"),
        ("queueing-network", "e4a49d5654a9a256"),
        ("cellular", "47e53b5f8f4ae56c"),
        ("circuit", "b1ec1b865223075d"),
    ] {
        let size = if scenario == "circuit" { "--set width=5" } else { "--set n_ent=30 --set end_time=64" };
        assert_eq!(lapdes(&format!("run {scenario} {size} --json")).json()["digest"], digest, "{scenario}");
    }
}

#[derive(Clone, Copy)]
enum Mistake {
    Drop,
    /// Handles the event just after the next one for the same entity.
    Postpone,
    Repeat,
}

/// Makes one mistake, at the event with this number.
struct Broken(Mistake, u64);

impl Engine for Broken {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let (mut queue, mut postponed) = (HeapQueue::default(), None);
        shard.start(link, |event| queue.push(event))?;
        for number in 0.. {
            let Some(event) = queue.pop() else { break };
            let due = match Some(self.0).filter(|_| number == self.1) {
                Some(Mistake::Drop) => continue,
                Some(Mistake::Postpone) => {
                    postponed = Some(event);
                    continue;
                }
                Some(Mistake::Repeat) => Some(event),
                None => postponed.take_if(|earlier| earlier.destination() == event.destination()),
            };
            for event in [event].into_iter().chain(due) {
                shard.handle(&event, |caused| queue.push(caused))?;
            }
        }
        Ok(Counters::new())
    }
}

struct DigestOf<'a, E>(&'a E);

impl<E: Engine> ModelVisitor for DigestOf<'_, E> {
    type Output = Digest;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Digest {
        Simulation::new(model).run(self.0, 1).unwrap().digest
    }
}

#[test]
fn one_mistake_of_an_engine_changes_the_digest() {
    let options = RunOptions::new(EngineKind::Sequential);
    for workload in [workload("lapdes", "n_ent=5 s_ent=60"), workload("phold", "n_ent=5 start_events=4 end_time=60")] {
        let right = workload.visit(&options, DigestOf(&Sequential::default())).unwrap();
        let broken = |mistake, number| workload.visit(&options, DigestOf(&Broken(mistake, number))).unwrap();
        assert_eq!(broken(Mistake::Drop, u64::MAX), right);
        for mistake in [Mistake::Drop, Mistake::Postpone, Mistake::Repeat] {
            assert!((0..300).all(|number| broken(mistake, number) != right));
        }
    }
}

/// The digest covers the events, and says nothing of how a run has added up its figures.
#[test]
fn the_right_digest_does_not_excuse_a_wrong_figure() {
    let cellular = "cellular --set n_ent=9 --set end_time=64";
    let per_entity = "agglomerative --set n_ent=7 --set s_ent=9 --per-entity";
    for (scenario, figure, words) in [
        (cellular, "/counts/blocked_calls", "blocked calls"),
        (per_entity, "/sends_by_time/3", "sends in bin 3 of time"),
        (per_entity, "/entities/2/sends", "sends of entity 2"),
        (per_entity, "/entities/2/receives", "receives of entity 2"),
        (per_entity, "/entities/2/ops", "operations of entity 2"),
        (per_entity, "/entities/2/list_size", "list elements of entity 2"),
    ] {
        let mut record = lapdes(&format!("run {scenario} --ranks 3 --transport threads --verify --json")).json();
        let right: Measurement = serde_json::from_value(record.clone()).unwrap();
        let count = record.pointer(figure).unwrap().as_u64().unwrap();
        *record.pointer_mut(figure).unwrap() = (count + 1).into();
        let wrong: Measurement = serde_json::from_value(record).unwrap();
        assert_eq!(right.disagreement(&wrong), Some(format!("{count} and {} {words}", count + 1)));

        // As from an adapter, which reports none of these.
        let bare = Measurement { events: right.events, digest: right.digest.clone(), ..Measurement::default() };
        assert_eq!((right.disagreement(&bare), bare.disagreement(&right)), (None, None));
    }
}

/// A launcher that alters the job stands in for an engine that goes wrong.
#[cfg(feature = "mpi")]
#[test]
fn verify_exits_1_on_another_digest() {
    let folder = crate::common::Folder::new();
    let mut command =
        crate::common::command("run synchronization --set s_ent=5 --transport mpi --verify --json --out r.jsonl");
    command.env("LAPDES_MPIEXEC", folder.tampering_launcher());
    assert_eq!(folder.run(command).exits(1, &["digest mismatch", "sequential"]).stdout, "");
    assert_eq!(folder.records("r.jsonl")[0]["verified"], false);
}
