//! The workloads of lapdes on NeXosim. Usage: `lapdes-nexosim "model=phold n_ent=1000" [THREADS [PLACEMENT]]`
//!
//! NeXosim leaves the order within one instant open. So there is one model for each thread, which holds a shard of
//! entities, and an inbox that puts their events of one tick in order.

use std::error::Error;
use std::mem;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use lapdes_port::{Event, Inbox, Placement, Shard, Workload};
use nexosim::model::{BuildContext, Context, Model, ProtoModel, schedulable};
use nexosim::ports::Output;
use nexosim::simulation::{Mailbox, SimInit};
use nexosim::time::MonotonicTime;
use serde::{Deserialize, Serialize};

const USAGE: &str = "usage: lapdes-nexosim WORKLOAD [THREADS [PLACEMENT]]";

/// NeXosim's seconds hold the tick. The nanosecond lets an event at tick 0 lie in the future.
fn time_of(tick: u64) -> MonotonicTime {
    MonotonicTime::new(tick as i64, 1).expect("one nanosecond is less than a second")
}

/// The model of one rank. NeXosim must be able to serialise a model, so its state is in a [`RankState`].
#[derive(Serialize, Deserialize)]
struct Rank;

struct RankState {
    rank: u32,
    placement: Placement,
    /// NeXosim never gives a model back, so the main thread shares this to start the clock and get the result.
    shard: Arc<Mutex<Shard>>,
    inbox: Inbox,
    caused: Vec<Event>,
    /// One for each rank. A port with many connections would send to them all.
    outputs: Vec<Output<Vec<Event>>>,
    /// For each rank, the events that have yet to be sent to it.
    batches: Vec<Vec<Event>>,
}

impl ProtoModel for RankState {
    type Model = Rank;

    fn build(self, _: &mut BuildContext<Self>) -> (Rank, Self) {
        (Rank, self)
    }
}

#[Model(type Env = RankState)]
impl Rank {
    #[nexosim(init)]
    async fn init(&mut self, context: &Context<Self>, state: &mut RankState) {
        state.shard.lock().unwrap().start(&mut state.caused).unwrap_or_else(exit_with);
        Self::route_caused(context, state).await;
    }

    #[nexosim(schedulable)]
    async fn deliver(&mut self, event: Event, context: &Context<Self>, state: &mut RankState) {
        state.inbox.deliver(&mut state.shard.lock().unwrap(), &event, &mut state.caused).unwrap_or_else(exit_with);
        Self::route_caused(context, state).await;
    }

    async fn receive(&mut self, batch: Vec<Event>, context: &Context<Self>, state: &mut RankState) {
        for event in batch {
            Self::schedule(event, context, &mut state.inbox);
        }
    }

    async fn route_caused(context: &Context<Self>, state: &mut RankState) {
        for event in state.caused.drain(..) {
            let rank = state.placement.rank_of(event.destination).expect("the library checks destinations");
            if rank == state.rank {
                Self::schedule(event, context, &mut state.inbox);
            } else {
                state.batches[rank as usize].push(event);
            }
        }
        for (output, batch) in state.outputs.iter_mut().zip(&mut state.batches) {
            if !batch.is_empty() {
                output.send(mem::take(batch)).await;
            }
        }
    }

    fn schedule(event: Event, context: &Context<Self>, inbox: &mut Inbox) {
        let time = time_of(inbox.expect(&event));
        context.schedule_event(time, schedulable!(Self::deliver), event).expect("it is due at a later tick");
    }
}

/// An input of a model cannot return an error.
fn exit_with(error: lapdes_port::Error) {
    eprintln!("error: {error}");
    std::process::exit(1);
}

/// If an event can cross ranks within its tick, the order within that tick must be global, so one rank gets everything.
fn place(workload: &Workload, method: &str, threads: u32) -> Result<Placement, lapdes_port::Error> {
    let placement = workload.place(method, threads)?;
    let latency = workload.latency(placement.least_lookahead());
    if latency > 0 { Ok(placement) } else { workload.place(method, 1) }
}

fn output_to(mailbox: &Mailbox<Rank>) -> Output<Vec<Event>> {
    let mut output = Output::new();
    output.connect(Rank::receive, mailbox);
    output
}

fn run(description: &str, threads: &str, method: &str) -> Result<(), Box<dyn Error>> {
    let threads: u32 = threads.parse().map_err(|_| format!("THREADS must be a whole number, not `{threads}`"))?;
    let workload = Workload::open(description)?;
    let placement = place(&workload, method, threads)?;
    let ranks = placement.ranks() as usize;

    // Two models that wait for room in each other's mailboxes deadlock. A model sends only after a tick's last
    // delivery, and at most one batch to each rank, so room for a batch from every rank is enough.
    let capacity = ranks.max(Mailbox::<Rank>::DEFAULT_CAPACITY);
    let mailboxes: Vec<_> = (0..ranks).map(|_| Mailbox::with_capacity(capacity)).collect();
    let outputs: Vec<_> = mailboxes.iter().map(output_to).collect();
    let mut shards = Vec::new();
    let mut bench = SimInit::with_num_threads(threads as usize);
    for (rank, mailbox) in (0..).zip(mailboxes) {
        let shard = Arc::new(Mutex::new(placement.shard(rank)?));
        shards.push(shard.clone());
        let state = RankState {
            rank,
            placement: placement.clone(),
            shard,
            inbox: workload.inbox(),
            caused: Vec::new(),
            outputs: outputs.clone(),
            batches: vec![Vec::new(); ranks],
        };
        bench = bench.add_model(state, mailbox, &format!("rank{rank}"));
    }
    let mut simulation = bench.init(MonotonicTime::EPOCH)?;

    shards.iter().try_for_each(|shard| shard.lock().unwrap().start_clock())?;
    simulation.run()?;
    shards.iter().for_each(|shard| shard.lock().unwrap().stop_clock());
    for shard in &shards {
        println!("{}", shard.lock().unwrap().finish()?);
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let outcome = match arguments.as_slice() {
        [description] => run(description, "1", ""),
        [description, threads] => run(description, threads, ""),
        [description, threads, method] => run(description, threads, method),
        _ => Err(USAGE.into()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
