//! The device's code on CPU threads, for tests. One thread runs at a time, and a seed decides which.
//!
//! It has the device's arena, blocks and barriers. It does not explore weak memory orders.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::{ptr, thread};

use lapdes_core::{Error, Rank};
use lapdes_protocols::tools::catch_panic;
use lapdes_protocols::{Progress, Report};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::run::{Device, Processor, run};
use crate::device::control::{Block, Control, Grid, OUT_OF_MEMORY, Stage, Thread};
use crate::device::engine::{DeviceModel, take_part};

/// A thread that could go on does so this often, so that some get far ahead of others.
const STICKINESS: f64 = 0.7;
/// What memory holds before it is written. As an address or a time, it is far out of range.
const GARBAGE: u8 = 0xa5;

/// An emulated GPU. The program's global allocator must be [`EmulatedMemory`].
#[derive(Clone, Copy, Debug)]
pub struct Emulator {
    /// Decides the order of the threads.
    pub seed: u64,
    /// Its threads.
    pub grid: Grid,
    /// The size of its memory.
    pub memory_bytes: usize,
}

impl Processor for Emulator {
    fn run<M: DeviceModel>(
        &self,
        _: &str,
        model: &M,
        expected_bytes: usize,
        progress: &Progress,
    ) -> Result<Report<M::Tally>, Error> {
        let turns = Turns::new(self.grid, self.seed);
        let mut session = Session::<M> { emulator: self, turns, memory: Box::default(), model: PhantomData };
        // SAFETY: the session runs the code for `M`.
        unsafe { run(&mut session, model, expected_bytes, progress) }
    }
}

struct Session<'a, M> {
    emulator: &'a Emulator,
    turns: Turns,
    memory: Box<[MaybeUninit<Block>]>,
    model: PhantomData<M>,
}

impl<M: DeviceModel> Device for Session<'_, M> {
    fn grid(&self, _: u32) -> Result<Grid, Error> {
        Ok(self.emulator.grid)
    }

    fn available_bytes(&self) -> Result<usize, Error> {
        Ok(self.emulator.memory_bytes)
    }

    fn reserve(&mut self, bytes: usize, zeroed: usize) -> Result<usize, Error> {
        self.memory = Box::new_uninit_slice(bytes.div_ceil(size_of::<Block>()));
        let base = self.memory.as_mut_ptr().cast::<u8>();
        // SAFETY: that many bytes have just been allocated.
        unsafe {
            base.write_bytes(GARBAGE, bytes);
            base.write_bytes(0, zeroed.min(bytes));
        }
        Ok(base as usize)
    }

    unsafe fn write(&mut self, address: usize, bytes: &[u8]) -> Result<(), Error> {
        // SAFETY: the range is reserved.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), address as *mut u8, bytes.len()) };
        Ok(())
    }

    unsafe fn read(&self, address: usize, bytes: &mut [u8]) -> Result<(), Error> {
        // SAFETY: the range is reserved and written.
        unsafe { ptr::copy_nonoverlapping(address as *const u8, bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    unsafe fn launch(&mut self, grid: Grid, control: usize, stage: Stage, windows: u32) -> Result<(), Error> {
        // SAFETY: the host has written it there, and threads change only its atomic fields.
        let (control, turns) = (unsafe { &*(control as *const Control) }, &self.turns);
        turns.lock().states.fill(State::Ready);
        thread::scope(|scope| {
            for index in 0..grid.threads() {
                scope.spawn(move || {
                    let thread = EmulatedThread { index, turns, control };
                    turns.wait_for_turn(turns.lock(), index);
                    ON_DEVICE.set(ptr::from_ref(&thread).cast());
                    let outcome = catch_panic(Rank::ROOT, || {
                        // SAFETY: it asks for what the caller has promised.
                        unsafe { take_part::<M>(control, &thread, stage, windows) };
                        Ok(())
                    });
                    outcome.unwrap_or_else(|panic| control.fail(&thread, &panic));
                    ON_DEVICE.set(ptr::null());
                    turns.pass(index, State::Ended);
                });
            }
        });
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Ready,
    AtBarrier,
    Ended,
}

struct Turns {
    schedule: Mutex<Schedule>,
    calls: Vec<Condvar>,
    block_threads: usize,
}

struct Schedule {
    running: u32,
    states: Vec<State>,
    random: SplitMix64,
}

impl Turns {
    fn new(grid: Grid, seed: u64) -> Self {
        let (threads, mut random) = (grid.threads(), SplitMix64::seed_from_u64(seed));
        let schedule =
            Schedule { running: random.random_range(0..threads), states: vec![State::Ready; threads as usize], random };
        let calls = (0..threads).map(|_| Condvar::new()).collect();
        Self { schedule: Mutex::new(schedule), calls, block_threads: grid.block_threads as usize }
    }

    fn lock(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_for_turn(&self, schedule: MutexGuard<'_, Schedule>, index: u32) {
        drop(self.calls[index as usize].wait_while(schedule, |schedule| schedule.running != index));
    }

    /// Puts the running thread in `state` and draws the next. Unless it has ended, it returns at its next turn.
    fn pass(&self, index: u32, state: State) {
        // What the schedule allocates is the host's.
        let on_device = ON_DEVICE.replace(ptr::null());
        let mut schedule = self.lock();
        let Schedule { running, states, random } = &mut *schedule;
        states[index as usize] = state;
        for block in states.chunks_mut(self.block_threads).filter(|block| !block.contains(&State::Ready)) {
            block.iter_mut().filter(|state| **state == State::AtBarrier).for_each(|state| *state = State::Ready);
        }
        let ready =
            Vec::from_iter((0..).zip(&*states).filter(|(_, state)| **state == State::Ready).map(|(index, _)| index));
        let goes_on = ready.is_empty() || (ready.contains(&index) && random.random_bool(STICKINESS));
        if !goes_on {
            *running = ready[random.random_range(0..ready.len())];
            self.calls[*running as usize].notify_one();
        }
        if state != State::Ended {
            self.wait_for_turn(schedule, index);
        }
        ON_DEVICE.set(on_device);
    }
}

struct EmulatedThread<'a> {
    index: u32,
    turns: &'a Turns,
    control: &'a Control,
}

impl Thread for EmulatedThread<'_> {
    fn index(&self) -> u32 {
        self.index
    }

    fn wait_for_block(&self) {
        self.turns.pass(self.index, State::AtBarrier);
    }

    /// Passing the turn takes a lock, which orders all memory.
    fn fence(&self) {
        self.give_way();
    }

    fn give_way(&self) {
        self.turns.pass(self.index, State::Ready);
    }
}

thread_local! {
    /// The emulated thread that this one is, while it runs the device's code. It is null at all other times.
    static ON_DEVICE: Cell<*const EmulatedThread<'static>> = const { Cell::new(ptr::null()) };
}

/// The global allocator of a program that uses the [`Emulator`]. Emulated threads get their memory from the device's arena.
pub struct EmulatedMemory;

// SAFETY: a piece goes back to where it came from, which its address tells. Only the device's code has pieces of the arena.
unsafe impl GlobalAlloc for EmulatedMemory {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the thread outlives its entry in `ON_DEVICE`, and calls the arena under its own number.
        unsafe {
            // A panic's message outlives the arena.
            let on_device = ON_DEVICE.get().as_ref().filter(|_| !thread::panicking());
            let Some(thread) = on_device else { return System.alloc(layout) };
            // A GPU's thread ends here. This one cannot, so it goes on to the next meeting on the host's memory.
            thread.control.arena.allocate(thread.index, layout).unwrap_or_else(|| {
                thread.control.stop(thread, OUT_OF_MEMORY);
                System.alloc(layout)
            })
        }
    }

    unsafe fn dealloc(&self, piece: *mut u8, layout: Layout) {
        // SAFETY: as for `alloc`.
        unsafe {
            match ON_DEVICE.get().as_ref() {
                Some(EmulatedThread { index, control, .. })
                    if (control.blocks..control.arena.end).contains(&(piece as usize)) =>
                {
                    control.arena.free(*index, piece, layout);
                }
                _ => System.dealloc(piece, layout),
            }
        }
    }
}
