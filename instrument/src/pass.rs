//! One pass over a workload's or a trace's events, in timestamp order.

use lapdes_benchmark::{ModelVisitor, Totals, Workload};
use lapdes_models::Kernel;
use lapdes_protocols::tools::{large_vec, prefetch};
use lapdes_protocols::{Entity, EntityId, Error, Event, LadderQueue, Model, Pod, Queue, Time};

use crate::causes::Handled;
use crate::{Trace, TraceEvent};

/// Identifies a pending event. Tickets are reused, so they stay small enough to index an array.
pub type Ticket = usize;

/// Receives a call for each event when it is scheduled, and another when it is handled.
pub trait Observer: Send {
    /// Called for an event that is pending from the start.
    fn initial(&mut self, ticket: Ticket);
    /// Called when an event is handled. `cost` is the model's cost hint, or the event's cost in the trace.
    fn handle(&mut self, ticket: Ticket, time: Time, entity: EntityId, cost: f64);
    /// Called when an event is scheduled, after the `handle` call of its cause.
    fn send(&mut self, ticket: Ticket, time: Time, source: EntityId, destination: EntityId);
    /// Returning true ends a model's run early.
    fn has_seen_enough(&self) -> bool {
        false
    }
}

/// Passes every call on to each of the observers.
impl<O: Observer> Observer for Vec<O> {
    fn initial(&mut self, ticket: Ticket) {
        self.iter_mut().for_each(|observer| observer.initial(ticket));
    }

    fn handle(&mut self, ticket: Ticket, time: Time, entity: EntityId, cost: f64) {
        self.iter_mut().for_each(|observer| observer.handle(ticket, time, entity, cost));
    }

    fn send(&mut self, ticket: Ticket, time: Time, source: EntityId, destination: EntityId) {
        self.iter_mut().for_each(|observer| observer.send(ticket, time, source, destination));
    }
}

/// The pending events. Payloads are stored separately, by ticket, so that one queue type serves every model.
struct Pending<P> {
    queue: LadderQueue<u32>,
    payloads: Vec<P>,
    free: Vec<u32>,
}

impl<P: Pod> Pending<P> {
    #[inline]
    fn push(&mut self, event: Event<P>) -> Ticket {
        let ticket = self.free.pop().unwrap_or(self.payloads.len() as u32);
        match self.payloads.get_mut(ticket as usize) {
            Some(payload) => *payload = event.payload(),
            None => self.payloads.push(event.payload()),
        }
        self.queue.push(event.with_payload(ticket));
        ticket as Ticket
    }
}

/// Runs a workload sequentially, without its kernel. The observer is a trait object, so that this is compiled only
/// once.
///
/// # Errors
/// If the model is not a built-in one.
#[inline(never)]
pub fn over_workload(workload: &Workload, observer: &mut dyn Observer) -> Result<(), Error> {
    struct Showing<'a>(&'a mut dyn Observer);
    impl ModelVisitor for Showing<'_> {
        type Output = Result<(), Error>;

        fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
            over_model(model, self.0)
        }
    }
    workload.build(Kernel::skipped(), false)?.visit(Showing(observer))
}

fn over_model<M: Model>(model: &M, observer: &mut dyn Observer) -> Result<(), Error> {
    let mut pending = Pending { queue: LadderQueue::default(), payloads: Vec::new(), free: Vec::new() };
    let mut entities = large_vec(model.entities() as usize);
    entities.extend((0..model.entities()).map(|id| Entity::build(model, EntityId(id))));
    for entity in &mut entities {
        entity.start(model, |event| observer.initial(pending.push(event)))?;
    }
    let mut caused = Vec::new();
    while let Some(ticketed) = pending.queue.pop().filter(|_| !observer.has_seen_enough()) {
        if let Some(upcoming) = pending.queue.upcoming() {
            prefetch(&entities, upcoming.destination().index());
        }
        let ticket = ticketed.payload();
        let event = ticketed.with_payload(pending.payloads[ticket as usize]);
        let outcome = entities[event.destination().index()].handle(model, &event, |new| caused.push(new))?;
        observer.handle(ticket as Ticket, event.time(), event.destination(), model.cost_hint(&event, outcome));
        pending.free.push(ticket);
        for new in caused.drain(..) {
            observer.send(pending.push(new), event.time(), new.source(), new.destination());
        }
    }
    Ok(())
}

/// Shows a trace's events to an observer. `order` is the trace's causal order, and an event's ticket is its place
/// there.
pub fn over_trace(trace: &Trace, order: &[Handled], cost: impl Fn(&TraceEvent) -> f64, observer: &mut impl Observer) {
    let event_at = |place: usize| trace.event(order[place].event());
    let mut last_of_moment = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, handled)| last_of_moment[handled.moment()] = place);
    // How many events have been handled when one is sent. Of several that may be its cause, the last is taken.
    let handled_before = |ticket: Ticket| {
        let (event, cause) = (event_at(ticket), order[ticket].cause());
        match cause.filter(|&cause| event_at(cause).receive_time == event.send_time) {
            Some(cause) if event.delay() == 0.0 => cause + 1,
            Some(cause) => last_of_moment[cause] + 1,
            None => {
                let earlier = order.partition_point(|other| trace.event(other.event()).receive_time < event.send_time);
                earlier.min(ticket)
            }
        }
    };
    let mut sends: Vec<_> = (0..order.len()).map(|ticket| (handled_before(ticket), ticket)).collect();
    sends.sort_unstable();

    let start = trace.start();
    let mut sends = sends.into_iter().peekable();
    for place in 0..order.len() {
        while let Some((_, ticket)) = sends.next_if(|&(before, _)| before == place) {
            let event = event_at(ticket);
            if place == 0 && event.send_time == start {
                observer.initial(ticket);
            } else {
                observer.send(ticket, event.send_time, event.source, event.destination);
            }
        }
        let event = event_at(place);
        observer.handle(place, event.receive_time, event.destination, cost(&event));
    }
}
