//! The entities of one rank: which they are, as lapdes's own engines would place them, and the clock and the result of
//! their run.

use std::collections::HashMap;
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::{Duration, Instant};

use lapdes_protocols::{EntityId, Layout};

use crate::erased::Opened;
use crate::{Entity, Error, Event, Tally};

/// The entities of one rank. A port starts them, queues their first events, starts the clock, runs, and finishes.
pub struct Shard {
    placement: Placement,
    rank: u32,
    ids: Vec<u32>,
    entities: Vec<Entity>,
    /// Set-up begins when the workload is opened.
    opened: Instant,
    started: Option<Instant>,
    /// With the events that had been handled by then.
    stopped: Option<(Instant, u64)>,
    counters: Vec<(String, f64)>,
}

impl Shard {
    pub(crate) fn build(model: &Opened, placement: Placement, rank: u32) -> Result<Self, Error> {
        let ids: Vec<_> = (0..model.entities).filter(|&id| placement.rank_of(id) == Some(rank)).collect();
        let entities = ids.iter().map(|&id| model.entity(id)).collect::<Result<_, _>>()?;
        let opened = model.at;
        Ok(Self { placement, rank, ids, entities, opened, started: None, stopped: None, counters: Vec::new() })
    }

    /// The ids of its entities, in ascending order.
    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// Whether the entity is one of its own.
    #[inline]
    pub fn holds(&self, id: u32) -> bool {
        self.placement.rank_of(id) == Some(self.rank)
    }

    /// One of its entities, to start by itself, or to save and restore.
    ///
    /// # Errors
    /// If it is not one of its own.
    #[inline(always)]
    pub fn entity(&mut self, id: u32) -> Result<&mut Entity, Error> {
        let index = match self.placement.ranks() {
            1 => Some(id),
            _ => self.placement.index_of(id).filter(|_| self.holds(id)),
        };
        let rank = self.rank;
        index.and_then(|index| self.entities.get_mut(index as usize)).ok_or_else(|| not_held(id, rank))
    }

    /// Adds the first events of all its entities to `caused`. Some may be for other ranks.
    ///
    /// # Errors
    /// If an entity has been started already.
    pub fn start(&mut self, caused: &mut Vec<Event>) -> Result<(), Error> {
        self.entities.iter_mut().try_for_each(|entity| entity.start(caused))
    }

    /// Has the event's destination [handle](Entity::handle) it. A simulator that cannot put ties in order delivers
    /// events to an [`Inbox`](crate::Inbox) instead.
    ///
    /// # Errors
    /// If the destination is not one of its entities, or refuses the event.
    #[inline(always)]
    pub fn handle(&mut self, event: &Event, caused: &mut Vec<Event>) -> Result<(), Error> {
        self.entity(event.destination)?.handle(event, caused)
    }

    /// Ends the set-up, and starts the run's clock. Call it once the first events are queued, and on all ranks together.
    ///
    /// # Errors
    /// If the clock has been started, or an event has been handled, which would be work off the clock.
    pub fn start_clock(&mut self) -> Result<(), Error> {
        if self.started.is_some() || self.events() > 0 {
            return Err(Error::Argument("the clock must be started once, and before any event is handled".into()));
        }
        self.started = Some(Instant::now());
        Ok(())
    }

    /// Stops the clock, if the port has more to do between the run and [`finish`](Self::finish).
    pub fn stop_clock(&mut self) {
        self.stopped = self.started.map(|_| (Instant::now(), self.events()));
    }

    fn events(&self) -> u64 {
        self.entities.iter().map(|entity| entity.0.events()).sum()
    }

    /// Adds one of the simulator's own figures, such as `rollbacks`, to the result. lapdes sums it over the ranks.
    ///
    /// # Errors
    /// If the value is not finite, or the name is taken or has anything but lower-case letters, digits and `_`.
    pub fn add_counter(&mut self, name: &str, value: f64) -> Result<(), Error> {
        check_counter(name, value, &self.counters)?;
        self.counters.push((name.to_owned(), value));
        Ok(())
    }

    /// [Finishes](Entity::finish) all its entities, and adds them up. Call either this or [`finish`](Self::finish), once.
    ///
    /// # Errors
    /// If a trace is wanted, and cannot be written.
    pub fn tally(&self) -> Result<Tally, Error> {
        self.entities.iter().map(Entity::finish).sum()
    }

    /// Stops the clock if it still runs, and returns this rank's line of results for the port to print.
    ///
    /// # Errors
    /// If the clock was never started, or was stopped before the last event, or as for [`tally`](Self::tally).
    pub fn finish(&self) -> Result<String, Error> {
        let stopped = match self.stopped {
            Some((_, events)) if events != self.events() => {
                return Err(Error::Argument("events were handled after the clock was stopped".into()));
            }
            Some((stopped, _)) => stopped,
            None => Instant::now(),
        };
        let started = self.started.ok_or_else(|| Error::Argument("the clock was never started".into()))?;
        let summary = Summary {
            tally: self.tally()?,
            setup: started - self.opened,
            run: stopped - started,
            rank: self.rank,
            ranks: self.placement.ranks(),
            counters: &self.counters,
        };
        Ok(summary.to_string())
    }
}

#[cold]
#[inline(never)]
fn not_held(id: u32, rank: u32) -> Error {
    Error::Argument(format!("rank {rank} has no entity {id}"))
}

/// A workload's entities, dealt out to ranks. It is the same in every process, and threads may share it.
#[derive(Clone)]
pub struct Placement(Arc<Tables>);

struct Tables {
    model: Opened,
    layout: Layout,
    /// Each entity's index among those of its rank. With one rank that is its id, and this is empty.
    indices: Vec<u32>,
    /// For a model with links, the least lookahead from one rank to another. Only ports with links need it.
    lookaheads: OnceLock<HashMap<[u32; 2], f64>>,
}

impl Placement {
    pub(crate) fn new(model: Opened, layout: Layout) -> Self {
        let mut counts = vec![0; layout.ranks() as usize];
        let next_index = |id| {
            let count = &mut counts[layout.rank_of(EntityId(id)).index()];
            *count += 1;
            *count - 1
        };
        let tabulated = if layout.ranks() > 1 { model.entities } else { 0 };
        let indices = (0..tabulated).map(next_index).collect();
        Self(Arc::new(Tables { model, layout, indices, lookaheads: OnceLock::new() }))
    }

    /// How many ranks there are. Some may have no entity.
    pub fn ranks(&self) -> u32 {
        self.0.layout.ranks()
    }

    /// The rank of an entity, if there is such an entity.
    #[inline]
    pub fn rank_of(&self, id: u32) -> Option<u32> {
        (id < self.0.model.entities).then(|| self.0.layout.rank_of(EntityId(id)).0)
    }

    /// An entity's index among those of its rank, which are in the order of their ids.
    #[inline]
    pub fn index_of(&self, id: u32) -> Option<u32> {
        self.0.indices.get(id as usize).copied().or((id < self.0.model.entities).then_some(id))
    }

    /// The least delay of an event from one rank to another. It is infinite if no link leads there, or if there is no
    /// such rank, and zero from a rank to itself.
    pub fn lookahead(&self, from: u32, to: u32) -> f64 {
        if from.max(to) >= self.ranks() {
            f64::INFINITY
        } else if from == to {
            0.0
        } else if self.0.model.any.has_links() {
            self.lookaheads().get(&[from, to]).copied().unwrap_or(f64::INFINITY)
        } else {
            self.0.model.lookahead
        }
    }

    /// The least [lookahead](Self::lookahead) between any two ranks.
    pub fn least_lookahead(&self) -> f64 {
        match self.0.model.any.has_links() {
            true => self.lookaheads().values().copied().fold(f64::INFINITY, f64::min),
            false => self.lookahead(0, 1),
        }
    }

    fn lookaheads(&self) -> &HashMap<[u32; 2], f64> {
        let Tables { model, layout, lookaheads, .. } = &*self.0;
        lookaheads.get_or_init(|| {
            let mut least = HashMap::new();
            for source in 0..model.entities {
                for link in model.links_of(EntityId(source)) {
                    let ranks = [source, link.destination].map(|id| layout.rank_of(EntityId(id)).0);
                    let known = least.entry(ranks).or_insert(f64::INFINITY);
                    *known = link.lookahead.min(*known);
                }
            }
            least.retain(|[from, to], _| from != to);
            least
        })
    }

    /// Builds the entities of one rank.
    ///
    /// # Errors
    /// If there is no such rank.
    pub fn shard(&self, rank: u32) -> Result<Shard, Error> {
        if rank >= self.ranks() {
            return Err(Error::Argument(format!("there is no rank {rank}; there are only {}", self.ranks())));
        }
        Shard::build(&self.0.model, self.clone(), rank)
    }
}

const KEYS: [&str; 8] =
    ["events", "digest", "setup_seconds", "run_seconds", "rank", "ranks", "process", "peak_memory_bytes"];

pub struct Summary<'a> {
    pub tally: Tally,
    pub setup: Duration,
    pub run: Duration,
    pub rank: u32,
    pub ranks: u32,
    pub counters: &'a [(String, f64)],
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tally, setup, run, rank, ranks, counters } = self;
        let (setup, run) = (setup.as_secs_f64(), run.as_secs_f64().max(1e-9));
        write!(formatter, "{tally} setup_seconds {setup:.9} run_seconds {run:.9} rank {rank} ranks {ranks}")?;
        write!(
            formatter,
            " process {} peak_memory_bytes {}",
            process_name(),
            lapdes_protocols::system::memory::peak_memory()
        )?;
        counters.iter().try_for_each(|(name, value)| write!(formatter, " {name} {value}"))
    }
}

/// Tells ranks that are threads of one process, whose memory counts once, from the processes of any node.
fn process_name() -> u32 {
    static RANDOM: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    RANDOM.hash_one(std::process::id()) as u32
}

pub fn check_counter(name: &str, value: f64, earlier: &[(String, f64)]) -> Result<(), Error> {
    let is_plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit() || letter == '_';
    let problem = if name.is_empty() || !name.chars().all(is_plain) {
        "may have only lower-case letters, digits and _ in its name"
    } else if KEYS.contains(&name) || earlier.iter().any(|(known, _)| known == name) {
        "is in the result already"
    } else if !value.is_finite() {
        "must be finite"
    } else {
        return Ok(());
    };
    Err(Error::Argument(format!("the counter `{name}` {problem}")))
}
