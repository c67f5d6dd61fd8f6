//! What a workload will do on average, and the peak memory that follows from that.
//!
//! A run has three stages, and each frees what only it needed: every process reads the edge file, if there is one; the
//! entities are placed; and they are built and run. The peak is that of the largest stage. What queues and buffers keep
//! beyond their events depends on the ranks' timing, so those terms are measured, and are near the most that was seen.

use lapdes_models::{EVENT_COST_IN_OPS, EntityTotals, Erased};
use lapdes_protocols::system::memory::available_memory;
use lapdes_protocols::{
    Engine, EngineKind, EntityRecord, Event, Model, Placement, Protocol, QueueKind, Shared, Time, limits,
};

use crate::RunOptions;

/// What a workload will do on average, worked out without running it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Expectation {
    /// The number of entities.
    pub entities: f64,
    /// Events handled.
    pub events: f64,
    /// Messages sent.
    pub sends: f64,
    /// Messages handled.
    pub receives: f64,
    /// Kernel operations.
    pub ops: f64,
    /// The most events that are pending at one time.
    pub pending_events: f64,
    /// Elements in all lists.
    pub list_elements: f64,
    /// Elements in the longest list.
    pub longest_list: f64,
    /// The most events that one entity starts with.
    pub most_first_events: f64,
    /// The busiest entity's share of the work.
    pub largest_share: f64,
    /// Messages sent within one lookahead of simulated time, which a parallel engine holds in its buffers.
    pub(crate) messages_in_window: f64,
    pub(crate) entity_bytes: f64,
    /// What an entity takes besides, once its model is [`Erased`].
    pub(crate) erasure_bytes: f64,
    pub(crate) event_bytes: f64,
    pub(crate) time_bins: f64,
    pub(crate) skewed: bool,
    /// Whether the lists are part of the state, which the optimistic engine saves.
    pub(crate) are_lists_state: bool,
    /// The number of links that the model declares.
    pub(crate) links: f64,
    /// The share of those whose reverse is a link too.
    pub(crate) mutual_share: f64,
    /// The mean distance around the ring of ids that a message travels, as a share of the ring. `None` if messages go
    /// anywhere.
    pub(crate) reach: Option<f64>,
    /// Whether delays are constant, so that most events share a few time stamps.
    pub(crate) is_in_lockstep: bool,
    /// The part of `event_bytes` that a traced run and the reference leave out.
    pub(crate) padding_bytes: f64,
    /// What each process keeps of an edge file, and its peak while it reads that.
    pub(crate) file_bytes: f64,
    pub(crate) file_reading_bytes: f64,
}

/// The resident memory of a process that has built nothing yet.
const PROCESS_BYTES: f64 = 12e6;
/// What an MPI library adds to each process.
const MPI_BYTES: f64 = 11e6;
/// Each rank's stack and small buffers. Beyond `MANY_RANKS`, each has few events and touches less of that memory.
const RANK_BYTES: f64 = 1e6;
const MANY_RANKS: f64 = 32.0;
const FURTHER_RANK_BYTES: f64 = 1e5;

/// An entity's rank and slot, in a placement that is a table.
const LOCATION_BYTES: f64 = 8.0;
/// Sorting the entities by load, to make that table and after the run to judge its balance.
const SORTED_LOAD_BYTES: f64 = 28.0;
/// A link in the partitioner's graph, where both of its ends list it.
const PARTITIONED_LINK_BYTES: f64 = 16.0;
/// An entity in the partitioner's graph, over all levels of coarsening.
const PARTITIONED_ENTITY_BYTES: f64 = 44.0;

/// A ladder queue of n events has room for this many times √n more, in the part-filled chunks of its buckets. Ties take
/// a second rung.
const LADDER_SLACK: f64 = 64.0;
const LADDER_SLACK_WITH_TIES: f64 = 112.0;
/// While it sorts a run of events, it has this many copies of them besides those in their bucket.
const LADDER_RUN_COPIES: f64 = 2.6;
/// How much more memory the reference's events take, because the nodes of its B-tree may be half empty.
const REFERENCE_SLACK: f64 = 2.2;

/// The index of an event or a bin, in a window that is sorted by entity.
const INDEX_BYTES: f64 = 4.0;
/// With fewer events than this for each group in a window, the shared engine may have a serial phase.
const MOST_EVENTS_IN_A_SHORT_TURN: f64 = 30.0;
/// What an optimistic rank's history takes with its spare room, over what it holds.
const HISTORY_SLACK: f64 = 1.2;
/// An entity's log under periodic state saving, without its checkpoints.
const PERIODIC_LOG_BYTES: f64 = 300.0;

/// An entity's row in a record: as data and as JSON, in the worker and in the command.
const REPORTED_ENTITY_BYTES: f64 = 150.0;
/// What tracing adds to an entity: a flag in its state, and a row that the root gathers for the trace's header.
const TRACED_ENTITY_BYTES: f64 = 32.0;

/// An estimate places at most this many entities; more would take too long.
const MAX_PLACED: f64 = (1 << 24) as f64;

/// A workload, with how and where it runs.
struct Footprint<'a> {
    expected: &'a Expectation,
    options: &'a RunOptions,
    engine: EngineKind,
    ranks: f64,
    over_mpi: bool,
}

impl Expectation {
    pub(crate) fn sized_for<M: Model>(entities: u32) -> Self {
        let entity_bytes = size_of::<EntityRecord<M>>() as f64;
        Self {
            entities: entities.into(),
            largest_share: 1.0 / f64::from(entities.max(1)),

            entity_bytes,
            erasure_bytes: size_of::<EntityRecord<Erased<1>>>() as f64 - entity_bytes,
            event_bytes: size_of::<Event<M::Payload>>() as f64,
            ..Self::default()
        }
    }

    /// No engine beats this speed-up on `ranks` ranks, because an entity runs on one rank.
    pub fn speedup_cap(&self, ranks: u32) -> f64 {
        (1.0 / self.largest_share).min(ranks.into())
    }

    /// The work of a run, with an event that computes nothing as the unit.
    pub fn work(&self) -> f64 {
        self.events + self.ops / EVENT_COST_IN_OPS
    }

    /// The memory of the entities, their graph and the pending events, which no engine can do without.
    #[doc(hidden)]
    pub fn data_bytes(&self) -> f64 {
        self.entities * self.entity_bytes
            + self.list_elements * 8.0
            + self.file_bytes
            + self.pending_events * self.event_bytes
    }

    /// Whether this process has the time and the memory to work out a placement for an estimate.
    pub(crate) fn can_be_placed(&self, placement: Placement) -> bool {
        let needed = self.placing_bytes(placement);
        let fits = || available_memory().is_none_or(|available| needed <= available as f64);
        self.entities <= MAX_PLACED && (needed == 0.0 || fits())
    }

    /// The peak memory of all ranks together, as threads or as MPI processes.
    pub fn memory_bytes(&self, options: &RunOptions, ranks: u32, over_mpi: bool) -> f64 {
        Footprint::new(self, options, ranks, over_mpi).peak(if over_mpi { ranks } else { 1 })
    }

    /// Like [`memory_bytes`](Self::memory_bytes) over MPI, with `threads_per_process` ranks in each process.
    pub fn memory_bytes_of_processes(&self, options: &RunOptions, ranks: u32, threads_per_process: u32) -> f64 {
        Footprint::new(self, options, ranks, true).peak(ranks / threads_per_process.max(1))
    }

    /// The most address space that all ranks together reserve beyond their memory, because queues, buffers and totals
    /// grow by doubling. It counts only against a limit such as `ulimit -v`.
    pub fn spare_capacity_bytes(&self, options: &RunOptions, ranks: u32, over_mpi: bool) -> f64 {
        let footprint = Footprint::new(self, options, ranks, over_mpi);
        let running = footprint.running() + footprint.events() + footprint.totals();
        running.max(footprint.placing()) - footprint.running().max(footprint.placing())
    }

    /// The peak memory of [`Workload::run_reference`](crate::Workload::run_reference).
    pub fn reference_memory_bytes(&self) -> f64 {
        let in_tree = Self { event_bytes: (self.event_bytes - self.padding_bytes) * REFERENCE_SLACK, ..self.clone() };
        let mut without_a_ladder = RunOptions::new(EngineKind::Sequential);
        without_a_ladder.queue = QueueKind::Heap.into();
        in_tree.memory_bytes(&without_a_ladder, 1, false)
    }

    /// The same workload with payloads of `bytes`.
    pub(crate) fn padded_to(self, bytes: u32) -> Self {
        let event_bytes = size_of::<Event<()>>() as f64 + f64::from(bytes);
        let entity_bytes = self.entity_bytes + self.erasure_bytes;
        Self { entity_bytes, erasure_bytes: 0.0, event_bytes, padding_bytes: event_bytes - self.event_bytes, ..self }
    }

    /// The same workload while it is traced: each event carries its send time, and no padding.
    #[must_use]
    pub fn traced(self) -> Self {
        Self {
            entity_bytes: self.entity_bytes + self.erasure_bytes + TRACED_ENTITY_BYTES,
            erasure_bytes: 0.0,
            event_bytes: self.event_bytes - self.padding_bytes + size_of::<Time>() as f64,
            padding_bytes: 0.0,
            ..self
        }
    }

    /// The part of an MPI job's memory that only its root needs.
    pub(crate) fn root_bytes(&self, options: &RunOptions, ranks: u32) -> f64 {
        Footprint::new(self, options, ranks, true).totals_at_root()
    }

    /// The peak memory of working out one placement on several ranks.
    pub(crate) fn placing_bytes(&self, placement: Placement) -> f64 {
        match placement {
            Placement::Block | Placement::RoundRobin => 0.0,
            Placement::Graph if self.links > 0.0 => {
                // Coarsening joins a link with its reverse, and at worst removes no more. One coarse level is then kept
                // beside the two that are being worked on, but only if it has at most two thirds of the links.
                let coarse_share = (1.0 - self.mutual_share / 2.0).min(2.0 / 3.0);
                let links = self.links * (1.0 + 3.0 * coarse_share);
                links * PARTITIONED_LINK_BYTES + self.entities * PARTITIONED_ENTITY_BYTES
            }
            _ if self.skewed => self.entities * SORTED_LOAD_BYTES,
            _ => 0.0,
        }
    }
}

impl<'a> Footprint<'a> {
    fn new(expected: &'a Expectation, options: &'a RunOptions, ranks: u32, over_mpi: bool) -> Self {
        // A registered engine is taken to need what the usual parallel one does.
        let engine = options.engine.built_in().unwrap_or(EngineKind::Conservative);
        Self { expected, options, engine, ranks: ranks.into(), over_mpi }
    }

    fn peak(&self, processes: u32) -> f64 {
        let processes = f64::from(processes);
        let of_processes = processes * (PROCESS_BYTES + if self.over_mpi { MPI_BYTES } else { 0.0 });
        let of_ranks =
            self.ranks.min(MANY_RANKS) * RANK_BYTES + (self.ranks - MANY_RANKS).max(0.0) * FURTHER_RANK_BYTES;
        let reading = processes * self.expected.file_reading_bytes;
        let after_reading = processes * self.expected.file_bytes + self.placing().max(self.running());
        of_processes + of_ranks + reading.max(after_reading)
    }

    /// How many times the placement is worked out and held. Over MPI, even the threads of one process each have theirs.
    fn layouts(&self) -> f64 {
        if self.over_mpi { self.ranks } else { 1.0 }
    }

    fn placing(&self) -> f64 {
        if self.ranks > 1.0 { self.layouts() * self.expected.placing_bytes(self.options.placement) } else { 0.0 }
    }

    fn running(&self) -> f64 {
        let Expectation { entities, entity_bytes, list_elements, .. } = *self.expected;
        let of_entities = entities * entity_bytes + list_elements * 8.0;
        of_entities + self.events() + self.placement() + self.histories() + self.totals()
    }

    /// All that holds events: the queues, and the buffers between them.
    fn events(&self) -> f64 {
        let events = self.expected.pending_events + self.queue_slack() + self.buffered_events();
        events * self.expected.event_bytes + self.sorted_windows() + self.serial_phase()
    }

    fn queues(&self) -> f64 {
        match self.engine {
            EngineKind::Shared => Shared::default().groups(self.ranks as u32).map_or(self.ranks, f64::from),
            _ => self.ranks,
        }
    }

    /// The windows that are sorted by entity. Any run may try that order, whether or not it keeps to it.
    fn sorted_windows(&self) -> f64 {
        let Expectation { entities, pending_events, messages_in_window, event_bytes, .. } = *self.expected;
        let has_windows = matches!(self.engine, EngineKind::Conservative | EngineKind::Bsp | EngineKind::Shared);
        if !has_windows || self.options.placement == Placement::Adaptive {
            return 0.0;
        }
        // A window has about as many timers as messages, at the most.
        let in_window = pending_events.min(2.0 * messages_in_window);
        let events = in_window.min(self.queues() * limits::LARGEST_WINDOW_BYTES as f64 / event_bytes);
        // Bins are joined by powers of two, so there may be twice as many as are aimed at.
        let bins = entities.min(2.0 * limits::BINS_FOR_AN_EVENT as f64 * events);
        events * (event_bytes + INDEX_BYTES) + bins * INDEX_BYTES
    }

    /// The second copy of the entities and the queues, which the shared engine makes where time is sparse.
    fn serial_phase(&self) -> f64 {
        let Expectation { entities, entity_bytes, pending_events, event_bytes, .. } = *self.expected;
        let is_sparse = self.expected.messages_in_window < self.queues() * MOST_EVENTS_IN_A_SHORT_TURN;
        if self.engine != EngineKind::Shared || !is_sparse {
            return 0.0;
        }
        entities * entity_bytes + pending_events * event_bytes
    }

    /// The events that the queues have room for beyond those that are pending.
    fn queue_slack(&self) -> f64 {
        if self.options.queue.built_in() == Some(QueueKind::Heap) {
            return 0.0;
        }
        let queues = self.queues();
        let events = self.expected.pending_events / queues;
        let in_a_run = LADDER_RUN_COPIES * events.min(limits::LADDER_RUN_EVENTS as f64);
        let slack = match self.expected.is_in_lockstep {
            true => in_a_run.max(LADDER_SLACK_WITH_TIES * events.sqrt()),
            false => (LADDER_RUN_COPIES * events).min(LADDER_SLACK * events.sqrt()),
        };
        queues * slack
    }

    /// The events that the ranks have room for because they send each other messages.
    fn buffered_events(&self) -> f64 {
        let in_window = self.expected.messages_in_window;
        let remote = in_window * self.remote_share();
        let in_batches = match self.engine {
            // A window's events between groups wait in inboxes.
            EngineKind::Shared => return in_window,
            EngineKind::Sequential => return 0.0,
            // The throttle keeps ranks close together, and their batches small.
            EngineKind::Optimistic if self.options.engine_options.protocol != Protocol::Unified => return remote / 2.0,
            // It sends after each step of a window.
            EngineKind::Optimistic if !self.over_mpi => remote / 4.0,
            EngineKind::Conservative if self.options.engine_options.protocol != Protocol::Reduction => {
                remote.min(self.ranks * limits::EVENTS_IN_A_BATCH as f64)
            }
            _ => remote,
        };
        // Buffers are reused in turn, so each grows to the size of a batch. MPI needs them at both ends.
        let buffers = if self.over_mpi { 4.0 } else { 2.0 };
        // A rank that is a window behind holds what the others have sent, beside its own events.
        remote + buffers * in_batches + in_window.min(self.ranks * limits::EVENTS_IN_A_STEP as f64)
    }

    /// The share of the messages that go to another rank.
    fn remote_share(&self) -> f64 {
        let at_random = 1.0 - 1.0 / self.ranks;
        let Some(reach) = self.expected.reach.filter(|_| self.ranks > 1.0) else { return at_random };
        let between_blocks = (reach * self.ranks).min(at_random);
        match self.options.placement {
            // It may part every pair of neighbours.
            Placement::RoundRobin => at_random.max(1.0 - between_blocks),
            Placement::Balanced | Placement::Adaptive if self.expected.skewed => at_random.max(1.0 - between_blocks),
            _ => between_blocks,
        }
    }

    fn placement(&self) -> f64 {
        let Expectation { entities, pending_events, event_bytes, skewed, links, .. } = *self.expected;
        if self.ranks == 1.0 && self.engine != EngineKind::Shared {
            return 0.0;
        }
        let table = self.layouts() * entities * LOCATION_BYTES;
        let judging = if skewed { entities * SORTED_LOAD_BYTES } else { 0.0 };
        let balanced = if skewed { table } else { 0.0 };
        match self.options.placement {
            Placement::Block | Placement::RoundRobin => judging,
            Placement::Graph if links > 0.0 => judging + table,
            // Once entities migrate: the table of owners, each rank's lists of its own entities and of its candidates,
            // and a second copy of its queue.
            Placement::Adaptive => judging + balanced + table + entities * 24.0 + pending_events * event_bytes,
            _ => judging + balanced,
        }
    }

    fn histories(&self) -> f64 {
        let Expectation { entities, entity_bytes, event_bytes, pending_events, .. } = *self.expected;
        if self.engine != EngineKind::Optimistic {
            return 0.0;
        }
        // An entry holds an event, the state before it, and the events that it caused.
        let entry_bytes = 3.0 * event_bytes + entity_bytes;
        let entries = (pending_events / self.ranks).min(limits::HISTORY_EVENTS as f64);
        let list_bytes = if self.expected.are_lists_state { self.expected.longest_list * 8.0 } else { 0.0 };
        let recent =
            self.ranks * (entries * (entry_bytes + list_bytes)).min(HISTORY_SLACK * limits::HISTORY_BYTES as f64);
        // Under periodic saving, an entity's oldest checkpoint may outlast all of its uncommitted events.
        let oldest = if list_bytes > 0.0 { PERIODIC_LOG_BYTES + entity_bytes + list_bytes } else { 0.0 };
        entities * (8.0 + oldest) + recent
    }

    /// Any rank may count for any entity.
    fn totals(&self) -> f64 {
        if !self.options.per_entity {
            return 0.0;
        }
        let counted = self.ranks * self.expected.entities * size_of::<EntityTotals>() as f64;
        counted + self.totals_at_root()
    }

    /// The root merges the ranks' counts and reports them. Over MPI it first gets a copy of each rank's.
    fn totals_at_root(&self) -> f64 {
        let Expectation { entities, time_bins, .. } = *self.expected;
        if !self.options.per_entity {
            return 0.0;
        }
        let copies = 1.0 + if self.over_mpi { self.ranks } else { 0.0 };
        let bins = if time_bins > 0.0 { 3.0 * (16.0 + 8.0 * time_bins) } else { 0.0 };
        entities * (copies * size_of::<EntityTotals>() as f64 + bins + REPORTED_ENTITY_BYTES)
    }
}
