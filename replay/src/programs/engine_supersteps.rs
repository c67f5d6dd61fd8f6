//! The supersteps that the `bsp` engine would make of a workload, as a BSP program.
//!
//! On many ranks, small batches of events are forwarded over the stages of the engine's router. All stages fall within
//! one superstep, and the machine's barrier stands in for the waits between them.

use lapdes_benchmark::{ModelVisitor, Totals, Workload};
use lapdes_instrument::pass;
use lapdes_instrument::pass::{Observer, Ticket};
use lapdes_models::Kernel;
use lapdes_protocols::exchange::{DIRECT_BYTES, Stage};
use lapdes_protocols::tools::are_few;
use lapdes_protocols::{Engine, EntityId, Error, Event, Layout, Model, Placement, Rank, Time};

use crate::bsp::{BspProgram, Next, Superstep};
use crate::mailbox::Processor;

pub struct EngineSupersteps {
    layout: Layout,
    lookahead: f64,
    window_end: Time,
    supersteps: u32,
    events: u64,
    /// For each rank, in order of superstep: its work, and where each remote event goes.
    work: Vec<Vec<(u32, f64)>>,
    sends: Vec<Vec<(u32, Processor)>>,
    event_bytes: u64,
    seconds_per_work: f64,
}

impl EngineSupersteps {
    /// `event_seconds` is the mean cost of an event.
    pub fn new(workload: &Workload, ranks: u32, event_seconds: f64) -> Result<Self, Error> {
        lapdes_protocols::Bsp::default().check(workload.lookahead_between_ranks(Placement::default(), ranks), ranks)?;
        let mut steps = workload.build(Kernel::skipped(), false)?.visit(Watching(ranks))?;
        pass::over_workload(workload, &mut steps)?;
        steps.event_bytes += workload.payload_bytes() as u64;
        steps.sends.iter_mut().for_each(|sends| sends.sort_unstable());
        if !are_few(ranks, false) {
            steps.route_small_batches();
        }
        steps.seconds_per_work =
            event_seconds * steps.events as f64 / steps.work.iter().flatten().map(|(_, work)| work).sum::<f64>();
        Ok(steps)
    }

    /// Replaces each event of a small batch by one for every hop of its route.
    fn route_small_batches(&mut self) {
        let stages: Vec<_> = Stage::all(self.sends.len() as u32).collect();
        let mut hops = vec![Vec::new(); self.sends.len()];
        for (source, sends) in (0..).map(Rank).zip(std::mem::take(&mut self.sends)) {
            for batch in sends.chunk_by(|one, next| one == next) {
                if batch.len() * self.event_bytes as usize >= DIRECT_BYTES {
                    hops[source.index()].extend_from_slice(batch);
                    continue;
                }
                let (superstep, Processor(destination)) = batch[0];
                let mut here = source;
                for stage in &stages {
                    let Some(message) = stage.message_for(here, Rank(destination)) else { continue };
                    let next = stage.recipient(here, message);
                    hops[here.index()].extend(std::iter::repeat_n((superstep, Processor(next.0)), batch.len()));
                    here = next;
                }
            }
        }
        hops.iter_mut().for_each(|hops| hops.sort_unstable());
        self.sends = hops;
    }
}

struct Watching(u32);

impl ModelVisitor for Watching {
    type Output = Result<EngineSupersteps, Error>;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
        let layout = Layout::new(model, Placement::default(), self.0)?;
        Ok(EngineSupersteps {
            lookahead: layout.lookahead_between_ranks(model),
            layout,
            window_end: Time::ZERO,
            supersteps: 0,
            events: 0,
            work: vec![Vec::new(); self.0 as usize],
            sends: vec![Vec::new(); self.0 as usize],
            event_bytes: size_of::<Event<()>>() as u64,
            seconds_per_work: 0.0,
        })
    }
}

impl Observer for EngineSupersteps {
    fn initial(&mut self, _: Ticket) {}

    fn handle(&mut self, _: Ticket, time: Time, entity: EntityId, cost: f64) {
        if time >= self.window_end {
            (self.supersteps, self.window_end) = (self.supersteps + 1, time + self.lookahead);
        }
        self.events += 1;
        let own = &mut self.work[self.layout.rank_of(entity).index()];
        match own.last_mut() {
            Some((superstep, work)) if *superstep + 1 == self.supersteps => *work += cost,
            _ => own.push((self.supersteps - 1, cost)),
        }
    }

    fn send(&mut self, _: Ticket, _: Time, source: EntityId, destination: EntityId) {
        let (from, to) = (self.layout.rank_of(source), self.layout.rank_of(destination));
        self.sends[from.index()].extend((from != to).then_some((self.supersteps - 1, Processor(to.0))));
    }
}

fn of_superstep<T>(items: &[(u32, T)], superstep: u32) -> &[(u32, T)] {
    &items[items.partition_point(|item| item.0 < superstep)..items.partition_point(|item| item.0 <= superstep)]
}

impl BspProgram for EngineSupersteps {
    type State = ();

    fn processors(&self) -> u32 {
        self.work.len() as u32
    }

    fn build(&self, _: Processor) -> ((), Vec<f64>) {
        ((), Vec::new())
    }

    fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
        if step.number() == self.supersteps {
            return step.halt();
        }
        let rank = step.processor().0 as usize;
        of_superstep(&self.work[rank], step.number())
            .iter()
            .for_each(|(_, work)| step.compute(work * self.seconds_per_work));
        for batch in of_superstep(&self.sends[rank], step.number()).chunk_by(|one, next| one == next) {
            step.send_sized(batch[0].1, &[], batch.len() as u64 * self.event_bytes);
        }
        step.sync()
    }
}
