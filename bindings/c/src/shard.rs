//! All the entities of one rank, and the clock and the result of their run.

use std::ffi::c_char;
use std::io::Write;

use lapdes_port::{Entity, Error, Event, Placement, Shard, Workload};

use crate::status::{guarded, required};
use crate::{Events, Status, give, read_event, text};

/// Builds the entities of one rank. For a sequential simulator, `placement` is null and `rank` is 0. Otherwise the entities are those of the
/// workload that `placement` was built from.
///
/// # Safety
/// `shard` is null or points to room for a pointer, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_shard_build(
    workload: Option<&Workload>,
    placement: Option<&Placement>,
    rank: u32,
    shard: *mut Box<Shard>,
) -> Status {
    let build = || {
        let workload = required(workload, "workload")?;
        let placement = placement.map_or_else(|| workload.place("block", 1), |placement| Ok(placement.clone()))?;
        Ok(Box::new(placement.shard(rank)?))
    };
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(shard, "shard", build) }
}

/// Frees a shard and its entities. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_free(shard: Option<Box<Shard>>) {
    drop(shard);
}

/// How many entities it has. Returns 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_entities(shard: Option<&Shard>) -> u32 {
    shard.map_or(0, |shard| shard.ids().len() as u32)
}

/// The ids of its entities, in ascending order. They last as long as the shard. Returns null for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_ids(shard: Option<&Shard>) -> *const u32 {
    shard.map_or(std::ptr::null(), |shard| shard.ids().as_ptr())
}

/// One of its entities, for a simulator that starts, saves or restores each by itself. It belongs to the shard: do
/// not free or finish it. Returns null if the shard has no such entity.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_entity(shard: Option<&mut Shard>, id: u32) -> Option<&mut Entity> {
    shard?.entity(id).ok()
}

/// Puts the initial events of all its entities in `caused`. Some may be for other ranks.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_start(shard: Option<&mut Shard>, caused: Option<&mut Events>) -> Status {
    guarded(|| required(caused, "caused")?.fill(|caused| required(shard, "shard")?.start(caused)))
}

/// Has the event's destination handle it, as lapdes_entity_handle does. A simulator that cannot put ties in order calls
/// lapdes_inbox_deliver instead.
///
/// # Safety
/// `event` is null or points to an event, which need not be aligned and may be one in `caused`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_shard_handle(
    shard: Option<&mut Shard>,
    event: *const Event,
    caused: Option<&mut Events>,
) -> Status {
    // SAFETY: the caller promises a valid event. It is copied before the list that may hold it is written.
    let event = unsafe { read_event(event) };
    guarded(|| {
        let (shard, event) = (required(shard, "shard")?, required(event, "event")?);
        required(caused, "caused")?.fill(|caused| shard.handle(&event, caused))
    })
}

/// Ends the set-up, which began when the workload was opened, and starts the run's clock. Call it once the first events
/// are queued and before any is handled, on all ranks together.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_start_clock(shard: Option<&mut Shard>) -> Status {
    guarded(|| required(shard, "shard")?.start_clock())
}

/// Stops the clock, if the port has more to do between the run and lapdes_shard_finish. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_stop_clock(shard: Option<&mut Shard>) {
    shard.into_iter().for_each(Shard::stop_clock);
}

/// Adds one of the simulator's own figures, such as "rollbacks", to the result. lapdes sums it over the ranks.
///
/// # Safety
/// `name` is null or ends in a zero byte.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_shard_add_counter(
    shard: Option<&mut Shard>,
    name: *const c_char,
    value: f64,
) -> Status {
    // SAFETY: the caller promises the zero byte.
    let name = unsafe { text(name) };
    guarded(|| required(shard, "shard")?.add_counter(&required(name, "name")?, value))
}

/// Stops the clock if it still runs, finishes all entities, and prints this rank's line of results to stdout. Every rank
/// calls it once, and lapdes adds the lines up.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_shard_finish(shard: Option<&Shard>) -> Status {
    guarded(|| {
        // In one write, so that the lines of several ranks do not mix.
        let line = required(shard, "shard")?.finish()? + "\n";
        let written = std::io::stdout().write_all(line.as_bytes());
        written.map_err(|error| Error::Run(format!("cannot print the result: {error}")))
    })
}
