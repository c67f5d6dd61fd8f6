//! Conservative windows, with one barrier between them.
//!
//! **The problem.** A GPU has hundreds of thousands of threads, and no cheap way for them to keep one queue in order. But
//! within one lookahead only each entity's own order matters.
//!
//! **The algorithm.** Entities are dealt out to threads in turn, and each has a heap of its own, which grows as it needs. In
//! a window, a thread moves each entity's inbox into its heap, and handles what is due before the window's end. An event
//! for another entity goes to the thread's outbox. The thread then links each of those into its destination's inbox, with
//! one atomic exchange, and brings its earliest time to the barrier. The earliest of all begins the next window.
//!
//! **Why it is safe.** A window is one lookahead long, so what one entity sends another in it is due after it. Inboxes and
//! outboxes come in two sets, for odd and even windows. So a list is filled in one window and read in the next, and its
//! memory is used again only in the one after that. All else belongs to one thread.
//!
//! **Why it ends.** Each window handles the earliest event that there is.

use alloc::boxed::Box;
use alloc::collections::BinaryHeap;
use alloc::vec::Vec;
use core::cmp::Ordering;
use core::ops::AddAssign;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;
use core::{mem, ptr, slice};

use lapdes_core::{Digest, EntityId, EntityRecord, Error, Event, Model, Pod, Rules, Time, pack, unpack};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::control::{Control, Stage, Thread};

/// A model that can be sent to a device, and whose tallies can be added up there.
pub trait DeviceModel: Model<Fixed: Send, State: Send, Tally: AddAssign> + Serialize + DeserializeOwned {}

impl<M: Model<Fixed: Send, State: Send, Tally: AddAssign> + Serialize + DeserializeOwned> DeviceModel for M {}

/// An event in a heap, where the earliest is the greatest. A GPU would read a packed one byte by byte.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Pending<P: Pod>(Event<P>);

impl<P: Pod> Ord for Pending<P> {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl<P: Pod> PartialOrd for Pending<P> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<P: Pod> PartialEq for Pending<P> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<P: Pod> Eq for Pending<P> {}

/// An event in its sender's outbox, which is also a link in its destination's inbox.
struct Letter<P: Pod> {
    event: Pending<P>,
    next: *mut Self,
}

struct Resident<M: Model> {
    record: EntityRecord<M>,
    pending: BinaryHeap<Pending<M::Payload>>,
}

/// An array whose rows are set up, and then changed, by different threads. It lasts as long as the arena.
struct Table<T>(*mut T);

impl<T> Table<T> {
    fn new(rows: usize) -> Self {
        Self(Box::leak(Box::<[T]>::new_uninit_slice(rows)).as_mut_ptr().cast())
    }

    #[inline(always)]
    fn row(&self, index: usize) -> *mut T {
        self.0.wrapping_add(index)
    }
}

struct World<M: Model> {
    model: M,
    residents: Table<Resident<M>>,
    /// When each entity's heap is next due. It is kept apart, so that an idle entity costs a window few bytes.
    due: Table<Time>,
    /// Two for each entity: all those of even windows, and then all those of odd ones.
    inboxes: Table<AtomicPtr<Letter<M::Payload>>>,
    shares: Table<Share<M>>,
}

/// What a thread keeps from one launch to the next.
struct Share<M: Model> {
    outbox: Vec<Letter<M::Payload>>,
    /// The last window's outbox, which other threads are reading.
    sent: Vec<Letter<M::Payload>>,
    events: u64,
    digest: Digest,
    tally: M::Tally,
}

/// The memory that the engine itself needs for each entity and each thread, with small heaps and outboxes.
#[cfg(not(target_arch = "nvptx64"))]
pub fn overhead_bytes<M: Model>(entities: u32, threads: u32) -> usize {
    let letter = size_of::<Letter<M::Payload>>();
    let entity = size_of::<Resident<M>>() + size_of::<Time>() + 2 * size_of::<usize>() + 4 * letter;
    entities as usize * entity + threads as usize * (size_of::<Share<M>>() + 16 * letter)
}

/// Why a thread leaves a launch early.
enum Halt {
    /// Another has failed.
    Stopped,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// One thread, during one launch.
struct Worker<'a, T> {
    control: &'a Control,
    thread: &'a T,
    meetings: u64,
}

/// Does one thread's part of a launch. `windows` is the most that [`Stage::Windows`] runs, and is at least 1.
///
/// # Safety
/// The host must have laid out `control`, with an encoded `M`. Every thread of its grid must make the same call. The stages
/// must come in their order, each after the last has ended soundly.
#[inline(always)]
pub unsafe fn take_part<M: DeviceModel>(control: &Control, thread: &impl Thread, stage: Stage, windows: u32) {
    let mut worker = Worker { control, thread, meetings: control.meetings.load(Relaxed) };
    // SAFETY: these ask for what the caller has promised.
    let outcome = unsafe {
        match stage {
            Stage::SetUp => worker.set_up::<M>(),
            Stage::Windows => worker.run_windows::<M>(windows),
            Stage::Finish => worker.finish::<M>(),
        }
    };
    match outcome {
        // Every stage has a meeting, so all threads have read the old number.
        Ok(()) if worker.is_first() => control.meetings.store(worker.meetings, Relaxed),
        Ok(()) | Err(Halt::Stopped) => {}
        Err(Halt::Failed(error)) => control.fail(thread, &error),
    }
}

/// The `unsafe` methods ask for what [`take_part`] does. Only an entity's own thread touches its rows of `residents` and
/// `due`, and only a share's own thread touches it, until `finish` hands it on at a meeting.
impl<'a, T: Thread> Worker<'a, T> {
    fn is_first(&self) -> bool {
        self.thread.index() == 0
    }

    #[inline(always)]
    fn meet(&mut self, own: Time) -> Result<Time, Halt> {
        self.meetings += 1;
        self.control.meet(self.thread, self.meetings - 1, own).ok_or(Halt::Stopped)
    }

    /// Neighbouring threads have neighbouring entities, so that a warp reads its rows together.
    #[inline(always)]
    fn own_entities(&self) -> impl Iterator<Item = EntityId> + use<T> {
        let (entities, threads) = (self.control.entities, self.control.grid.threads());
        core::iter::successors(Some(self.thread.index()), move |id| id.checked_add(threads))
            .take_while(move |&id| id < entities)
            .map(EntityId)
    }

    #[inline(always)]
    unsafe fn world<M: Model>(&self) -> &'a World<M> {
        // SAFETY: the first thread has stored it before the first meeting, and it does not change.
        unsafe { &*(self.control.world.load(Relaxed) as *const World<M>) }
    }

    /// The inbox that `window` reads.
    #[inline(always)]
    fn inbox<M: Model>(&self, world: &World<M>, window: u64, id: EntityId) -> *mut AtomicPtr<Letter<M::Payload>> {
        world.inboxes.row((window % 2) as usize * self.control.entities as usize + id.index())
    }

    #[inline(never)]
    unsafe fn set_up<M: DeviceModel>(&mut self) -> Result<(), Halt> {
        let control = self.control;
        if self.is_first() {
            let [address, length] = control.message.each_ref().map(|word| word.load(Relaxed));
            // SAFETY: the host has put the encoded model there.
            let model: M = unpack(unsafe { slice::from_raw_parts(address as *const u8, length) })?;
            let entities = control.entities as usize;
            let (residents, due, inboxes) = (Table::new(entities), Table::new(entities), Table::new(2 * entities));
            let world = World { model, residents, due, inboxes, shares: Table::new(control.grid.threads() as usize) };
            control.world.store(Box::into_raw(Box::new(world)) as usize, Relaxed);
        }
        self.meet(Time::NEVER)?;

        // SAFETY: the meeting is over.
        let world = unsafe { self.world::<M>() };
        let (model, rules) = (&world.model, Rules::of(&world.model));
        let (mut outbox, mut next) = (Vec::new(), Time::NEVER);
        for id in self.own_entities() {
            let (mut record, mut pending) = (EntityRecord::build(model, id), BinaryHeap::new());
            record.start(model, &rules, id, |event| route(event, &mut pending, &mut outbox))?;
            let due = first_time(&pending);
            next = next.min(due);
            // SAFETY: the rows are this thread's own, and no letter is posted before the next meeting.
            unsafe {
                world.residents.row(id.index()).write(Resident { record, pending });
                world.due.row(id.index()).write(due);
                (0..2).for_each(|window| self.inbox(world, window, id).write(AtomicPtr::default()));
            }
        }
        self.meet(Time::NEVER)?;

        // SAFETY: all inboxes are set up, the outbox is kept as it is until window 1, and the share is this thread's own.
        unsafe {
            next = next.min(self.post(world, 0, &mut outbox));
            let share =
                Share { outbox, sent: Vec::new(), events: 0, digest: Digest::default(), tally: M::Tally::default() };
            world.shares.row(self.thread.index() as usize).write(share);
        }
        let next = self.meet(next)?;
        if self.is_first() {
            control.next.set(next);
        }
        Ok(())
    }

    /// Links each letter into the inbox that `window` reads, and returns the time of the earliest.
    #[inline(always)]
    unsafe fn post<M: Model>(&self, world: &World<M>, window: u64, outbox: &mut [Letter<M::Payload>]) -> Time {
        let mut earliest = Time::NEVER;
        for letter in outbox {
            let (event, letter) = (letter.event.0, ptr::from_mut(letter));
            earliest = earliest.min(event.time());
            // SAFETY: the rules have checked the destination.
            let next = unsafe { (*self.inbox(world, window, event.destination())).swap(letter, Relaxed) };
            self.thread.give_way();
            // SAFETY: no thread follows the list before the next meeting.
            unsafe { (*letter).next = next };
        }
        earliest
    }

    #[inline(always)]
    unsafe fn run_windows<M: DeviceModel>(&mut self, most: u32) -> Result<(), Halt> {
        // SAFETY: set-up is over, and the share is this thread's own.
        let (world, share) = unsafe {
            let world = self.world::<M>();
            (world, &mut *world.shares.row(self.thread.index() as usize))
        };
        let (mut window, mut next) = (self.control.windows.load(Relaxed), self.control.next.get());
        for _ in 0..most {
            // At a time so large that the lookahead adds nothing, the rules still refuse a message without delay.
            let end = (next + world.model.lookahead()).max(Time(next.0.next_up()));
            mem::swap(&mut share.outbox, &mut share.sent);
            share.outbox.clear();
            let mut own = Time::NEVER;
            for id in self.own_entities() {
                self.thread.give_way();
                // SAFETY: the entity is this thread's own.
                own = own.min(unsafe { self.advance(world, share, id, window, end) }?);
            }
            window += 1;
            // SAFETY: this outbox is next touched two meetings later.
            own = own.min(unsafe { self.post(world, window, &mut share.outbox) });
            next = self.meet(own)?;
            if next == Time::NEVER {
                break;
            }
        }
        if self.is_first() {
            self.control.windows.store(window, Relaxed);
            self.control.next.set(next);
        }
        Ok(())
    }

    /// Empties an entity's inbox, handles its events before `end`, and returns when it is next due.
    #[inline(always)]
    unsafe fn advance<M: Model>(
        &self,
        world: &World<M>,
        share: &mut Share<M>,
        id: EntityId,
        window: u64,
        end: Time,
    ) -> Result<Time, Error> {
        // SAFETY: the rows are this thread's own, and so is the inbox in this window, when others post to its twin.
        let (Resident { record, pending }, due, inbox) = unsafe {
            (
                &mut *world.residents.row(id.index()),
                &mut *world.due.row(id.index()),
                (*self.inbox(world, window, id)).get_mut(),
            )
        };
        if inbox.is_null() && *due >= end {
            return Ok(*due);
        }
        let mut next = mem::take(inbox);
        // SAFETY: the letters were posted before the last meeting, and their senders keep them until the next.
        while let Some(letter) = unsafe { next.as_ref() } {
            pending.push(letter.event);
            next = letter.next;
        }
        let (model, rules) = (&world.model, Rules::of(&world.model));
        while first_time(pending) < end
            && let Some(Pending(event)) = pending.pop()
        {
            let outcome = record.handle(model, &rules, &event, |caused| route(caused, pending, &mut share.outbox))?;
            model.commit(&event, outcome, &mut share.tally);
            share.events += 1;
        }
        *due = first_time(pending);
        Ok(*due)
    }

    #[inline(never)]
    unsafe fn finish<M: DeviceModel>(&mut self) -> Result<(), Halt> {
        let (index, threads) = (self.thread.index(), self.control.grid.threads());
        // SAFETY: set-up is over.
        let world = unsafe { self.world::<M>() };
        let share_of = |thread: u32| world.shares.row(thread as usize);
        for id in self.own_entities() {
            // SAFETY: both rows are this thread's own.
            let (Resident { record, .. }, own) = unsafe { (&*world.residents.row(id.index()), &mut *share_of(index)) };
            world.model.finish(id, record.fixed(), record.state(), &mut own.tally);
            own.digest = own.digest.combine(record.digest());
        }
        // The upper half of the shares is added to the lower half, until one is left.
        let mut left = threads;
        loop {
            self.meet(Time::NEVER)?;
            if left == 1 {
                break;
            }
            let half = left.div_ceil(2);
            if index + half < left {
                // SAFETY: the other share's thread is done with it, and this is the only thread that takes it.
                let (own, other) = unsafe { (&mut *share_of(index), &mut *share_of(index + half)) };
                own.events += other.events;
                own.digest = own.digest.combine(other.digest);
                own.tally += mem::take(&mut other.tally);
            }
            left = half;
        }
        if self.is_first() {
            // SAFETY: the share is this thread's own.
            let Share { events, digest, tally, .. } = unsafe { &*share_of(0) };
            self.control.answer(pack(&(events, digest, tally))?);
        }
        Ok(())
    }
}

#[inline(always)]
fn first_time<P: Pod>(pending: &BinaryHeap<Pending<P>>) -> Time {
    pending.peek().map_or(Time::NEVER, |first| first.0.time())
}

#[inline(always)]
fn route<P: Pod>(event: Event<P>, pending: &mut BinaryHeap<Pending<P>>, outbox: &mut Vec<Letter<P>>) {
    if event.destination() == event.source() {
        pending.push(Pending(event));
    } else {
        outbox.push(Letter { event: Pending(event), next: ptr::null_mut() });
    }
}
