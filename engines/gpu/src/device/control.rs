//! What the host and all threads share, and how threads meet, stop and answer through it.
//!
//! Every atomic operation is relaxed, and order comes from [`Thread::fence`] alone, because the compiler does not carry
//! other orderings into PTX as they are written.

use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

use lapdes_core::{Error, Time, pack};

use super::arena::Arena;

/// The threads of a run. All are on the device at once, so one may wait for another.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Grid {
    /// The number of blocks.
    pub blocks: u32,
    /// The threads in each. They have a barrier in hardware.
    pub block_threads: u32,
}

impl Grid {
    pub(crate) fn threads(self) -> u32 {
        self.blocks * self.block_threads
    }
}

/// What one launch does.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Stage {
    /// Builds the entities, and queues their first events.
    SetUp,
    /// Runs a given number of windows, or all that are left.
    Windows,
    /// Adds up the count, the digest and the tally.
    Finish,
}

/// What the hardware does for one thread.
pub trait Thread {
    /// Its number in the grid, block by block.
    fn index(&self) -> u32;

    /// Waits until every thread of its block has called this or has ended, and then sees what they wrote.
    fn wait_for_block(&self);

    /// Orders all that it has seen and written before all that follows, for the whole device.
    fn fence(&self);

    /// Marks a place where the order of threads matters. The emulator may switch threads there.
    fn give_way(&self) {}
}

/// The earliest of the times that were offered. In zeroed memory it is [`Time::NEVER`].
#[derive(Default)]
#[repr(transparent)]
pub struct Earliest(AtomicU64);

impl Earliest {
    /// Times are never negative, so this reverses their order. It is its own inverse.
    fn flipped(bits: u64) -> u64 {
        Time::NEVER.0.to_bits() - bits
    }

    fn offer(&self, time: Time) {
        self.0.fetch_max(Self::flipped(time.0.to_bits()), Relaxed);
    }

    pub fn set(&self, time: Time) {
        self.0.store(Self::flipped(time.0.to_bits()), Relaxed);
    }

    pub fn get(&self) -> Time {
        Time(f64::from_bits(Self::flipped(self.0.load(Relaxed))))
    }
}

/// What the threads of one block share. It has a cache line to itself.
#[repr(C, align(128))]
pub struct Block {
    offered: Earliest,
    agreed: Earliest,
    is_stopped: AtomicU32,
}

/// The values of [`Control::state`].
pub const SOUND: u32 = 0;
pub const FAILED: u32 = 1;
pub const OUT_OF_MEMORY: u32 = 2;

/// The state of a run. The host copies it to and from the device, so it is integers alone, without padding.
#[derive(Default)]
#[repr(C)]
pub struct Control {
    pub(crate) grid: Grid,
    /// The address of one zeroed [`Block`] for each block.
    pub(crate) blocks: usize,
    pub(crate) arena: Arena,
    /// The address and length of an encoded value. It is the model at first, and in the end the result or the error.
    pub(crate) message: [AtomicUsize; 2],
    pub(crate) state: AtomicU32,
    pub(crate) entities: u32,
    /// The address of the engine's tables.
    pub(crate) world: AtomicUsize,
    /// The windows that are done, and when the next begins.
    pub(crate) windows: AtomicU64,
    pub(crate) next: Earliest,
    /// The meetings of earlier launches.
    pub(crate) meetings: AtomicU64,
    /// How many times a block has come to a meeting, in all.
    pub(crate) arrivals: AtomicU64,
    /// Meetings use these in turn. While one is filled, slow blocks may still read the last, and the third is reset.
    pub(crate) offered: [Earliest; 3],
}

impl Control {
    fn block_of(&self, thread: &impl Thread) -> &Block {
        // SAFETY: the host has laid out a zeroed `Block` for each block, and it has only atomic fields.
        unsafe { &*(self.blocks as *const Block).add((thread.index() / self.grid.block_threads) as usize) }
    }

    /// The barrier over the grid, for the meeting with that number, counted from 0. It returns the earliest time that any
    /// thread has brought, or `None` if the run has stopped.
    pub(crate) fn meet(&self, thread: &impl Thread, meeting: u64, own: Time) -> Option<Time> {
        let block = self.block_of(thread);
        block.offered.offer(own);
        thread.wait_for_block();
        if thread.index().is_multiple_of(self.grid.block_threads) {
            let offered = |ahead: u64| &self.offered[((meeting + ahead) % 3) as usize];
            let is_sound = || self.state.load(Relaxed) == SOUND;
            offered(0).offer(block.offered.get());
            block.offered.set(Time::NEVER);
            thread.fence();
            self.arrivals.fetch_add(1, Relaxed);
            while self.arrivals.load(Relaxed) < (meeting + 1) * u64::from(self.grid.blocks) && is_sound() {
                thread.give_way();
            }
            thread.fence();
            block.agreed.set(offered(0).get());
            if thread.index() == 0 {
                offered(2).set(Time::NEVER);
            }
            if !is_sound() {
                block.is_stopped.store(1, Relaxed);
            }
        }
        thread.wait_for_block();
        (block.is_stopped.load(Relaxed) == 0).then(|| block.agreed.get())
    }

    /// Leaves `bytes` for the host to read.
    pub(crate) fn answer(&self, bytes: Vec<u8>) {
        let bytes = bytes.leak();
        self.message[0].store(bytes.as_ptr() as usize, Relaxed);
        self.message[1].store(bytes.len(), Relaxed);
    }

    /// Stops the run at the next meeting, to which `thread` need not come. Returns whether it is the first to stop it.
    pub(crate) fn stop(&self, thread: &impl Thread, state: u32) -> bool {
        let is_first = self.state.compare_exchange(SOUND, state, Relaxed, Relaxed).is_ok();
        // Its block must learn of it directly, since this may be the thread that would bring the news.
        self.block_of(thread).is_stopped.store(1, Relaxed);
        thread.fence();
        is_first
    }

    /// Stops the run with `error`.
    #[cold]
    #[inline(never)]
    pub(crate) fn fail(&self, thread: &impl Thread, error: &Error) {
        let bytes = pack(error).unwrap_or_default();
        if self.stop(thread, FAILED) {
            self.answer(bytes);
        }
    }
}
