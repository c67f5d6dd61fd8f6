//! One run, as the host sees it: the same for a GPU and for the emulator.

use std::slice;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use lapdes_core::{Digest, Error, Time, pack, unpack};
use lapdes_protocols::tools::{counters, require_lookahead};
use lapdes_protocols::{Progress, Report, Stopwatch};
use serde::de::DeserializeOwned;

use crate::device::arena::{Arena, FreeLists};
use crate::device::control::{Block, Control, FAILED, Grid, SOUND, Stage};
use crate::device::engine::{DeviceModel, overhead_bytes};

/// Launches grow until they take this long. The host shows progress and notices a cancellation between them.
const LAUNCH_TIME: Duration = Duration::from_millis(20);
/// A run that fills its memory starts again with this many times as much.
const GROWTH: usize = 4;

/// A GPU, or the emulator of one.
pub trait Processor {
    /// Runs `model`, whose type the code for a GPU has under the name `entry_point`. `expected_bytes` is a guess at what
    /// its entities and events take. With too low a guess, the run starts again with more memory, as part of its set-up.
    ///
    /// # Errors
    /// If the model has no lookahead, does not fit, breaks a rule or panics, or if the device fails.
    fn run<M: DeviceModel>(
        &self,
        entry_point: &str,
        model: &M,
        expected_bytes: usize,
        progress: &Progress,
    ) -> Result<Report<M::Tally>, Error>;
}

/// Says whether the engine can run this lookahead and rank count.
///
/// # Errors
/// [`Error::Unsupported`], with the reason.
pub fn check(lookahead: f64, ranks: u32) -> Result<(), Error> {
    if ranks != 1 {
        return Err(Error::Unsupported(format!("the gpu engine runs on one device, as one rank, not {ranks}")));
    }
    require_lookahead("gpu", lookahead)
}

/// A device's memory, and its code for one type of model.
pub trait Device {
    fn grid(&self, entities: u32) -> Result<Grid, Error>;

    /// The most that [`reserve`](Self::reserve) may be asked for.
    fn available_bytes(&self) -> Result<usize, Error>;

    /// Frees what was reserved before, and returns the address of `bytes` bytes, of which the first `zeroed` are zero. It is
    /// aligned for a [`Block`].
    fn reserve(&mut self, bytes: usize, zeroed: usize) -> Result<usize, Error>;

    /// # Safety
    /// The range must be reserved.
    unsafe fn write(&mut self, address: usize, bytes: &[u8]) -> Result<(), Error>;

    /// # Safety
    /// The range must be reserved, and have been written.
    unsafe fn read(&self, address: usize, bytes: &mut [u8]) -> Result<(), Error>;

    /// Has every thread take part, and waits for them all.
    ///
    /// # Safety
    /// As for [`take_part`](crate::device::engine::take_part), with the address of the [`Control`].
    unsafe fn launch(&mut self, grid: Grid, control: usize, stage: Stage, windows: u32) -> Result<(), Error>;
}

/// Why an attempt gave no result.
enum Setback {
    OutOfMemory,
    Failed(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// A run within one reservation of memory.
struct Attempt<'a, D> {
    device: &'a mut D,
    /// Where the reservation begins, with the device's [`Control`].
    base: usize,
    /// A copy of that, as the last launch left it.
    control: Control,
}

/// As [`Processor::run`].
///
/// # Safety
/// The device's code must be for models of the type `M`.
pub unsafe fn run<M: DeviceModel>(
    device: &mut impl Device,
    model: &M,
    expected_bytes: usize,
    progress: &Progress,
) -> Result<Report<M::Tally>, Error> {
    check(model.lookahead(), 1)?;
    let mut stopwatch = Stopwatch::start();
    let (entities, encoded) = (model.entities(), pack(model)?);
    let (grid, available) = (device.grid(entities)?, device.available_bytes()?);
    let own_bytes = Offsets::new(grid, &encoded).heap + overhead_bytes::<M>(entities, grid.threads());
    let mut bytes = expected_bytes.saturating_add(own_bytes).min(available);
    for attempts in 1_u32.. {
        let outcome = Attempt::lay_out(device, bytes, grid, entities, &encoded).and_then(|mut attempt| {
            // SAFETY: the model that is laid out is an `M`.
            let answer: (u64, Digest, M::Tally) = unsafe { attempt.run(&mut stopwatch, progress) }?;
            Ok((answer, attempt.control.windows.into_inner(), attempt.control.arena.next.into_inner() - attempt.base))
        });
        match outcome {
            Ok(((events, digest, tally), windows, used_bytes)) => {
                let figures = counters([
                    ("windows", windows as f64),
                    ("device_threads", grid.threads().into()),
                    ("device_bytes", used_bytes as f64),
                    ("attempts", attempts.into()),
                ]);
                let mut report = stopwatch.report(entities, events, digest, tally, figures);
                report.peak_memory_bytes += bytes as u64;
                return Ok(report);
            }
            Err(Setback::Failed(error)) => return Err(error),
            Err(Setback::OutOfMemory) if bytes < available => bytes = bytes.saturating_mul(GROWTH).min(available),
            Err(Setback::OutOfMemory) => break,
        }
    }
    Err(Error::Unsupported(format!(
        "the GPU is too small for this run, which has filled the {:.1} MB that were free on it",
        available as f64 / 1e6
    )))
}

/// Where the parts of a reservation begin, after the [`Control`].
struct Offsets {
    blocks: usize,
    free_lists: usize,
    model: usize,
    heap: usize,
}

impl Offsets {
    fn new(grid: Grid, encoded: &[u8]) -> Self {
        let blocks = size_of::<Control>().next_multiple_of(align_of::<Block>());
        let free_lists = blocks + grid.blocks as usize * size_of::<Block>();
        let model = free_lists + grid.threads() as usize * size_of::<FreeLists>();
        Self { blocks, free_lists, model, heap: (model + encoded.len()).next_multiple_of(align_of::<Block>()) }
    }
}

impl<'a, D: Device> Attempt<'a, D> {
    fn lay_out(device: &'a mut D, bytes: usize, grid: Grid, entities: u32, encoded: &[u8]) -> Result<Self, Setback> {
        let Offsets { blocks, free_lists, model, heap } = Offsets::new(grid, encoded);
        if bytes < heap {
            return Err(Setback::OutOfMemory);
        }
        let base = device.reserve(bytes, model)?;
        let mut control = Control {
            grid,
            entities,
            blocks: base + blocks,
            arena: Arena { next: (base + heap).into(), end: base + bytes, free_lists: base + free_lists },
            message: [base + model, encoded.len()].map(AtomicUsize::new),
            ..Control::default()
        };
        // SAFETY: both end before the heap, which begins within the reservation.
        unsafe {
            device.write(base, bytes_of(&mut control))?;
            device.write(base + model, encoded)?;
        }
        Ok(Self { device, base, control })
    }

    /// # Safety
    /// The device's code must be for the model that is laid out.
    unsafe fn run<T: DeserializeOwned>(
        &mut self,
        stopwatch: &mut Stopwatch,
        progress: &Progress,
    ) -> Result<T, Setback> {
        // SAFETY: these are the stages in their order, and each returns early unless it ends soundly.
        unsafe {
            self.launch(Stage::SetUp, 0)?;
            stopwatch.begin_run();
            let mut windows = 1;
            while self.control.next.get() < Time::NEVER {
                progress.reach(self.control.next.get())?;
                let began = Instant::now();
                self.launch(Stage::Windows, windows)?;
                windows = if began.elapsed() < LAUNCH_TIME { windows.saturating_mul(4) } else { windows.div_ceil(2) };
            }
            self.launch(Stage::Finish, 0)?;
        }
        Ok(self.message()?)
    }

    /// # Safety
    /// As for [`Device::launch`].
    unsafe fn launch(&mut self, stage: Stage, windows: u32) -> Result<(), Setback> {
        // SAFETY: the caller has promised the first, and the `Control` lies at the base.
        unsafe {
            self.device.launch(self.control.grid, self.base, stage, windows)?;
            self.device.read(self.base, bytes_of(&mut self.control))?;
        }
        match self.control.state.load(Relaxed) {
            SOUND => Ok(()),
            FAILED => Err(Setback::Failed(self.message()?)),
            _ => Err(Setback::OutOfMemory),
        }
    }

    fn message<T: DeserializeOwned>(&self) -> Result<T, Error> {
        let [address, length] = self.control.message.each_ref().map(|word| word.load(Relaxed));
        if address < self.base || address.saturating_add(length) > self.control.arena.end {
            return Err(Error::Engine("the device's answer lies outside its memory".into()));
        }
        let mut bytes = vec![0; length];
        // SAFETY: the range is reserved, and the device has put its answer there.
        unsafe { self.device.read(address, &mut bytes) }?;
        unpack(&bytes)
    }
}

fn bytes_of(control: &mut Control) -> &mut [u8] {
    const { assert!(size_of::<usize>() == 8, "the device's addresses have 64 bits") };
    // SAFETY: it is integers alone, without padding, so any bytes are valid.
    unsafe { slice::from_raw_parts_mut(std::ptr::from_mut(control).cast(), size_of::<Control>()) }
}
