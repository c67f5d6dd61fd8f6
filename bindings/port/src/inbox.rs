//! Puts the events of one tick in order, for a simulator that knows only ticks.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::collections::{BinaryHeap, HashMap};
use std::hash::{BuildHasherDefault, Hasher};

use crate::{Error, Event, Shard};

/// Holds back a tick's events until the last of them has arrived, and then has a shard handle them in order.
///
/// Several times can fall in one tick, and a simulator breaks ties in its own way. The inbox counts the events that
/// the simulator holds for each tick, so it knows the last without a second event behind each arrival.
pub struct Inbox {
    ticks: Ticks,
    /// For each tick, how many of its events have yet to arrive.
    expected: HashMap<u64, u32, BuildHasherDefault<TickHasher>>,
    /// The events of the present tick that have arrived or been caused, and are not yet handled.
    due: BinaryHeap<Reverse<Event>>,
    present_tick: u64,
}

/// One multiplication, whose halves are folded because round times differ only in their ticks' high bits.
#[derive(Default)]
struct TickHasher(u64);

impl Hasher for TickHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline(always)]
    fn write_u64(&mut self, tick: u64) {
        let product = u128::from(self.0 ^ tick) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        self.0
    }
}

impl Inbox {
    pub(crate) fn new(ticks: Ticks) -> Self {
        Self { ticks, expected: HashMap::default(), due: BinaryHeap::new(), present_tick: 0 }
    }

    /// Notes that the simulator will [deliver](Self::deliver) `event`, and returns the tick at which it must. An event
    /// from another rank must be expected before the simulator reaches that tick.
    #[inline]
    pub fn expect(&mut self, event: &Event) -> u64 {
        let tick = self.ticks.of(event.time);
        *self.expected.entry(tick).or_default() += 1;
        tick
    }

    /// Takes an event at its tick. If it is that tick's last, `shard` handles them all, and also those that they cause
    /// for it within the tick. All other events that they cause are added to `caused`.
    ///
    /// # Errors
    /// If the event was not expected, comes out of the order of ticks, or cannot be [handled](Shard::handle).
    ///
    /// # Example
    /// ```
    /// use std::collections::BTreeMap;
    /// use lapdes_port::Workload;
    ///
    /// let workload = Workload::open("model=phold n_ent=5 end_time=20")?;
    /// let (mut shard, mut inbox, mut caused) = (workload.shard()?, workload.inbox(), Vec::new());
    /// // This simulator's ties are last in, first out.
    /// let mut pending = BTreeMap::<u64, Vec<_>>::new();
    /// shard.start(&mut caused)?;
    /// loop {
    ///     for event in caused.drain(..) {
    ///         pending.entry(inbox.expect(&event)).or_default().push(event);
    ///     }
    ///     let Some((_, events)) = pending.pop_first() else { break };
    ///     for event in events.iter().rev() {
    ///         inbox.deliver(&mut shard, event, &mut caused)?;
    ///     }
    /// }
    /// assert_eq!(shard.tally()?.digest, 0xa845b6270ad92ecb);
    /// # Ok::<(), lapdes_port::Error>(())
    /// ```
    #[inline]
    pub fn deliver(&mut self, shard: &mut Shard, event: &Event, caused: &mut Vec<Event>) -> Result<(), Error> {
        let tick = self.ticks.of(event.time);
        if tick < self.present_tick || (tick > self.present_tick && !self.due.is_empty()) {
            return Err(self.out_of_order(tick));
        }
        let Entry::Occupied(mut left) = self.expected.entry(tick) else { return Err(unexpected(tick)) };
        self.present_tick = tick;
        if *left.get() > 1 {
            *left.get_mut() -= 1;
            self.due.push(Reverse(*event));
            return Ok(());
        }
        left.remove();
        if self.due.is_empty() {
            self.handle(shard, event, caused)?;
        } else {
            self.due.push(Reverse(*event));
        }
        while let Some(Reverse(next)) = self.due.pop() {
            self.handle(shard, &next, caused)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn handle(&mut self, shard: &mut Shard, event: &Event, caused: &mut Vec<Event>) -> Result<(), Error> {
        let mut index = caused.len();
        shard.handle(event, caused)?;
        while let Some(next) = caused.get(index) {
            if self.ticks.of(next.time) == self.present_tick && shard.holds(next.destination) {
                self.due.push(Reverse(caused.swap_remove(index)));
            } else {
                index += 1;
            }
        }
        Ok(())
    }

    #[cold]
    fn out_of_order(&self, tick: u64) -> Error {
        let present = self.present_tick;
        Error::Argument(match tick < present {
            true => format!("an event for tick {tick} was delivered after one for tick {present}"),
            false => format!("an event for tick {tick} was delivered while one for tick {present} is still expected"),
        })
    }
}

#[cold]
fn unexpected(tick: u64) -> Error {
    Error::Argument(format!("an event for tick {tick} was delivered, but the inbox expects none then"))
}

/// Every number of ticks up to this is an exact double.
const MOST_TICKS: u64 = 1 << f64::MANTISSA_DIGITS;

/// Linear ticks: a power of two for each unit of time, so that converting is exact but for rounding down.
///
/// A link with a lookahead `L` is safe with the latency `of(L)`. An event at time `t` is handled at tick `of(t)`, and
/// `(of(t) + of(L))` ticks are an exact double of at most `t + L`. Rounding is monotone, so they are also at most the
/// time of any event that it sends over that link. Finer ticks, or a latency that is rounded up, would break this.
#[derive(Clone, Copy)]
pub struct Ticks {
    per_time_unit: f64,
}

impl Ticks {
    /// The finest ticks for times up to `latest`.
    pub fn up_to(latest: f64) -> Self {
        const EXPONENT_BIAS: i32 = f64::MAX_EXP - 1;
        let exponent = (latest.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as i32 - EXPONENT_BIAS;
        let power = (f64::MANTISSA_DIGITS as i32 - 1 - exponent).min(EXPONENT_BIAS);
        Self { per_time_unit: f64::from_bits(((power + EXPONENT_BIAS) as u64) << (f64::MANTISSA_DIGITS - 1)) }
    }

    #[inline(always)]
    pub fn of(self, time: f64) -> u64 {
        ((time * self.per_time_unit) as u64).min(MOST_TICKS)
    }
}

#[test]
fn the_latest_time_uses_all_53_bits_and_no_more() {
    for latest in [1e-200, 0.3, 1.0, 1001.0, 1024.0, 1e6, 1e200] {
        assert!((MOST_TICKS / 2..MOST_TICKS).contains(&Ticks::up_to(latest).of(latest)), "{latest}");
    }
    assert_eq!([f64::INFINITY, -1.0, f64::NAN].map(|time| Ticks::up_to(1.0).of(time)), [MOST_TICKS, 0, 0]);
    assert_eq!(Ticks::up_to(0.0).of(0.0), 0);
}
