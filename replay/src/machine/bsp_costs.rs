//! A machine in the BSP cost model.

use std::sync::LazyLock;
use std::time::Instant;

use lapdes_benchmark::InputError;
use lapdes_files::{Range, Table};
use lapdes_protocols::exchange::{DIRECT_BYTES, Stage};
use lapdes_protocols::tools::{are_few, messages_in_a_round};
use lapdes_protocols::transport::MAX_RANKS;
use lapdes_protocols::{EntityId, Event, LadderQueue, Queue, named_enum};
use lapdes_results::internal::Host;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoroshiro128PlusPlus;
use serde::{Deserialize, Serialize};

/// The size of a word, as in Marín's paper.
pub const WORD_BYTES: f64 = 4.0;

named_enum! {
    /// How the cost of a barrier grows with the ranks.
    pub enum Growth {
        /// In proportion to the logarithm of the ranks, as in a tree.
        Logarithmic = "log",
        /// In proportion to the number of peers, as when every rank sends to every other.
        Linear = "linear",
        /// In proportion to the messages in a round of the built-in engines: linearly on few ranks, and then
        /// logarithmically.
        Routed = "routed",
    }
}

/// A machine in the BSP cost model.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BspCosts {
    /// The rank count at which `l` and `g` hold.
    pub ranks: u32,
    /// l: the cost of a superstep in which nothing is computed or sent.
    pub l_seconds: f64,
    /// g: the cost of each four-byte word that the busiest rank sends or receives.
    pub g_seconds_per_word: f64,
    /// C_e: the cost of one step of the hold model.
    pub event_seconds: f64,
    /// The processor time that a message takes beyond `g`. Marín charges `event_seconds`.
    pub message_seconds: f64,
    /// The factor by which computing slows down when all ranks do it at once.
    pub contention: f64,
    /// How `l` is scaled to other rank counts.
    pub l_growth: Growth,
    /// The model of processor that was probed. If it is this machine's, times measured here need no scaling.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpu: Option<String>,
}

impl BspCosts {
    pub(super) fn read(table: &Table) -> Result<Self, InputError> {
        table.allow_only(&[
            "ranks",
            "l_seconds",
            "g_seconds_per_word",
            "event_seconds",
            "message_seconds",
            "contention",
            "l_growth",
            "cpu",
        ])?;
        let seconds = Range::new(0.0, 1e3);
        let event_seconds = table.require("event_seconds")?.number(Range::new(1e-15, 1e3))?;
        Ok(Self {
            ranks: table.require("ranks")?.whole(2..=MAX_RANKS)?,
            l_seconds: table.require("l_seconds")?.number(seconds)?,
            g_seconds_per_word: table.require("g_seconds_per_word")?.number(seconds)?,
            event_seconds,
            message_seconds: table.number("message_seconds", seconds)?.unwrap_or(event_seconds),
            contention: table.number("contention", Range::new(1.0, 1e6))?.unwrap_or(1.0),
            l_growth: table.choice("l_growth")?.unwrap_or(Growth::Logarithmic),
            cpu: table.text("cpu")?.map(str::to_owned),
        })
    }

    /// These costs as the `[bsp]` table of a machine file.
    pub fn to_bsp_table(&self) -> String {
        let Self { ranks, l_seconds, g_seconds_per_word, event_seconds, message_seconds, contention, l_growth, cpu } =
            self;
        let cpu = cpu.as_deref().map_or(String::new(), |cpu| format!("cpu = {}\n", toml::Value::from(cpu)));
        format!(
            "[bsp]\nranks = {ranks}\nl_seconds = {l_seconds:.5e}\n\
             l_growth = \"{l_growth}\"\ng_seconds_per_word = {g_seconds_per_word:.5e}\nevent_seconds = {event_seconds:.5e}\n\
             message_seconds = {message_seconds:.5e}\ncontention = {contention:.3}\n{cpu}"
        )
    }

    /// l on any number of ranks.
    pub fn barrier_seconds(&self, ranks: u32) -> f64 {
        let size = |ranks: u32| match self.l_growth {
            Growth::Logarithmic => f64::from(ranks).log2(),
            Growth::Linear => f64::from(ranks) - 1.0,
            Growth::Routed => messages_in_a_round(ranks.max(1)).into(),
        };
        self.l_seconds * size(ranks) / size(self.ranks)
    }

    /// The factor by which forwarding raises the cost of a word on `ranks` ranks, relative to the probed rank count, if
    /// a rank sends `words` in a superstep. Only small batches are forwarded over several hops.
    pub fn forwarding(&self, ranks: u32, words: f64) -> f64 {
        let hops = |ranks: u32| {
            let chance_of_a_hop = |stage: Stage| 1.0 - 1.0 / (stage.messages() + 1) as f64;
            if are_few(ranks, false) { 1.0 } else { Stage::all(ranks).map(chance_of_a_hop).sum() }
        };
        let has_small_batches = words * WORD_BYTES < DIRECT_BYTES as f64 * (f64::from(ranks) - 1.0);
        if self.l_growth == Growth::Routed && has_small_batches {
            (hops(ranks) / hops(self.ranks)).max(1.0)
        } else {
            1.0
        }
    }

    /// The factor by which an event takes longer on this machine than on the host that lapdes runs on.
    pub fn slowness(&self) -> f64 {
        let is_here = self.cpu.as_ref().is_some_and(|cpu| *cpu == Host::detect().processor());
        if is_here { 1.0 } else { self.event_seconds / local_event_seconds() }
    }

    /// The factor by which computing slows down on `ranks` ranks. It grows linearly from 1 on one rank to the probed
    /// value, and is assumed to stay there.
    pub fn contention_on(&self, ranks: u32) -> f64 {
        1.0 + (self.contention - 1.0) * (f64::from(ranks.saturating_sub(1)) / f64::from(self.ranks - 1)).min(1.0)
    }

    /// A sentence on how `g` and `l` are extrapolated to other rank counts.
    pub fn scaling(&self) -> String {
        let law = match self.l_growth {
            Growth::Logarithmic => "g is kept constant, and l is scaled with log₂ ranks",
            Growth::Linear => "g is kept constant, and l is scaled in proportion to ranks − 1",
            Growth::Routed => "l is scaled with the engines' messages in a round, and g with the hops of small batches",
        };
        format!("g and l hold for {} ranks. For other counts {law}.", self.ranks)
    }
}

// The hold model, in which an event does nothing but schedule another. It is the cheapest possible event, and so the
// unit of a processor's speed.

const PENDING_EVENTS: u32 = 10_000;

pub struct Hold {
    queue: LadderQueue<()>,
    random: Xoroshiro128PlusPlus,
}

impl Hold {
    pub fn new() -> Self {
        let mut hold = Self { queue: LadderQueue::default(), random: Xoroshiro128PlusPlus::seed_from_u64(1) };
        for entity in (0..PENDING_EVENTS).map(EntityId) {
            hold.queue.push(Event::new(lapdes_protocols::Time(hold.random.sample(Exp1)), entity, 0, entity, ()));
        }
        hold.seconds_per_step(3 * PENDING_EVENTS);
        hold
    }

    pub fn seconds_per_step(&mut self, steps: u32) -> f64 {
        let began = Instant::now();
        for _ in 0..steps {
            if let Some(event) = self.queue.pop() {
                self.queue.push(Event::new(
                    event.time() + self.random.sample::<f64, _>(Exp1),
                    event.source(),
                    0,
                    event.destination(),
                    (),
                ));
            }
        }
        began.elapsed().as_secs_f64().max(1e-9) / f64::from(steps)
    }
}

/// C_e, the seconds of one step of the hold model, on the host that lapdes runs on. It is measured once.
pub fn local_event_seconds() -> f64 {
    static SECONDS: LazyLock<f64> = LazyLock::new(|| Hold::new().seconds_per_step(300_000));
    *SECONDS
}
