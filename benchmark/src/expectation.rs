use lapdes_engines::{Checkpoint, Event, Model};

/// Handling an event costs about as much as this many kernel operations.
pub const EVENT_COST_IN_OPS: f64 = 100.0;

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

impl Expectation {
    pub(crate) fn sized_for<M: Model>(entities: u32) -> Self {
        Self {
            entities: entities.into(),
            entity_bytes: (size_of::<Checkpoint<M>>() + size_of::<M::Fixed>()) as f64,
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
}
