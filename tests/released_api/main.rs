//! A program written against release 0.1. It must keep compiling, and keep working, as it is.

mod types;

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::Duration;

use lapdes_benchmark::{ModelKind, ModelVisitor, Parameters, Ranks, RunOptions, Totals, WORKLOAD_VERSION, Workload};
use lapdes_engines::{
    Checkpoint, Counters, Engine, EngineKind, EntityId, Error, Event, Layout, Link, MAX_RANKS, Model, Placement,
    Progress, Queue, Rank, Scheduler, Sequential, Shard, Simulation, ThreadTransport, Time, Transport,
};
use lapdes_instrument::{Trace, record, record_workload};
use lapdes_predict::{
    Bsp, BspProgram, Machine, Next, Processor, Program, ReplayOptions, Superstep, Tag, Task, probe, replay,
    replay_workload,
};
use lapdes_results::{Format, Measurement, Origin, Record, Results, Setup, compare, export};

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Each trait is implemented with no more than it required then.
pub struct Ring;

impl Model for Ring {
    type Payload = u32;
    type Fixed = ();
    /// Neither `Send` nor serialisable.
    type State = std::rc::Rc<()>;
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        3
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), Self::State) {
        Default::default()
    }

    fn start(&self, id: EntityId, _: &(), _: &mut Self::State, out: &mut impl Scheduler<u32>) {
        out.schedule(id, Time::ZERO, 4);
    }

    fn handle(&self, event: &Event<u32>, _: &(), _: &mut Self::State, out: &mut impl Scheduler<u32>) -> u64 {
        if let Some(hops) = event.payload().checked_sub(1) {
            out.schedule(EntityId((event.destination().0 + 1) % 3), event.time() + 1.0, hops);
        }
        0
    }
}

/// Its state may cross threads.
pub struct Still;

impl Model for Still {
    type Payload = ();
    type Fixed = ();
    type State = ();
    type Outcome = u64;
    type Tally = ();

    fn entities(&self) -> u32 {
        1
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn build(&self, _: EntityId) -> ((), ()) {
        ((), ())
    }

    fn start(&self, _: EntityId, _: &(), _: &mut (), _: &mut impl Scheduler<()>) {}

    fn handle(&self, _: &Event<()>, _: &(), _: &mut (), _: &mut impl Scheduler<()>) -> u64 {
        0
    }
}

struct Sorted<P>(Vec<Event<P>>);

impl<P> Default for Sorted<P> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<P: bytemuck::Pod> Queue<P> for Sorted<P> {
    fn push(&mut self, event: Event<P>) {
        self.0.insert(self.0.partition_point(|other| *other > event), event);
    }

    fn peek(&mut self) -> Option<&Event<P>> {
        self.0.last()
    }

    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        self.0.pop_if(|first| first.time() < limit)
    }
}

struct Hesitant;

impl Engine for Hesitant {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut queue = Sorted::default();
        let mut cost = 0.0;
        shard.start(link, |event| queue.push(event))?;
        while let Some(event) = queue.pop() {
            let before: Checkpoint<M> = shard.save(event.destination());
            shard.execute(&event, drop)?;
            shard.restore(event.destination(), before);
            if event.time() == Time::ZERO {
                shard.handle(&event, |caused| queue.push(caused))?;
                continue;
            }
            let outcome = shard.execute(&event, |caused| queue.push(caused))?;
            cost += shard.cost_hint(&event, outcome);
            shard.commit(&event, outcome);
        }
        Ok(BTreeMap::from([("cost".to_owned(), cost)]))
    }
}

#[derive(Default)]
struct Alone(VecDeque<Vec<u8>>);

impl Transport for Alone {
    fn rank(&self) -> Rank {
        Rank::ROOT
    }

    fn ranks(&self) -> u32 {
        1
    }

    fn send(&mut self, _: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.0.push_back(std::mem::take(message));
        Ok(())
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        Ok(self.0.pop_front().map(|next| *message = next).map(|()| Rank::ROOT))
    }

    fn fail(&mut self) {}

    fn oversubscribed(&self) -> bool {
        false
    }
}

impl Scheduler<u32> for Alone {
    fn schedule(&mut self, _: EntityId, _: Time, _: u32) {}
}

#[test]
fn engines() -> Outcome {
    let progress = Progress::default();
    let simulation = Simulation::new(&Ring).placement(Placement::Block).progress(&progress);
    let right = simulation.run(&Sequential::default(), 1)?.map_tallies(|()| 0);
    let own = simulation.run_on(&Hesitant, &mut Alone::default())?.ok_or("no report")?;
    assert_eq!((own.events, own.digest, own.counters["cost"]), (15, right.digest, 12.0));
    assert_eq!(Layout::new(&Ring, Placement::RoundRobin, MAX_RANKS)?.rank_of(EntityId(2)), Rank(2));
    assert!(Event::new(Time::NEVER, EntityId(0), 0, EntityId(1), ()).with_payload(7_u8).payload() == 7);

    let count_peers = |link: &mut Link<'_>| {
        let gathered = link.gather(link.peers().count())?;
        link.broadcast(gathered)
    };
    assert_eq!(ThreadTransport::run(2, |transport| Link::open(transport, count_peers))?, [[1, 1], [1, 1]]);
    Ok(())
}

struct Entities;

impl ModelVisitor for Entities {
    type Output = u32;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> u32 {
        model.entities()
    }
}

fn phold() -> Result<Workload, Box<dyn std::error::Error>> {
    let parameters: Parameters = serde_json::from_str(r#"{"n_ent": 5, "end_time": 20}"#)?;
    Ok(Workload::try_from((ModelKind::Phold, parameters))?)
}

#[test]
fn workloads_and_traces() -> Outcome {
    let options = RunOptions::new(EngineKind::Sequential);
    let stored = serde_json::to_value(phold()?)?;
    assert_eq!((&stored[0], &stored[1]["n_ent"], WORKLOAD_VERSION), (&"phold".into(), &5.into(), 1));
    let workload: Workload = serde_json::from_value(stored)?;
    assert_eq!(workload.visit(&options, Entities)?, 5);
    assert_eq!((ModelKind::ALL[..2].to_vec(), ModelKind::Phold as u8), (vec![ModelKind::LaPdes, ModelKind::Phold], 1));
    assert_eq!(<(ModelKind, Parameters)>::from(workload.clone()).0, "phold".parse()?);

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("trace.csv");
    let traced = record_workload(&workload, &options, Ranks::Threads(1), &path)?.ok_or("no report")?;
    assert_eq!(traced.digest.to_string(), "a845b6270ad92ecb");
    assert_eq!(Totals::merge(traced.tallies).receives, Trace::read(&path)?.events().len() as u64);
    let recorded = record(&Ring, &options, Ranks::Threads(1), &path)?.map(|report| report.digest);
    assert_eq!(recorded, options.run(&Ring, Ranks::Threads(1))?.map(|report| report.digest));
    Ok(())
}

#[test]
fn results() -> Outcome {
    let mut run = Measurement::default();
    run.events_per_second = 5.0;
    let record = Record::new(Setup::default(), Ok(run), Origin::default());
    let results = Results::new("mine", vec![Record::from_json(&record.to_json())?])?;
    assert!(!compare(&results, &results, 0.1)?.is_regression());
    assert!(export(&[results], Format::Bencher)?.contains("throughput"));
    Ok(())
}

/// Computes for a second.
struct Idle;

impl Program for Idle {
    type State = ();

    fn processors(&self) -> u32 {
        1
    }

    fn build(&self, _: Processor) {}

    fn run(&self, _: &mut (), task: &mut Task<'_>) {
        assert_eq!(task.tag(), Tag::START);
        task.compute(1.0);
    }
}

impl BspProgram for Idle {
    type State = ();

    fn processors(&self) -> u32 {
        1
    }

    fn build(&self, _: Processor) -> ((), Vec<f64>) {
        ((), Vec::new())
    }

    fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
        step.compute(1.0);
        step.halt()
    }
}

#[test]
fn predictions() -> Outcome {
    let machine = Machine::load(Path::new("null"))?;
    let options = ReplayOptions::new(RunOptions::new(EngineKind::Sequential));
    let plain = replay(&Idle, &machine, &options, Ranks::Threads(1))?.ok_or("no replay")?;
    let in_supersteps = replay(&Bsp(Idle), &machine, &options, Ranks::Threads(1))?.ok_or("no replay")?;
    assert_eq!((plain.predicted_seconds, in_supersteps.predicted_seconds), (1.0, 1.0));
    assert!(replay_workload(&phold()?, 2, 1e-6, &machine, &options, Ranks::Threads(1))?.is_some());
    let costs = Ranks::Threads(2).with_link(|link| probe(link, Duration::from_millis(1)))?;
    assert_eq!(costs.map(|costs| costs.ranks), Some(2));
    Ok(())
}

#[cfg(feature = "mpi")]
#[test]
fn mpi() -> Outcome {
    use lapdes_engines::{MpiLauncher, MpiTransport};
    let _: fn() -> Result<MpiTransport, Error> = MpiTransport::join;
    let _: fn(&mut MpiTransport, usize) = MpiTransport::limit_message_size;
    let _: fn(&MpiTransport, i32) -> ! = MpiTransport::abort;
    assert!(MpiLauncher::find()?.command(2, "true").get_args().any(|argument| argument == "true"));
    assert!(MpiTransport::library().contains("MPI"));
    Ok(())
}
