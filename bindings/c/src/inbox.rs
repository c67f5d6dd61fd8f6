//! Ticks, and the order within one, for a simulator whose clock is an integer.

use lapdes_port::{Event, Inbox, Shard, Workload};

use crate::status::{guarded, required};
use crate::{Events, Status, give, read_event};

/// The tick of a time. Ticks are linear in time, and the run's last is below 2^53. Different times may have one tick,
/// whose events an inbox puts in order. Returns 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_tick(workload: Option<&Workload>, time: f64) -> u64 {
    workload.map_or(0, |workload| workload.tick(time))
}

/// The latency in ticks that is safe for a link with this lookahead: no event that is sent over it is due sooner. It is
/// at most 2^53. Returns 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_latency(workload: Option<&Workload>, lookahead: f64) -> u64 {
    workload.map_or(0, |workload| workload.latency(lookahead))
}

/// Makes an inbox for one shard.
///
/// # Safety
/// `inbox` is null or points to room for a pointer, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_inbox_build(workload: Option<&Workload>, inbox: *mut Box<Inbox>) -> Status {
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(inbox, "inbox", || Ok(Box::new(required(workload, "workload")?.inbox()))) }
}

/// Frees an inbox. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_inbox_free(inbox: Option<Box<Inbox>>) {
    drop(inbox);
}

/// Notes that the simulator will deliver the event to this inbox, and returns the tick at which it must. An event from
/// another rank must be expected before the simulator reaches that tick. Returns 0 for null.
///
/// # Safety
/// `event` is null or points to an event, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_inbox_expect(inbox: Option<&mut Inbox>, event: *const Event) -> u64 {
    // SAFETY: the caller promises a valid event.
    let event = unsafe { read_event(event) };
    inbox.zip(event).map_or(0, |(inbox, event)| inbox.expect(&event))
}

/// Takes an event at its tick. If it is that tick's last, the shard handles them all in order, and also those that they
/// cause for it within the tick. All other events that they cause are put in `caused`.
///
/// # Safety
/// `event` is null or points to an event, which need not be aligned and may be one in `caused`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_inbox_deliver(
    inbox: Option<&mut Inbox>,
    shard: Option<&mut Shard>,
    event: *const Event,
    caused: Option<&mut Events>,
) -> Status {
    // SAFETY: the caller promises a valid event. It is copied before the list that may hold it is written.
    let event = unsafe { read_event(event) };
    guarded(|| {
        let (inbox, shard, event) = (required(inbox, "inbox")?, required(shard, "shard")?, required(event, "event")?);
        required(caused, "caused")?.fill(|caused| inbox.deliver(shard, &event, caused))
    })
}
