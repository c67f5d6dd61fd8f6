//! BSPlib's calls, for C. Each processor is a process, so each has its own global variables.
//!
//! # Safety
//! Every pointer must be valid for as many bytes as its call says. Registered memory and the target of a get must stay
//! valid until the sync. All calls must come from one thread.
#![cfg(unix)]
#![allow(
    unsafe_code,
    clippy::missing_safety_doc,
    missing_docs,
    reason = "the standard and the note above describe them"
)]

mod coordinator;
mod exchange;
mod inherited;
mod memory;
mod processor;
mod system;

use std::cell::RefCell;
use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::{AtomicU32, Ordering};

use memory::Region;
use processor::Processor;

thread_local! {
    /// This process's state, which exists between `bsp_begin` and `bsp_end`.
    static PROCESSOR: RefCell<Option<Processor>> = const { RefCell::new(None) };
}

/// How many parallel parts have begun, and how many have ended.
static BEGUN: AtomicU32 = AtomicU32::new(0);
static ENDED: AtomicU32 = AtomicU32::new(0);

fn fail(call: &str, problem: &str) -> ! {
    system::flush_output();
    system::tell(&format!("error: {call}: {problem}"));
    system::halt()
}

/// Runs a BSPlib call. If the program has broken a rule of BSPlib, this ends it on all processors.
fn call<T>(name: &str, work: impl FnOnce(&mut Processor) -> Result<T, String>) -> T {
    PROCESSOR.with_borrow_mut(|processor| {
        let Some(processor) = processor else { fail(name, "it must come between bsp_begin and bsp_end") };
        work(processor).unwrap_or_else(|problem| fail(&format!("processor {}: {name}", processor.own), &problem))
    })
}

fn count(what: &str, value: c_int) -> Result<usize, String> {
    usize::try_from(value).map_err(|_| format!("{what} is {value}, and must not be negative"))
}

/// The caller must ensure that the bytes are valid, as the crate's safety section says.
unsafe fn region(start: *const c_void, bytes: c_int) -> Result<Region, String> {
    // SAFETY: passed on to the caller.
    Ok(unsafe { Region::new(start, count("the size", bytes)?) })
}

/// Processors start as copies of the one that calls `bsp_begin`, so they need no entry point.
#[unsafe(no_mangle)]
pub extern "C" fn bsp_init(_: Option<extern "C" fn()>, _: c_int, _: *mut *mut c_char) {}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_begin(processors: c_int) {
    if BEGUN.load(Ordering::Relaxed) > 0 {
        fail("bsp_begin", "it has been called already");
    }
    begin(processors, false);
}

/// MulticoreBSP lets one parallel part follow another, and its processors share the globals.
#[unsafe(no_mangle)]
pub extern "C" fn lapdes_bsp_begin_again(processors: c_int) {
    begin(processors, true);
}

fn begin(processors: c_int, shares_globals: bool) {
    let earlier_parts = BEGUN.fetch_add(1, Ordering::Relaxed);
    if earlier_parts > ENDED.load(Ordering::Relaxed) {
        fail("bsp_begin", "one parallel part cannot be within another");
    }
    PROCESSOR.set(Some(
        Processor::begin(processors, earlier_parts, shares_globals)
            .unwrap_or_else(|problem| fail("bsp_begin", &problem)),
    ));
    if bsp_pid() == 0 && earlier_parts == 0 {
        // SAFETY: the handler lives as long as the program.
        unsafe { libc::atexit(require_end) };
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_end() {
    call("bsp_end", Processor::end);
    PROCESSOR.set(None);
    ENDED.fetch_add(1, Ordering::Relaxed);
}

/// Fails a program that exits without `bsp_end`, which would otherwise seem to succeed but leave no task file.
extern "C" fn require_end() {
    if ENDED.load(Ordering::Relaxed) < BEGUN.load(Ordering::Relaxed) {
        fail("processor 0", "it has left without bsp_end");
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn lapdes_bsp_halt() -> ! {
    system::flush_output();
    system::halt()
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_nprocs() -> c_int {
    let begun = PROCESSOR.with_borrow(|processor| processor.as_ref().map(|processor| processor.processors));
    begun.unwrap_or_else(|| system::offered_processors().unwrap_or_else(|problem| fail("bsp_nprocs", &problem)))
        as c_int
}

#[unsafe(no_mangle)]
pub extern "C" fn lapdes_bsp_offer(processors: c_int) {
    system::offer_processors(processors.max(1) as u32);
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_pid() -> c_int {
    if BEGUN.load(Ordering::Relaxed) == 0 {
        fail("bsp_pid", "it must come after bsp_begin");
    }
    PROCESSOR.with_borrow(|processor| processor.as_ref().map_or(0, |processor| processor.own as c_int))
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_time() -> f64 {
    PROCESSOR
        .with_borrow(|processor| processor.as_ref().map_or(0.0, |processor| processor.began.elapsed().as_secs_f64()))
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_sync() {
    call("bsp_sync", Processor::sync);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_push_reg(ident: *const c_void, size: c_int) {
    // SAFETY: the caller passes valid memory, as the crate's safety section requires.
    call("bsp_push_reg", |own| unsafe { region(ident, size) }.map(|area| own.registers.push(area)));
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_pop_reg(ident: *const c_void) {
    call("bsp_pop_reg", |own| own.pop_register(ident.addr()));
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_put(pid: c_int, source: *const c_void, target: *mut c_void, offset: c_int, bytes: c_int) {
    // SAFETY: the caller passes valid memory, as the crate's safety section requires.
    call("bsp_put", |own| own.put(pid, unsafe { region(source, bytes) }?, target.addr(), count("the offset", offset)?));
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_hpput(
    pid: c_int,
    source: *const c_void,
    target: *mut c_void,
    offset: c_int,
    bytes: c_int,
) {
    // SAFETY: this call has the same requirements as the one that it forwards to.
    unsafe { bsp_put(pid, source, target, offset, bytes) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_get(pid: c_int, source: *const c_void, offset: c_int, target: *mut c_void, bytes: c_int) {
    // SAFETY: the caller passes valid memory, as the crate's safety section requires.
    call("bsp_get", |own| own.get(pid, source.addr(), count("the offset", offset)?, unsafe { region(target, bytes) }?));
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_hpget(
    pid: c_int,
    source: *const c_void,
    offset: c_int,
    target: *mut c_void,
    bytes: c_int,
) {
    // SAFETY: this call has the same requirements as the one that it forwards to.
    unsafe { bsp_get(pid, source, offset, target, bytes) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn lapdes_bsp_direct_get(
    pid: c_int,
    source: *const c_void,
    offset: c_int,
    target: *mut c_void,
    bytes: c_int,
) {
    call("bsp_direct_get", |own| {
        // SAFETY: the caller passes valid memory, as the crate's safety section requires.
        own.direct_get(pid, source.addr(), count("the offset", offset)?, unsafe { region(target, bytes) }?)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_set_tagsize(bytes: Option<&mut c_int>) {
    call("bsp_set_tagsize", |own| {
        let bytes = bytes.ok_or("the pointer is null")?;
        *bytes = own.set_tag_size(count("the size", *bytes)?) as c_int;
        Ok(())
    });
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_send(pid: c_int, tag: *const c_void, payload: *const c_void, bytes: c_int) {
    // SAFETY: the caller passes valid memory, as the crate's safety section requires.
    // A tag has the size that was set.
    call("bsp_send", |own| unsafe { own.send(pid, Region::new(tag, own.tag_bytes), region(payload, bytes)?) });
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_qsize(messages: Option<&mut c_int>, bytes: Option<&mut c_int>) {
    call("bsp_qsize", |own| {
        let too_many = |_| "the queue holds more than an int can count";
        *messages.ok_or("the first pointer is null")? = own.queue.len().try_into().map_err(too_many)?;
        // MulticoreBSP lets a program leave out the bytes.
        if let Some(bytes) = bytes {
            *bytes = own.queued_bytes.try_into().map_err(too_many)?;
        }
        Ok(())
    });
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_get_tag(status: Option<&mut c_int>, tag: *mut c_void) {
    call("bsp_get_tag", |own| {
        let first = own.queue.front();
        *status.ok_or("the pointer is null")? = first.map_or(-1, |first| first.payload.len() as c_int);
        // SAFETY: the caller passes valid memory, as the crate's safety section requires.
        // There is room for a tag of the size that was set.
        first.map_or(Ok(()), |first| unsafe { Region::new(tag, first.tag.len()) }.write(0, &first.tag))
    });
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bsp_move(payload: *mut c_void, room: c_int) {
    call("bsp_move", |own| {
        let first = own.take_message().ok_or("the queue is empty")?;
        let kept = &first.payload[..first.payload.len().min(count("the size", room)?)];
        // SAFETY: the caller passes valid memory, as the crate's safety section requires.
        unsafe { Region::new(payload, kept.len()) }.write(0, kept)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn bsp_hpmove(tag: Option<&mut *mut c_void>, payload: Option<&mut *mut c_void>) -> c_int {
    call("bsp_hpmove", |own| {
        let (tag, payload) = tag.zip(payload).ok_or("a pointer is null")?;
        let Some(first) = own.take_message() else { return Ok(-1) };
        *tag = first.tag.as_mut_ptr().cast();
        *payload = first.payload.as_mut_ptr().cast();
        Ok(first.payload.len() as c_int)
    })
}
