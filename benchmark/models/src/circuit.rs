//! An array multiplier, gate by gate. All delays are whole numbers, so it is full of ties. Its answer is known: the
//! product of its inputs.
//!
//! When an input changes, a gate evaluates its inputs one gate delay later, so shorter glitches are filtered out
//! (inertial delay). The circuit's inputs change once a period, and at the end of the period each probe checks its bit
//! against the product computed directly.

use alloc::vec::Vec;

use lapdes_core::{EntityId, Event, Mobility, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use crate::Totals;
use crate::random::Hash;

/// The circuit model's parameters. `docs/models.md` explains them.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    pub width: u32,
    pub products: u32,
    pub seed: u64,
}

pub const WIRE_DELAY: f64 = 1.0;
/// The payload of an event that an entity schedules for itself. The payload of a signal is twice its pin, plus its
/// value.
const WAKE: u32 = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Circuit {
    netlist: Netlist,
    products: u32,
    random: Hash,
    per_entity: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Signals {
    inputs: [bool; 2],
    output: bool,
    is_woken: bool,
}

#[derive(Clone, Copy)]
pub struct Reading {
    value: bool,
    /// Whether a probe's bit is right. It is set only at the end of a period.
    is_right: Option<bool>,
}

impl From<Reading> for u64 {
    #[inline]
    fn from(reading: Reading) -> Self {
        reading.value.into()
    }
}

impl Circuit {
    pub fn new(parameters: &Parameters, per_entity: bool) -> Self {
        let Parameters { width, products, seed } = *parameters;
        Self { netlist: Netlist { width }, products, random: Hash::new(seed), per_entity }
    }

    #[inline]
    fn input_bit(&self, period: u32, bit: u32) -> bool {
        self.random.bits(period, bit) >> 63 == 1
    }

    /// Computes a bit of the expected product by long multiplication, one column after another.
    fn product_bit(&self, period: u32, bit: u32) -> bool {
        let width = self.netlist.width;
        let inputs: Vec<_> = (0..2 * width).map(|bit| self.input_bit(period, bit)).collect();
        let (a, b) = inputs.split_at(width as usize);
        let ones = |column: usize| {
            let places = column.saturating_sub(b.len() - 1)..a.len().min(column + 1);
            places.filter(|&place| a[place] & b[column - place]).count()
        };
        (0..=bit as usize).fold(0, |sum, column| sum / 2 + ones(column)) % 2 == 1
    }

    fn drive(&self, part: Part, now: Time, value: bool, signals: &mut Signals, out: &mut impl Scheduler<u32>) {
        if core::mem::replace(&mut signals.output, value) != value {
            self.netlist.wires(part, |to, pin| out.schedule(to, now + WIRE_DELAY, 2 * pin + u32::from(value)));
        }
    }

    /// Returns the number of the present period.
    fn wake_in_next_period(&self, event: &Event<u32>, out: &mut impl Scheduler<u32>) -> u32 {
        let period = (event.time().0 / self.netlist.settling_time()) as u32;
        if period + 1 < self.products {
            out.schedule(event.destination(), event.time() + self.netlist.settling_time(), WAKE);
        }
        period
    }
}

impl Model for Circuit {
    type Payload = u32;
    type Fixed = Part;
    type State = Signals;
    type Outcome = Reading;
    type Tally = Totals;

    const HAS_LINKS: bool = true;
    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline]
    fn entities(&self) -> u32 {
        self.netlist.parts()
    }

    #[inline]
    fn lookahead(&self) -> f64 {
        WIRE_DELAY
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        self.netlist.wires(self.netlist.part(id), |to, _| link(to, WIRE_DELAY));
    }

    fn build(&self, id: EntityId) -> (Part, Signals) {
        (self.netlist.part(id), Signals::default())
    }

    fn start(&self, id: EntityId, part: &Part, _: &mut Signals, out: &mut impl Scheduler<u32>) {
        match part {
            Part::Input(_) => out.schedule(id, Time::ZERO, WAKE),
            Part::Probe(_) => out.schedule(id, Time(self.netlist.settling_time() - 1.0), WAKE),
            Part::Gate { .. } => {}
        }
    }

    #[inline]
    fn handle(
        &self,
        event: &Event<u32>,
        &part: &Part,
        signals: &mut Signals,
        out: &mut impl Scheduler<u32>,
    ) -> Reading {
        let now = event.time();
        match (part, event.payload()) {
            (Part::Gate { gate, .. }, WAKE) => {
                signals.is_woken = false;
                self.drive(part, now, gate.output(signals.inputs), signals, out);
            }
            (Part::Input(bit), WAKE) => {
                let period = self.wake_in_next_period(event, out);
                self.drive(part, now, self.input_bit(period, bit), signals, out);
            }
            (Part::Probe(bit), WAKE) => {
                let (period, value) = (self.wake_in_next_period(event, out), signals.inputs[0]);
                return Reading { value, is_right: Some(value == self.product_bit(period, bit)) };
            }
            (_, signal) => {
                signals.inputs[usize::from(signal >= 2)] = signal % 2 == 1;
                if let Part::Gate { gate, .. } = part
                    && !core::mem::replace(&mut signals.is_woken, true)
                {
                    out.schedule(event.destination(), now + gate.delay(), WAKE);
                }
            }
        }
        Reading { value: signals.output, is_right: None }
    }

    #[inline]
    fn commit(&self, event: &Event<u32>, reading: Reading, totals: &mut Totals) {
        totals.count_event(event, 0, self.per_entity);
        let [product_bits, wrong_bits, ..] = &mut totals.counts;
        *product_bits += u64::from(reading.is_right.is_some());
        *wrong_bits += u64::from(reading.is_right == Some(false));
    }

    fn finish(&self, id: EntityId, _: &Part, _: &Signals, totals: &mut Totals) {
        totals.count_entity(id, 0, self.per_entity);
    }
}

// The parts of an array multiplier, and the wires between them.
//
// Cell (row, column) adds bit `column` of a times bit `row` of b to the sum from the row above and the carry from
// its right.

/// The gates of a cell, in the order of their numbers.
#[derive(Clone, Copy)]
pub enum Gate {
    Product,
    HalfSum,
    HalfCarry,
    Sum,
    PassedCarry,
    Carry,
}

use Gate::*;

const GATES: [Gate; 6] = [Product, HalfSum, HalfCarry, Sum, PassedCarry, Carry];

impl Gate {
    #[inline]
    pub fn output(self, [one, other]: [bool; 2]) -> bool {
        match self {
            HalfSum | Sum => one ^ other,
            Product | HalfCarry | PassedCarry => one & other,
            Carry => one | other,
        }
    }

    #[inline]
    pub fn delay(self) -> f64 {
        if matches!(self, HalfSum | Sum) { 2.0 } else { 1.0 }
    }
}

#[derive(Clone, Copy)]
pub enum Part {
    Gate {
        row: u32,
        column: u32,
        gate: Gate,
    },
    /// Drives one bit of the factor a or, from `width` on, of the factor b.
    Input(u32),
    /// Reads a bit of the product.
    Probe(u32),
}

/// Which of a part's two inputs a wire leads to.
pub type Pin = u32;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Netlist {
    pub width: u32,
}

impl Netlist {
    #[inline]
    fn gates(self) -> u32 {
        6 * self.width * self.width
    }

    pub fn parts(self) -> u32 {
        self.gates() + 4 * self.width
    }

    /// An upper bound on the delay of the longest path, which crosses fewer than 3 × `width` cells and takes at most 7
    /// time units in each.
    #[inline]
    pub fn settling_time(self) -> f64 {
        f64::from(21 * self.width + 10)
    }

    #[inline]
    pub fn part(self, id: EntityId) -> Part {
        match id.0.checked_sub(self.gates()) {
            None => {
                Part::Gate { row: id.0 / 6 / self.width, column: id.0 / 6 % self.width, gate: GATES[id.index() % 6] }
            }
            Some(bit) if bit < 2 * self.width => Part::Input(bit),
            Some(bit) => Part::Probe(bit - 2 * self.width),
        }
    }

    /// Gives `wire` each input that the output of `part` leads to.
    #[inline]
    pub fn wires(self, part: Part, mut wire: impl FnMut(EntityId, Pin)) {
        let (width, last) = (self.width, self.width - 1);
        let at = |row: u32, column: u32, gate: Gate| EntityId(6 * (row * width + column) + gate as u32);
        let probe = |bit: u32| EntityId(self.gates() + 2 * width + bit);
        let (row, column, gate) = match part {
            Part::Input(bit) if bit < width => return (0..width).for_each(|row| wire(at(row, bit, Product), 0)),
            Part::Input(bit) => return (0..width).for_each(|column| wire(at(bit - width, column, Product), 1)),
            Part::Probe(_) => return,
            Part::Gate { row, column, gate } => (row, column, gate),
        };
        let mut to_gates =
            |row, column, gates: [Gate; 2], pin| gates.into_iter().for_each(|to| wire(at(row, column, to), pin));
        match gate {
            Product => to_gates(row, column, [HalfSum, HalfCarry], 0),
            HalfSum => to_gates(row, column, [Sum, PassedCarry], 0),
            HalfCarry => wire(at(row, column, Carry), 0),
            PassedCarry => wire(at(row, column, Carry), 1),
            Sum if column == 0 || row == last => wire(probe(row + column), 0),
            Sum => to_gates(row + 1, column - 1, [HalfSum, HalfCarry], 1),
            Carry if column < last => to_gates(row, column + 1, [Sum, PassedCarry], 1),
            Carry if row < last => to_gates(row + 1, last, [HalfSum, HalfCarry], 1),
            Carry => wire(probe(2 * width - 1), 0),
        }
    }
}
