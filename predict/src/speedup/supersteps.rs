//! Counts what each protocol's supersteps would hold on one rank count.
//!
//! `sync` and `async` are the two programs of Marín's Figure 3. Nothing here costs time in proportion
//! to the ranks, so a million are as cheap as two.

use lapdes_instrument::pass::{Observer, Ticket};
use lapdes_protocols::{EntityId, Layout, Rank, Time};

use super::prediction::Protocol;

/// The number of supersteps, and the sums over them of the busiest rank's work and traffic.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums {
    pub supersteps: u64,
    pub work: f64,
    /// Messages, as [`Sharing`] weighs them.
    pub traffic: f64,
}

/// How ranks share the network. g is the cost of a word when all ranks send at once; on a shared network, a rank that
/// sends alone pays less.
#[derive(Clone, Copy)]
struct Sharing {
    ranks: f64,
    lone_sender_factor: f64,
}

/// One rank in one superstep. Supersteps count from 1.
#[derive(Clone, Copy, Default)]
struct Load {
    superstep: u64,
    work: f64,
    sent: u32,
    received: u32,
}

#[derive(Clone, Copy, Default)]
struct Peak {
    work: f64,
    /// Messages sent or received, whichever are more.
    traffic: u32,
    /// Sent by all ranks.
    messages: u64,
}

impl Peak {
    #[inline(always)]
    fn raise(&mut self, load: &Load) {
        *self = Self {
            work: if load.work > self.work { load.work } else { self.work },
            traffic: self.traffic.max(load.sent).max(load.received),
            messages: self.messages,
        };
    }
}

impl Sums {
    fn add(&mut self, peak: Peak, Sharing { ranks, lone_sender_factor }: Sharing) {
        self.work += peak.work;
        self.traffic += (f64::from(peak.traffic) * lone_sender_factor).max(peak.messages as f64 / ranks);
    }
}

/// The counters of a protocol whose ranks are all in the same superstep.
struct Lockstep {
    loads: Vec<Load>,
    peak: Peak,
    sums: Sums,
    sharing: Sharing,
}

impl Lockstep {
    fn new(ranks: u32, sharing: Sharing) -> Self {
        Self { loads: vec![Load::default(); ranks as usize], peak: Peak::default(), sums: Sums::default(), sharing }
    }

    fn next_superstep(&mut self) {
        self.sums.add(std::mem::take(&mut self.peak), self.sharing);
        self.sums.supersteps += 1;
    }

    #[inline(always)]
    fn update(&mut self, rank: Rank, change: impl Fn(&mut Load)) {
        let (load, superstep) = (&mut self.loads[rank.index()], self.sums.supersteps);
        let mut current =
            std::hint::select_unpredictable(load.superstep == superstep, *load, Load { superstep, ..Load::default() });
        change(&mut current);
        *load = current;
        self.peak.raise(&current);
    }

    fn sums(&self) -> Sums {
        let mut sums = self.sums;
        sums.add(self.peak, self.sharing);
        sums
    }
}

/// The counters of `async`, in which each entity has its own current superstep.
struct PerEntitySupersteps {
    /// For each rank, the supersteps in which it does anything, ascending.
    loads: Vec<Vec<Load>>,
    peaks: Vec<Peak>,
}

impl PerEntitySupersteps {
    #[inline(always)]
    fn add_load(&mut self, rank: Rank, Load { superstep, work, sent, received }: Load) {
        let loads = &mut self.loads[rank.index()];
        // The entry is nearly always among the last, and cannot be further back than the difference in supersteps.
        let behind = loads.last().map_or(0, |last| (last.superstep + 1).saturating_sub(superstep)) as usize;
        let mut index = loads.len().saturating_sub(behind);
        if loads.get(index).is_some_and(|load| load.superstep < superstep) {
            index += loads[index..].partition_point(|load| load.superstep < superstep);
        }
        if loads.get(index).is_none_or(|load| load.superstep != superstep) {
            loads.insert(index, Load { superstep, ..Load::default() });
        }
        let load = &mut loads[index];
        *load = Load {
            superstep,
            work: load.work + work,
            sent: load.sent.saturating_add(sent),
            received: load.received.saturating_add(received),
        };
        if self.peaks.len() < superstep as usize {
            self.peaks.resize(superstep as usize, Peak::default());
        }
        let peak = &mut self.peaks[superstep as usize - 1];
        peak.raise(&loads[index]);
        peak.messages += u64::from(sent);
    }
}

/// What a pending event carries.
#[derive(Clone, Copy, Default)]
struct Stamp {
    /// The `sync` superstep in which it was sent to another rank, or 0.
    crossed_in: u64,
    /// The first `async` superstep in which it may happen.
    not_before: u64,
}

pub struct Supersteps {
    pub ranks: u32,
    pub events: u64,
    pub work: f64,
    pub remote_events: u64,
    layout: Layout,
    lookahead: f64,
    window_end: Time,
    window: Lockstep,
    overlap: Overlap,
    horizon: Lockstep,
    per_entity: PerEntitySupersteps,
    /// Each entity's current `async` superstep, with the load in it that is not yet added to its rank's.
    entity_loads: Vec<Load>,
    stamps: Vec<Stamp>,
}

impl Supersteps {
    pub fn new(layout: Layout, ranks: u32, entities: u32, lookahead: f64, lone_sender_factor: f64) -> Self {
        let sharing = Sharing { ranks: ranks.into(), lone_sender_factor };
        let mut horizon = Lockstep::new(ranks, sharing);
        horizon.next_superstep();
        Self {
            ranks,
            events: 0,
            work: 0.0,
            remote_events: 0,
            layout,
            lookahead,
            window_end: Time::ZERO,
            window: Lockstep::new(ranks, sharing),
            overlap: Overlap::new(ranks, lookahead),
            horizon,
            per_entity: PerEntitySupersteps { loads: vec![Vec::new(); ranks as usize], peaks: Vec::new() },
            entity_loads: vec![Load { superstep: 1, ..Load::default() }; entities as usize],
            stamps: Vec::new(),
        }
    }

    /// The sums for `protocol`, or `None` if it needs a lookahead and there is none.
    pub fn sums(&self, protocol: Protocol) -> Option<Sums> {
        match protocol {
            Protocol::Window => (self.lookahead > 0.0).then(|| self.window.sums()),
            Protocol::Conservative => {
                let window = self.sums(Protocol::Window)?;
                Some(Sums { supersteps: self.overlap.strides, work: self.overlap.end, ..window })
            }
            Protocol::Sync => Some(self.horizon.sums()),
            Protocol::Async => {
                let mut sums = Sums { supersteps: self.per_entity.peaks.len() as u64, ..Sums::default() };
                self.per_entity.peaks.iter().for_each(|&peak| sums.add(peak, self.window.sharing));
                Some(sums)
            }
        }
    }

    /// The speed-up on a machine where barriers and messages are free.
    pub fn ideal_speedup(&self, protocol: Protocol) -> f64 {
        self.sums(protocol).filter(|sums| sums.work > 0.0).map_or(1.0, |sums| self.work / sums.work)
    }

    /// Adds each entity's remaining load to its rank's. Call it after the last event.
    pub fn finish(&mut self) {
        for (entity, load) in (0..).map(EntityId).zip(std::mem::take(&mut self.entity_loads)) {
            self.per_entity.add_load(self.layout.rank_of(entity), load);
        }
    }

    #[inline(always)]
    fn update_lockstep(&mut self, rank: Rank, change: impl Fn(&mut Load)) {
        self.window.update(rank, &change);
        self.horizon.update(rank, &change);
    }

    #[inline(always)]
    fn stamp(&mut self, ticket: Ticket, stamp: Stamp) {
        if self.stamps.len() <= ticket {
            self.stamps.resize(ticket + 1, Stamp::default());
        }
        self.stamps[ticket] = stamp;
    }
}

impl Observer for Supersteps {
    fn initial(&mut self, ticket: Ticket) {
        self.stamp(ticket, Stamp::default());
    }

    #[inline]
    fn handle(&mut self, ticket: Ticket, time: Time, entity: EntityId, cost: f64) {
        let stamp = self.stamps[ticket];
        if time >= self.window_end {
            self.window.next_superstep();
            self.window_end = time + self.lookahead;
        }
        // The event horizon is the first event that crossed ranks in this superstep.
        if stamp.crossed_in == self.horizon.sums.supersteps {
            self.horizon.next_superstep();
        }
        let (rank, own) = (self.layout.rank_of(entity), &mut self.entity_loads[entity.index()]);
        if stamp.not_before > own.superstep {
            self.per_entity
                .add_load(rank, std::mem::replace(own, Load { superstep: stamp.not_before, ..Load::default() }));
        }
        own.work += cost;
        self.overlap.handle(time, rank, cost);
        (self.events, self.work) = (self.events + 1, self.work + cost);
        self.update_lockstep(rank, |load| load.work += cost);
    }

    #[inline]
    fn send(&mut self, ticket: Ticket, _: Time, source: EntityId, destination: EntityId) {
        let (from, to, superstep) = (
            self.layout.rank_of(source),
            self.layout.rank_of(destination),
            self.entity_loads[source.index()].superstep,
        );
        let mut stamp = Stamp { crossed_in: 0, not_before: superstep };
        if from != to {
            stamp = Stamp { crossed_in: self.horizon.sums.supersteps, not_before: superstep + 1 };
            self.remote_events += 1;
            self.window.peak.messages += 1;
            self.horizon.peak.messages += 1;
            let send = |load: &mut Load| load.sent = load.sent.saturating_add(1);
            self.update_lockstep(from, send);
            self.update_lockstep(to, |load| load.received = load.received.saturating_add(1));
            send(&mut self.entity_loads[source.index()]);
            self.per_entity.add_load(to, Load { superstep, received: 1, ..Load::default() });
        }
        self.stamp(ticket, stamp);
    }
}

// Models the `conservative` engine when it sends null messages every half lookahead, so that its ranks need not run in
// lockstep.

/// A stride is half a lookahead of simulated time. A rank may start a stride once all ranks have finished the one
/// before the last. All wall times here are sums of event costs.
pub struct Overlap {
    pub strides: u64,
    lookahead: f64,
    stride_start: Time,
    /// When each rank has done all that it was given so far.
    free: Vec<f64>,
    /// The wall times at which all ranks have finished: this stride so far, the last stride, and the stride that this
    /// one must wait for.
    pub end: f64,
    last_end: f64,
    release: f64,
}

impl Overlap {
    pub fn new(ranks: u32, lookahead: f64) -> Self {
        let stride_start = Time(f64::NEG_INFINITY);
        Self {
            strides: 0,
            lookahead,
            stride_start,
            free: vec![0.0; ranks as usize],
            end: 0.0,
            last_end: 0.0,
            release: 0.0,
        }
    }

    #[inline(always)]
    pub fn handle(&mut self, time: Time, rank: Rank, cost: f64) {
        let since_start = time.0 - self.stride_start.0;
        if since_start >= 0.5 * self.lookahead {
            // After a gap in simulated time, an event of the previous stride could affect most of the new one, so the
            // new one must wait for it.
            self.release = if since_start < 0.75 * self.lookahead { self.last_end } else { self.end };
            self.last_end = self.end;
            self.stride_start = time;
            self.strides += 1;
        }
        let free = &mut self.free[rank.index()];
        *free = free.max(self.release) + cost;
        self.end = self.end.max(*free);
    }
}

#[test]
fn ranks_whose_loads_alternate_within_a_lookahead_work_at_once() {
    let end = |times: [f64; 4]| {
        let mut overlap = Overlap::new(2, 1.0);
        for (time, rank) in times.into_iter().zip([0, 1, 0, 1]) {
            overlap.handle(Time(time), Rank(rank), 10.0);
        }
        overlap.end
    };
    assert_eq!(end([0.0, 0.5, 1.0, 1.5]), 20.0);
    assert_eq!(end([0.0, 1.0, 2.0, 3.0]), 40.0);
}
