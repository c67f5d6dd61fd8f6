//! What a parallel simulator needs to know before it starts: loads, links, placement and lookaheads.

use std::ffi::{c_char, c_int};

use lapdes_port::{Link, Placement, Workload};

use crate::status::required;
use crate::{Status, give, text};

/// What is returned for an entity that does not exist.
const NONE: u32 = u32::MAX;

/// The work that an entity is expected to do, in a unit that is the same for all. Returns NaN for null, or if there is
/// no such entity.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_load_hint(workload: Option<&Workload>, id: u32) -> f64 {
    workload.and_then(|workload| workload.load_hint(id).ok()).unwrap_or(f64::NAN)
}

/// 1 if entities send only along their links, and 0 if each may send to anyone, with the workload's lookahead.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_has_links(workload: Option<&Workload>) -> c_int {
    workload.is_some_and(Workload::has_links).into()
}

/// Puts the number of an entity's links to others in `count`, and the first `room` of them in `links`, by destination.
/// An entity that may send to anyone has none.
///
/// # Safety
/// `links` is null or points to `room` links. `count` is null or points to room for a number. Neither need be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_workload_links(
    workload: Option<&Workload>,
    id: u32,
    links: *mut Link,
    room: usize,
    count: *mut usize,
) -> Status {
    let list = || {
        let all = required(workload, "workload")?.links(id)?.unwrap_or_default();
        for (index, &link) in all.iter().take(room).enumerate() {
            let links = required(std::ptr::NonNull::new(links), "links")?;
            // SAFETY: the index is less than `room`, for which the caller promises room.
            unsafe { links.add(index).write_unaligned(link) };
        }
        Ok(all.len())
    };
    // SAFETY: the caller promises room for a number.
    unsafe { give(count, "count", list) }
}

/// Deals the entities out to `ranks` ranks, in the same way in every process. `method` is a fixed one of
/// `lapdes run --placement`, as an adapter's {placement} gives it. Null or "" is the default.
///
/// # Safety
/// `method` is null or ends in a zero byte. `placement` is null or points to room for a pointer, which need not be
/// aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_placement_build(
    workload: Option<&Workload>,
    method: *const c_char,
    ranks: u32,
    placement: *mut Box<Placement>,
) -> Status {
    // SAFETY: the caller promises the zero byte.
    let method = unsafe { text(method) }.unwrap_or_default();
    let place = || Ok(Box::new(required(workload, "workload")?.place(&method, ranks)?));
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(placement, "placement", place) }
}

/// Frees a placement. Shards that were built from it remain usable. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_placement_free(placement: Option<Box<Placement>>) {
    drop(placement);
}

/// The rank of an entity. Returns UINT32_MAX for null, or if there is no such entity.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_placement_rank_of(placement: Option<&Placement>, id: u32) -> u32 {
    placement.and_then(|placement| placement.rank_of(id)).unwrap_or(NONE)
}

/// An entity's index among those of its rank, which are in the order of their ids. Returns UINT32_MAX for null, or if
/// there is no such entity.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_placement_index_of(placement: Option<&Placement>, id: u32) -> u32 {
    placement.and_then(|placement| placement.index_of(id)).unwrap_or(NONE)
}

/// The least delay of an event from one rank to another. It is infinite if no link leads there, and zero from a rank to
/// itself. Returns NaN for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_placement_lookahead(placement: Option<&Placement>, from: u32, to: u32) -> f64 {
    placement.map_or(f64::NAN, |placement| placement.lookahead(from, to))
}

/// The least lookahead between any two ranks. It is infinite if no link joins two. Returns NaN for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_placement_least_lookahead(placement: Option<&Placement>) -> f64 {
    placement.map_or(f64::NAN, Placement::least_lookahead)
}
