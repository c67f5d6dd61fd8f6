//! The C library. `include/lapdes.h` is made from this crate, whose comments are therefore for C programmers.
//!
//! All of its `unsafe` rests on one argument: the header asks that every pointer be null or valid, and that
//! no two threads use one entity, shard, inbox or list at once. Handles and lists arrive as `Option`s of references, so null
//! is checked for by type. Events, tallies and the places for new handles arrive as raw pointers, and are accessed
//! without a demand on alignment, since simulators keep them in buffers of bytes.
#![allow(unsafe_code)]

mod inbox;
mod placement;
mod shard;
mod status;

use std::ffi::{CStr, c_char, c_int};
use std::ptr::NonNull;

use lapdes_port::{Checkpoint, Entity, Error, Event, Tally, Workload};
pub use status::Status;
use status::{guarded, required};

/// The events that one call caused. Initialise all fields to zero, and never change them yourself. Each call replaces
/// the contents, and grows the list as needed. Unlike an event, a list must be aligned.
#[repr(C)]
pub struct Events {
    /// The first of `count` events.
    items: *const Event,
    /// The number of events.
    count: usize,
    /// Private to the library.
    storage: Option<Box<Storage>>,
}

/// The memory behind a list of events.
#[derive(Default)]
pub struct Storage(Vec<Event>);

impl Events {
    #[inline(always)]
    fn fill(&mut self, cause: impl FnOnce(&mut Vec<Event>) -> Result<(), Error>) -> Result<(), Error> {
        #[cold]
        #[inline(never)]
        fn first_storage() -> Box<Storage> {
            Box::default()
        }
        self.count = 0;
        let Storage(events) = &mut **self.storage.get_or_insert_with(first_storage);
        events.clear();
        cause(events)?;
        self.items = events.as_ptr();
        self.count = events.len();
        Ok(())
    }
}

/// # Safety
/// `pointer` is null or ends in a zero byte.
unsafe fn text(pointer: *const c_char) -> Option<String> {
    // SAFETY: it is not null, and the caller promises the zero byte.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned())
}

/// Writes what `make` gives to the argument `out`, which is called `name`. If that is null, nothing is made.
///
/// # Safety
/// `out` is null or points to room for a `T`, which need not be aligned.
unsafe fn give<T>(out: *mut T, name: &str, make: impl FnOnce() -> Result<T, Error>) -> Status {
    guarded(|| {
        let out = required(NonNull::new(out), name)?;
        let made = make()?;
        // SAFETY: the caller promises the room.
        unsafe { out.write_unaligned(made) };
        Ok(())
    })
}

/// Does nothing for LAPDES_OK. Otherwise it prints the last error to stderr, and exits with status 1.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_check(status: Status) {
    if status != Status::LapdesOk {
        status::exit_with_last_error();
    }
}

/// The message of the last call that failed on this thread. The text stays valid until the thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_last_error() -> *const c_char {
    status::last_error()
}

/// The version of the workloads' definition, which rises whenever a digest changes.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_version() -> u32 {
    lapdes_port::WORKLOAD_VERSION
}

/// Opens a workload from words of the form KEY=VALUE, as an adapter's {workload} gives them: for example
/// "model=phold n_ent=1000".
///
/// # Safety
/// `description` must be null or end in a zero byte.
/// `workload` is null or points to room for a pointer, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_workload_open(description: *const c_char, workload: *mut Box<Workload>) -> Status {
    // SAFETY: the caller promises the zero byte.
    let description = unsafe { text(description) };
    let open = || Ok(Box::new(Workload::open(&required(description, "description")?)?));
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(workload, "workload", open) }
}

/// Like lapdes_workload_open, for a port that adds lapdes_workload_padding_bytes to each event. It takes any
/// payload_bytes.
///
/// # Safety
/// As for lapdes_workload_open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_workload_open_padded(
    description: *const c_char,
    workload: *mut Box<Workload>,
) -> Status {
    // SAFETY: the caller promises the zero byte.
    let description = unsafe { text(description) };
    let open = || Ok(Box::new(Workload::open_padded(&required(description, "description")?)?));
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(workload, "workload", open) }
}

/// The bytes that a port must store and send with each event, to give it the size that payload_bytes asks for. Returns 0
/// for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_padding_bytes(workload: Option<&Workload>) -> u32 {
    workload.map_or(0, Workload::padding_bytes)
}

/// Frees a workload. Entities that were built from it remain usable. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_free(workload: Option<Box<Workload>>) {
    drop(workload);
}

/// The number of entities, which are numbered from 0. Returns 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_entities(workload: Option<&Workload>) -> u32 {
    workload.map_or(0, Workload::entities)
}

/// The lookahead: the least delay of an event from one entity to another. Events that an entity sends to itself may
/// have any delay. Returns NaN for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_lookahead(workload: Option<&Workload>) -> f64 {
    workload.map_or(f64::NAN, Workload::lookahead)
}

/// The end time. No event is due later than this plus the lookahead, and a run ends when no event is left. Returns NaN
/// for null.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_workload_end_time(workload: Option<&Workload>) -> f64 {
    workload.map_or(f64::NAN, Workload::end_time)
}

/// Builds entity `id`. Each process needs to build only the entities that it simulates.
///
/// # Safety
/// `entity` is null or points to room for a pointer, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_entity_build(workload: Option<&Workload>, id: u32, entity: *mut Box<Entity>) -> Status {
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(entity, "entity", || Ok(Box::new(required(workload, "workload")?.entity(id)?))) }
}

/// Frees an entity. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_entity_free(entity: Option<Box<Entity>>) {
    drop(entity);
}

/// Puts the entity's initial events in `caused`. Call it once, before the entity handles any event.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_entity_start(entity: Option<&mut Entity>, caused: Option<&mut Events>) -> Status {
    guarded(|| required(caused, "caused")?.fill(|caused| required(entity, "entity")?.start(caused)))
}

/// Handles an event, and puts the events that it causes in `caused`. The order in which events are handled is not
/// checked: a wrong order shows in the digest.
///
/// # Safety
/// `event` is null or points to an event, which need not be aligned and may be one in `caused`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_entity_handle(
    entity: Option<&mut Entity>,
    event: *const Event,
    caused: Option<&mut Events>,
) -> Status {
    let (Some(entity), false, Some(caused)) = (entity, event.is_null(), caused) else {
        return status::refuse_null();
    };
    // SAFETY: the caller promises a valid event. It is copied before the list that may hold it is written.
    let event = unsafe { event.read_unaligned() };
    guarded(|| caused.fill(|caused| entity.handle(&event, caused)))
}

/// Frees a list's memory, and leaves it empty and ready for use. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_events_free(events: Option<&mut Events>) {
    if let Some(events) = events {
        *events = Events { items: std::ptr::null(), count: 0, storage: None };
    }
}

/// Compares two events. The result is negative if `one` must be handled before `other`, positive if after, and else 0.
/// Null sorts first.
///
/// # Safety
/// Each is null or points to an event, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_event_compare(one: *const Event, other: *const Event) -> c_int {
    // SAFETY: the caller promises valid events.
    unsafe { read_event(one).cmp(&read_event(other)) as c_int }
}

/// The order among events of one time, as one number, for a simulator with priorities. The lowest goes first. Returns
/// 0 for null.
///
/// # Safety
/// `event` is null or points to an event, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_event_priority(event: *const Event) -> u64 {
    // SAFETY: the caller promises a valid event.
    unsafe { read_event(event) }.map_or(0, |event| event.priority())
}

/// # Safety
/// `event` is null or points to an event, which need not be aligned.
#[inline(always)]
unsafe fn read_event(event: *const Event) -> Option<Event> {
    // SAFETY: it is not null, and the caller promises a valid event.
    (!event.is_null()).then(|| unsafe { event.read_unaligned() })
}

/// Makes a checkpoint of the entity's state, for an optimistic simulator. The list that the kernel computes on is not
/// copied.
///
/// # Safety
/// `checkpoint` is null or points to room for a pointer, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_entity_save(entity: Option<&Entity>, checkpoint: *mut Box<Checkpoint>) -> Status {
    // SAFETY: the caller promises room for a pointer.
    unsafe { give(checkpoint, "checkpoint", || Ok(Box::new(required(entity, "entity")?.save()))) }
}

/// Rolls the entity back to a checkpoint, including its event count and its part of the digest. The checkpoint stays
/// usable.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_entity_restore(entity: Option<&mut Entity>, checkpoint: Option<&Checkpoint>) -> Status {
    guarded(|| required(entity, "entity")?.restore(required(checkpoint, "checkpoint")?))
}

/// Frees a checkpoint. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_checkpoint_free(checkpoint: Option<Box<Checkpoint>>) {
    drop(checkpoint);
}

/// Adds the entity's event count and digest to `sum`, which should start at zero. Call it once on every entity, after
/// the run. If the environment variable LAPDES_TRACE names a file, as under `lapdes check`, the entity's events are
/// appended to that file.
///
/// # Safety
/// `sum` is null or points to a tally, which need not be aligned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_entity_finish(entity: Option<&Entity>, sum: *mut Tally) -> Status {
    guarded(|| {
        let entity = required(entity, "entity")?;
        let sum = required(NonNull::new(sum), "sum")?;
        let own = entity.finish()?;
        // SAFETY: the caller promises a valid tally.
        unsafe { sum.write_unaligned(sum.read_unaligned() + own) };
        Ok(())
    })
}

/// Adds two tallies, such as those of two ranks. Over MPI, MPI_SUM on two MPI_UINT64_T does the same.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_tally_add(one: Tally, other: Tally) -> Tally {
    one + other
}

/// A debug build panics where a misaligned pointer is dereferenced, even on a processor that would allow it.
#[cfg(test)]
mod tests {
    use std::mem::MaybeUninit;

    use super::*;

    /// A value at an odd address, as in a simulator's buffer of bytes.
    #[repr(C, align(8))]
    struct Misaligned<T>(u8, Packed<T>);

    #[repr(C, packed)]
    struct Packed<T>(MaybeUninit<T>);

    impl<T> Misaligned<T> {
        fn empty() -> Self {
            Self(0, Packed(MaybeUninit::uninit()))
        }

        fn new(value: T) -> Self {
            Self(0, Packed(MaybeUninit::new(value)))
        }

        fn pointer(&mut self) -> *mut T {
            let pointer: *mut T = (&raw mut self.1).cast();
            assert!(!pointer.is_aligned());
            pointer
        }
    }

    #[test]
    fn events_are_compared_at_any_address() {
        let at = |time| Misaligned::new(Event { time, payload: 0, sequence: 0, source: 0, destination: 0 });
        let (mut early, mut late) = (at(1.0), at(2.0));
        let (early, late) = (early.pointer(), late.pointer());
        let pairs = [(early, late), (late, early), (late, late), (std::ptr::null_mut(), early)];
        // SAFETY: each pointer is null or points to an event.
        assert_eq!(pairs.map(|(one, other)| unsafe { lapdes_event_compare(one, other) }), [-1, 1, 0, -1]);
    }

    #[test]
    fn handles_and_tallies_are_written_at_any_address() {
        let (mut workload, mut entity, mut saved) = (Misaligned::empty(), Misaligned::empty(), Misaligned::empty());
        let mut sum = Misaligned::new(Tally { events: 5, digest: 0 });
        let mut caused = Events { items: std::ptr::null(), count: 0, storage: None };
        let works = |status| assert_eq!(status, Status::LapdesOk);
        // SAFETY: each pointer is to a value of its type, and each handle is read once, after it has been written.
        unsafe {
            works(lapdes_workload_open(c"model=phold n_ent=1".as_ptr(), workload.pointer()));
            let workload = workload.pointer().read_unaligned();
            works(lapdes_entity_build(Some(&workload), 0, entity.pointer()));
            let mut entity = entity.pointer().read_unaligned();
            works(lapdes_entity_start(Some(&mut entity), Some(&mut caused)));
            let mut event = Misaligned::new(*caused.items);
            works(lapdes_entity_handle(Some(&mut entity), event.pointer(), Some(&mut caused)));
            works(lapdes_entity_save(Some(&entity), saved.pointer()));
            works(lapdes_entity_restore(Some(&mut entity), Some(&saved.pointer().read_unaligned())));
            works(lapdes_entity_finish(Some(&entity), sum.pointer()));
            assert_eq!(sum.pointer().read_unaligned().events, 6);
        }
    }
}
