//! One pass over a model's or a trace's events, in timestamp order.

use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};
use lapdes_engines::{
    Counters, Engine, EntityId, Error, Event, LadderQueue, Link, Model, Queue, Shard, Simulation, Time,
};
use lapdes_instrument::Trace;

/// Names a pending event. Tickets are reused, so they stay small.
pub type Ticket = usize;

pub trait Observer: Send {
    /// An event that is pending from the start.
    fn initial(&mut self, ticket: Ticket);
    fn handle(&mut self, ticket: Ticket, time: Time, entity: EntityId, cost: f64);
    /// Follows the `handle` of its cause.
    fn send(&mut self, ticket: Ticket, source: EntityId, destination: EntityId);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Ticketed<P> {
    ticket: u32,
    payload: P,
}

/// A sequential engine that tells an observer of each event's cause.
struct Watched<'a, O>(Mutex<&'a mut O>);

pub fn over_model<M: Model>(model: &M, observer: &mut impl Observer) -> Result<(), Error> {
    Simulation::new(model).run(&Watched(Mutex::new(observer)), 1).map(drop)
}

impl<O: Observer> Engine for Watched<'_, O> {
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
        while let Some(ticketed) = queue.pop() {
            if let Some(upcoming) = queue.upcoming() {
                shard.prefetch(upcoming.destination());
            }
            let (ticket, event) = (ticketed.payload().ticket, ticketed.with_payload(ticketed.payload().payload));
            let outcome = shard.execute(&event, |new| caused.push(new))?;
            observer.handle(ticket as Ticket, event.time(), event.destination(), shard.cost_hint(&event, outcome));
            shard.commit(&event, outcome);
            free.push(ticket);
            for new in caused.drain(..) {
                observer.send(enqueue(new, &mut queue, &mut free), new.source(), new.destination());
            }
        }
        Ok(Counters::new())
    }
}

/// A trace does not name causes, so a send follows whatever its source handled last.
pub fn over_trace(trace: &Trace, cost: impl Fn(Ticket) -> f64, observer: &mut impl Observer) {
    let sorted_by = |key: &dyn Fn(Ticket) -> (u64, bool)| {
        let mut order: Vec<Ticket> = (0..trace.events().len()).collect();
        order.sort_by_cached_key(|&ticket| key(ticket));
        order
    };
    // At one instant come the events sent earlier, then those without delay, then sends for later.
    let is_immediate = |ticket| trace.event(ticket).delay() == 0.0;
    let handled = sorted_by(&|ticket| (trace.event(ticket).receive_time.0.to_bits(), is_immediate(ticket)));
    let sent = sorted_by(&|ticket| (trace.event(ticket).send_time.0.to_bits(), false));
    let start = sent.first().map_or(Time::ZERO, |&first| trace.event(first).send_time);
    let mut sent = sent.into_iter().filter(|&ticket| !is_immediate(ticket)).peekable();
    let mut has_handled = vec![false; trace.entities() as usize];
    for ticket in handled {
        let event = trace.event(ticket);
        let earlier = std::iter::from_fn(|| sent.next_if(|&other| trace.event(other).send_time < event.receive_time));
        for ticket in earlier.chain(is_immediate(ticket).then_some(ticket)) {
            match trace.event(ticket) {
                send if send.send_time == start && !has_handled[send.source.index()] => observer.initial(ticket),
                send => observer.send(ticket, send.source, send.destination),
            }
        }
        has_handled[event.destination.index()] = true;
        observer.handle(ticket, event.receive_time, event.destination, cost(ticket));
    }
}
