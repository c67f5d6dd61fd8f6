//! One pass over a model's or a trace's events, in timestamp order.

use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};
use lapdes_engines::{
    Counters, Engine, EntityId, Error, Event, LadderQueue, Link, Model, Queue, Shard, Simulation, Time,
};
use lapdes_instrument::{Handled, Trace, TraceEvent};

/// Names a pending event. Tickets are reused, so they stay small.
pub type Ticket = usize;

pub trait Observer: Send {
    /// An event that is pending from the start.
    fn initial(&mut self, ticket: Ticket);
    fn handle(&mut self, ticket: Ticket, time: Time, entity: EntityId, cost: f64);
    /// Follows the `handle` of its cause.
    fn send(&mut self, ticket: Ticket, time: Time, source: EntityId, destination: EntityId);
    /// Ends a model's run early.
    fn has_seen_enough(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Ticketed<P> {
    ticket: u32,
    payload: P,
}

/// A sequential engine that tells an observer of each event's cause.
struct Watched<'a>(Mutex<&'a mut dyn Observer>);

/// The observer's type is left out, so that this is compiled once for each model.
pub fn over_model<M: Model>(model: &M, observer: &mut dyn Observer) -> Result<(), Error> {
    Simulation::new(model).run(&Watched(Mutex::new(observer)), 1).map(drop)
}

impl Engine for Watched<'_> {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let observer = &mut **self.0.lock().map_err(|_| Error::Aborted)?;
        let (mut queue, mut caused) = (LadderQueue::default(), Vec::new());
        let (mut free, mut issued) = (Vec::new(), 0_u32..);
        let mut enqueue = |event: Event<M::Payload>, queue: &mut LadderQueue<_>, free: &mut Vec<u32>| {
            let ticket = free.pop().or_else(|| issued.next()).unwrap_or_default();
            queue.push(event.with_payload(Ticketed { ticket, payload: event.payload() }));
            ticket as Ticket
        };
        shard.start(link, |event| observer.initial(enqueue(event, &mut queue, &mut free)))?;
        while let Some(ticketed) = queue.pop().filter(|_| !observer.has_seen_enough()) {
            if let Some(upcoming) = queue.upcoming() {
                shard.prefetch(upcoming.destination());
            }
            let (ticket, event) = (ticketed.payload().ticket, ticketed.with_payload(ticketed.payload().payload));
            let outcome = shard.execute(&event, |new| caused.push(new))?;
            observer.handle(ticket as Ticket, event.time(), event.destination(), shard.cost_hint(&event, outcome));
            shard.commit(&event, outcome);
            free.push(ticket);
            for new in caused.drain(..) {
                observer.send(enqueue(new, &mut queue, &mut free), event.time(), new.source(), new.destination());
            }
        }
        Ok(Counters::new())
    }
}

/// `order` is the trace's causal order, and an event's ticket is its place there.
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
