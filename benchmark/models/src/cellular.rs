//! A cellular telephone network, after the PCS benchmark (Carothers, Fujimoto, Lin and England, 1994). Where no
//! caller moves, the share of blocked calls is known exactly, from Erlang's B formula.
//!
//! Each cell has some channels. A call takes one until it ends, or until its caller moves to a neighbouring cell.

use lapdes_core::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use crate::{Stream, Totals};

/// The cellular model's parameters. `docs/models.md` explains them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub channels: u32,
    pub call_gap: f64,
    pub call_length: f64,
    pub mobility: f64,
    pub min_delay: f64,
    pub end_time: f64,
    pub seed: u64,
}

/// The kinds of event, as payloads.
const NEW_CALL: u32 = 0;
const HAND_OFF: u32 = 1;
const RELEASE: u32 = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Cellular {
    parameters: Parameters,
    /// The offset of each neighbour's id, modulo the number of cells. The rows wind round a torus.
    steps: [u32; 6],
    per_entity: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Cell {
    random: Stream,
    busy_channels: u32,
}

impl Cellular {
    pub fn new(parameters: Parameters, per_entity: bool) -> Self {
        let (cells, row) = (parameters.n_ent, parameters.n_ent.isqrt());
        let steps = [1, row - 1, row, cells - 1, cells - (row - 1), cells - row].map(|step| step % cells);
        Self { parameters, steps, per_entity }
    }

    #[inline]
    fn neighbour(&self, id: EntityId, side: usize) -> EntityId {
        let beyond = id.0 + self.steps[side];
        EntityId(beyond.checked_sub(self.entities()).unwrap_or(beyond))
    }

    fn schedule(&self, cell: EntityId, time: Time, kind: u32, out: &mut impl Scheduler<u32>) {
        if time < Time(self.parameters.end_time) {
            out.schedule(cell, time, kind);
        }
    }
}

impl Model for Cellular {
    type Payload = u32;
    type Fixed = ();
    type State = Cell;
    /// Whether a call found no channel.
    type Outcome = bool;
    type Tally = Totals;

    const HAS_LINKS: bool = true;
    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.parameters.n_ent
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        self.parameters.min_delay
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        (0..6).for_each(|side| link(self.neighbour(id, side), self.lookahead()));
    }

    fn build(&self, id: EntityId) -> ((), Cell) {
        ((), Cell { random: Stream::new(self.parameters.seed, id), busy_channels: 0 })
    }

    fn start(&self, id: EntityId, _: &(), cell: &mut Cell, out: &mut impl Scheduler<u32>) {
        self.schedule(id, Time(self.parameters.call_gap * cell.random.exponential()), NEW_CALL, out);
    }

    #[inline]
    fn handle(&self, event: &Event<u32>, _: &(), cell: &mut Cell, out: &mut impl Scheduler<u32>) -> bool {
        let Parameters { channels, call_gap, call_length, mobility, min_delay, .. } = self.parameters;
        let (id, now) = (event.destination(), event.time());
        if event.payload() == RELEASE {
            cell.busy_channels = cell.busy_channels.saturating_sub(1);
            if cell.random.uniform() * (1.0 + mobility) < mobility {
                self.schedule(self.neighbour(id, cell.random.below(6) as usize), now + min_delay, HAND_OFF, out);
            }
            return false;
        }
        if event.payload() == NEW_CALL {
            self.schedule(id, now + call_gap * cell.random.exponential(), NEW_CALL, out);
        }
        if cell.busy_channels == channels {
            return true;
        }
        cell.busy_channels += 1;
        // The times to hanging up and to moving on are both exponential, so the stay in a cell is too. Which of the two
        // ends it is drawn at the release.
        self.schedule(id, now + call_length / (1.0 + mobility) * cell.random.exponential(), RELEASE, out);
        false
    }

    #[inline]
    fn commit(&self, event: &Event<u32>, is_refused: bool, totals: &mut Totals) {
        totals.count_event(event, 0, self.per_entity);
        let [calls, blocked_calls, hand_offs, dropped_calls] = &mut totals.counts;
        let (all, refused) =
            if event.payload() == NEW_CALL { (calls, blocked_calls) } else { (hand_offs, dropped_calls) };
        *all += u64::from(event.payload() != RELEASE);
        *refused += u64::from(is_refused);
    }

    fn finish(&self, id: EntityId, _: &(), _: &Cell, totals: &mut Totals) {
        totals.count_entity(id, 0, self.per_entity);
    }
}
