use std::time::Instant;

use lapdes_benchmark::Scenario;
use lapdes_benchmark::internal::model_of;
use lapdes_files::{Entry, Table};
use lapdes_protocols::Placement as Method;
use lapdes_protocols::system::memory::available_memory;

use crate::erased::{Link, Opened};
use crate::inbox::Ticks;
use crate::{Entity, Error, Event, Inbox, Placement, Shard};

const PLACE: &str = "the workload";

/// A model with all its parameters. Any number of threads may build entities from one.
#[derive(Clone)]
pub struct Workload {
    model: Opened,
    end_time: f64,
    padding_bytes: u32,
    ticks: Ticks,
}

impl Workload {
    /// `description` is words of the form `KEY=VALUE`, as an adapter's `{workload}` gives them: for
    /// example `model=phold n_ent=1000`. The keys are a scenario's, and have the same defaults.
    ///
    /// # Errors
    /// If a key is unknown, missing or out of range, or one entity would not fit in memory.
    pub fn open(description: &str) -> Result<Self, Error> {
        let workload = Self::open_padded(description)?;
        if workload.padding_bytes > 0 {
            let problem = "`payload_bytes` is more than the 8 that an event of this library carries, and this port \
                           does not pad its events";
            return Err(Error::Workload(problem.into()));
        }
        Ok(workload)
    }

    /// Like [`open`](Self::open), for a port that adds [`padding_bytes`](Self::padding_bytes) to each event. It takes
    /// any `payload_bytes`.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn open_padded(description: &str) -> Result<Self, Error> {
        let at = Instant::now();
        let mut choice = Table::new(PLACE);
        let mut settings = Vec::new();
        for word in description.split_whitespace() {
            match Entry::assignment(word, PLACE)? {
                entry if entry.is("model") => choice.set(entry),
                _ => settings.push(word),
            }
        }
        let model = model_of(&choice)?.name;
        let mut scenario = Scenario::parse(&format!("model = '{model}'"), PLACE)?;
        settings.into_iter().try_for_each(|setting| scenario.set_from(setting, PLACE))?;
        let workload = scenario.workload()?;
        check_memory(&workload)?;
        let padding_bytes = workload.payload_bytes().saturating_sub(size_of::<u64>()) as u32;
        let model = Opened::new(&workload, at)?;
        let end_time = workload.end_time().0;
        let ticks = Ticks::up_to(end_time + model.lookahead);
        Ok(Self { model, end_time, padding_bytes, ticks })
    }

    /// The bytes that a port must store and send with each [`Event`], to give it the size that `payload_bytes` asks for.
    pub fn padding_bytes(&self) -> u32 {
        self.padding_bytes
    }

    /// How many entities there are. They are numbered from 0.
    pub fn entities(&self) -> u32 {
        self.model.entities
    }

    /// The least delay of an event from one entity to another. Events to oneself need no delay.
    pub fn lookahead(&self) -> f64 {
        self.model.lookahead
    }

    /// The end time. No event is due later than this plus the lookahead, and a run ends when no event is left.
    pub fn end_time(&self) -> f64 {
        self.end_time
    }

    /// Builds an entity. Each process needs to build only the entities that it simulates.
    ///
    /// # Errors
    /// If there is no such entity.
    pub fn entity(&self, id: u32) -> Result<Entity, Error> {
        self.model.entity(id)
    }

    /// Builds all entities, for a sequential simulator.
    ///
    /// # Errors
    /// As for [`Placement::shard`].
    pub fn shard(&self) -> Result<Shard, Error> {
        self.place("block", 1)?.shard(0)
    }

    /// Deals the entities out to `ranks` ranks. `method` is a fixed one of `lapdes run --placement`, or empty for
    /// the default.
    ///
    /// # Errors
    /// If there is no such method, or `ranks` is out of range.
    pub fn place(&self, method: &str, ranks: u32) -> Result<Placement, Error> {
        let refuse = |problem: &dyn std::fmt::Display| Error::Argument(problem.to_string());
        let method = if method.is_empty() { Ok(Method::default()) } else { method.parse() };
        let method = method.map_err(|error| refuse(&error))?;
        if method == Method::Adaptive {
            return Err(refuse(&"a port's placement is fixed, so it cannot be adaptive"));
        }
        let layout = self.model.any.lay_out(method, ranks).map_err(|error| refuse(&error))?;
        Ok(Placement::new(self.model.clone(), layout))
    }

    /// The work that an entity is expected to do, in a unit that is the same for all.
    ///
    /// # Errors
    /// If there is no such entity.
    pub fn load_hint(&self, id: u32) -> Result<f64, Error> {
        Ok(self.model.any.load_hint(self.model.checked(id)?))
    }

    /// Whether entities send only along their [links](Self::links). If not, each may send to anyone.
    pub fn has_links(&self) -> bool {
        self.model.any.has_links()
    }

    /// An entity's links to others, by destination, or `None` if it may send to anyone with the workload's lookahead.
    ///
    /// # Errors
    /// If there is no such entity.
    pub fn links(&self, id: u32) -> Result<Option<Vec<Link>>, Error> {
        let id = self.model.checked(id)?;
        Ok(self.has_links().then(|| self.model.links_of(id)))
    }

    /// The tick of a time, for an integer clock. Ticks are linear in time, and the run's last is below 2⁵³. Different
    /// times may have one tick, whose events an [`Inbox`] puts in order.
    #[inline]
    pub fn tick(&self, time: f64) -> u64 {
        self.ticks.of(time)
    }

    /// The latency in ticks that is safe for a link with this lookahead: no event that is sent over it is due sooner.
    /// It is at most 2⁵³.
    pub fn latency(&self, lookahead: f64) -> u64 {
        self.ticks.of(lookahead)
    }

    /// An inbox for one [`Shard`].
    pub fn inbox(&self) -> Inbox {
        Inbox::new(self.ticks)
    }
}

/// Checks in advance that the largest entity fits in memory, because a failed allocation would abort the caller's
/// process.
fn check_memory(workload: &lapdes_benchmark::Workload) -> Result<(), Error> {
    let expected = workload.expectation();
    let needed = expected.longest_list * 8.0 + expected.most_first_events * 2.0 * size_of::<Event>() as f64;
    match available_memory() {
        Some(available) if needed > available as f64 => Err(Error::Workload(format!(
            "the largest entity needs about {needed:.1e} bytes of memory, but only {:.1e} are available",
            available as f64
        ))),
        _ => Ok(()),
    }
}
