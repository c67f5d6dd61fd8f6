//! One random model on one random configuration, and what its run must satisfy.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::machine;
use super::machine::Limits;
use super::model::{Draws, Large, RandomModel, Shape, Small};
use super::network::{Network, NetworkSettings};
use crate::{
    AnyEngine, Digest, EngineKind, EngineOptions, Entity, EntityId, Error, HybridTransport, Model, Placement, Progress,
    Protocol, QueueKind, Report, Simulation, Strategy, ThreadTransport,
};

/// What a rank may send to each other rank, for each event that is executed anywhere.
const MESSAGES_PER_PEER_AND_EVENT: u64 = 24;
/// Beyond this many peers, a rank's messages must not grow with their number, unless null messages are asked for.
const MOST_PEERS: u32 = 16;
/// Time Warp may undo this many events for each that it commits, besides some on each rank at the start.
const UNDONE_PER_COMMITTED: u64 = 10;
const UNDONE_AT_THE_START: u64 = 16;

/// Events times the square of the ranks. An event may cost each rank a turn, and shuttle looks at all ranks in each turn.
const MOST_WORK: u32 = 32_000;

#[derive(Clone, Copy, Debug)]
pub enum Ranks {
    Threads,
    Processes(NetworkSettings),
    /// With this many threads in each process.
    Hybrid(NetworkSettings, u32),
}

#[derive(Clone, Debug)]
pub struct Trial {
    schedule: u64,
    pub engine: EngineKind,
    queue: QueueKind,
    pub options: EngineOptions,
    placement: Placement,
    random_moves: Option<u64>,
    rank_count: u32,
    pub ranks: Ranks,
    cores: u32,
    declares_links: bool,
    is_large: bool,
    shape: Shape,
}

impl Trial {
    pub fn new(seed: u64) -> Self {
        use EngineKind::{Bsp, Conservative, Optimistic, Sequential, Shared};
        let draws = &mut Draws::new(seed);
        let parallel =
            draws.pick(&[Conservative, Conservative, Conservative, Bsp, Optimistic, Optimistic, Shared, Shared]);
        let engine = if draws.one_in(50) { Sequential } else { parallel };
        // Over 32 ranks on shared cores, the tree has more than one level.
        let most_ranks = draws.pick(&[3, 3, 3, 5, 5, 5, 9, 9, 9, 9, 20, 40]);
        let wanted = if draws.one_in(30) || engine == Sequential { 1 } else { draws.within(2..=most_ranks) };
        let network = NetworkSettings {
            seed: draws.word(),
            cores_per_rank: draws.pick(&[0, 1, 4]),
            wakes_ranks: draws.one_in(2),
        };
        let threads = draws.within(1..=wanted.min(4));
        let (ranks, rank_count) = match draws.within(1..=4) {
            _ if engine == Shared => (Ranks::Threads, wanted),
            1 => (Ranks::Threads, wanted),
            2 => (Ranks::Hybrid(network, threads), wanted - wanted % threads),
            _ => (Ranks::Processes(network), wanted),
        };
        let is_windowed = matches!(engine, Conservative | Bsp);
        let placement =
            Some(draws.pick(Placement::ALL)).filter(|&placement| is_windowed || placement != Placement::Adaptive);
        let events = match engine {
            // Their faults take many events to show, and their events cost few turns.
            Optimistic => draws.pick(&[40, 300, 1000, 2000]),
            Shared => draws.pick(&[40, 1000, 3000, 3000]),
            _ => draws.pick(&[10, 40, 40, 150, 150, 1000]),
        };
        let events = events.min(MOST_WORK / (rank_count * rank_count));
        Self {
            schedule: draws.word(),
            engine,
            queue: draws.pick(QueueKind::ALL),
            options: EngineOptions {
                strategy: draws.pick(Strategy::ALL),
                protocol: match engine {
                    Optimistic => [Protocol::Auto, Protocol::Unified, Protocol::Unified],
                    _ => [Protocol::Auto, Protocol::NullMessages, Protocol::Reduction],
                }[(seed % 3) as usize],
            },
            placement: placement.unwrap_or_default(),
            random_moves: Some(draws.word()).filter(|_| !draws.one_in(3)),
            rank_count,
            ranks,
            cores: draws.pick(&[1, 64]),
            declares_links: draws.one_in(2),
            is_large: draws.one_in(4),
            shape: Shape::draw(draws, events, is_windowed),
        }
    }

    /// Runs it and checks it. It gives no report if the engine rightly refuses the model, for want of a lookahead.
    pub fn run(&self) -> Result<Option<Report<()>>, String> {
        match (self.is_large, self.declares_links) {
            (false, false) => self.check(RandomModel::<Small, false>::new(&self.shape)),
            (false, true) => self.check(RandomModel::<Small, true>::new(&self.shape)),
            (true, false) => self.check(RandomModel::<Large, false>::new(&self.shape)),
            (true, true) => self.check(RandomModel::<Large, true>::new(&self.shape)),
        }
    }

    fn check<M: Model<Tally = ()> + Send + 'static>(&self, model: M) -> Result<Option<Report<()>>, String> {
        let (events, digest) = reference(&model);
        let most_undone = UNDONE_PER_COMMITTED * events + UNDONE_AT_THE_START * u64::from(self.rank_count);
        let most_undone = if self.engine == EngineKind::Optimistic { most_undone } else { 0 };
        // These only end a run that might go on for ever, so they leave room for set-up, pauses and coasting forward.
        let limits = Limits {
            messages_in_a_row: self.most_messages(5),
            executions: (events + most_undone) * if self.is_large { 20 } else { 2 },
        };
        let may_be_refused =
            model.lookahead() == 0.0 && matches!(self.engine, EngineKind::Conservative | EngineKind::Bsp);

        let (trial, model) = (self.clone(), Arc::new(model));
        let result =
            machine::run(self.schedule, self.cores, limits, move |progress| trial.simulate(&*model, progress))?;
        let report = match result {
            Err(Error::Unsupported(_)) if may_be_refused => return Ok(None),
            result => result.map_err(|error| error.to_string())?,
        };

        let count = |name| report.counters.get(name).map_or(0, |&count| count as u64);
        let (undone, messages) = (count("rolled_back_events"), count("messages"));
        if (report.events, report.digest) != (events, digest) {
            return Err(format!("it gave {} events and {}, not {events} and {digest}", report.events, report.digest));
        }
        if undone > most_undone {
            return Err(format!("it undid {undone} events to commit {events}"));
        }
        if messages > self.most_messages(events + undone + count("pauses") + 1) {
            return Err(format!("it sent {messages} messages for {events} events"));
        }
        Ok(Some(report))
    }

    fn most_messages(&self, executions: u64) -> u64 {
        let is_to_all_peers =
            self.engine == EngineKind::Conservative && self.options.protocol == Protocol::NullMessages;
        let peers = (self.rank_count - 1).clamp(1, if is_to_all_peers { u32::MAX } else { MOST_PEERS });
        MESSAGES_PER_PEER_AND_EVENT * u64::from(self.rank_count * peers) * executions
    }

    fn simulate<M: Model<Tally = ()>>(&self, model: &M, progress: &Progress) -> Result<Report<()>, Error> {
        let engine = AnyEngine::new(self.engine, self.queue).options(self.options);
        let simulation =
            Simulation::new(model).placement(self.placement).random_moves(self.random_moves).progress(progress);
        let reports = match self.ranks {
            Ranks::Threads => return simulation.run(&engine, self.rank_count),
            Ranks::Processes(settings) => ThreadTransport::run(self.rank_count, |inner| {
                simulation.run_on(&engine, &mut Network::new(inner, settings))
            })?,
            Ranks::Hybrid(settings, threads) => {
                let process = |inner: &mut ThreadTransport| {
                    HybridTransport::run(&mut Network::new(inner, settings), threads, |end| {
                        simulation.run_on(&engine, end)
                    })
                };
                ThreadTransport::run(self.rank_count / threads, process)?.concat()
            }
        };
        Ok(reports.into_iter().flatten().next().expect("the root has a report"))
    }
}

/// The count and the digest, by a loop that shares nothing with the engines.
fn reference<M: Model>(model: &M) -> (u64, Digest) {
    let mut entities: Vec<_> = (0..model.entities()).map(|id| Entity::build(model, EntityId(id))).collect();
    let (mut pending, mut events) = (BTreeSet::new(), 0);
    for entity in &mut entities {
        entity.start(model, |event| _ = pending.insert(event)).unwrap();
    }
    while let Some(event) = pending.pop_first() {
        entities[event.destination().index()].handle(model, &event, |caused| _ = pending.insert(caused)).unwrap();
        events += 1;
    }
    (events, entities.iter().map(Entity::digest).fold(Digest::default(), Digest::combine))
}
