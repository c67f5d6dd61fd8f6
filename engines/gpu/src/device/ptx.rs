//! The only code that the emulator does not run: an NVIDIA GPU's instructions, and its entry points.

use alloc::string::ToString;
use core::alloc::{GlobalAlloc, Layout};
use core::arch::{asm, nvptx};
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;

use lapdes_core::{Error, Rank};

use super::control::{Control, OUT_OF_MEMORY, Stage, Thread};
use super::engine::{DeviceModel, take_part};

/// Declares the entry point `$name`, which runs models of the type `$model`.
#[macro_export]
#[allow_internal_unstable(abi_ptx)]
macro_rules! entry_point {
    ($name:ident, $model:ty) => {
        #[unsafe(no_mangle)]
        unsafe extern "ptx-kernel" fn $name(control: *mut $crate::Control, stage: $crate::Stage, windows: u32) {
            // SAFETY: only `Gpu` launches it.
            unsafe { $crate::enter::<$model>(control, stage, windows) }
        }
    };
}

/// The allocator and the panic handler have no arguments through which to find the run.
static CONTROL: AtomicPtr<Control> = AtomicPtr::new(core::ptr::null_mut());

/// The body of an [`entry_point`].
///
/// # Safety
/// The host must have laid out `control` for an `M`, and must launch the stages in their order.
#[inline(always)]
pub unsafe fn enter<M: DeviceModel>(control: *mut Control, stage: Stage, windows: u32) {
    // Every thread would store the same, so each reads its own value or an equal one.
    if matches!(stage, Stage::SetUp) {
        CONTROL.store(control, Relaxed);
    }
    // SAFETY: it asks for what the caller has promised.
    unsafe { take_part::<M>(&*control, &GpuThread, stage, windows) }
}

fn control() -> &'static Control {
    // SAFETY: all code runs within `enter`.
    unsafe { &*CONTROL.load(Relaxed) }
}

struct GpuThread;

impl Thread for GpuThread {
    #[inline(always)]
    fn index(&self) -> u32 {
        // SAFETY: these only read registers.
        unsafe { (nvptx::_block_idx_x() * nvptx::_block_dim_x() + nvptx::_thread_idx_x()) as u32 }
    }

    #[inline(always)]
    fn wait_for_block(&self) {
        // SAFETY: unlike `bar.sync`, this lets the threads of a warp arrive apart, from any place in the code.
        unsafe { asm!("barrier.sync 0;") };
    }

    #[inline(always)]
    fn fence(&self) {
        // SAFETY: a fence changes no memory.
        unsafe { asm!("fence.acq_rel.gpu;") };
    }
}

/// Ends this thread alone. A trap would lose the context, and with it the reason.
fn exit() -> ! {
    // SAFETY: the run has been stopped, so no thread waits for this one.
    unsafe { asm!("exit;", options(noreturn)) }
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo<'_>) -> ! {
    control().fail(&GpuThread, &Error::Panic(Rank::ROOT, panic.message().to_string()));
    exit()
}

struct InArena;

#[global_allocator]
static ALLOCATOR: InArena = InArena;

// SAFETY: the arena gives each piece to one owner, and each thread calls it under its own number.
unsafe impl GlobalAlloc for InArena {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        unsafe { control().arena.allocate(GpuThread.index(), layout) }.unwrap_or_else(|| {
            control().stop(&GpuThread, OUT_OF_MEMORY);
            exit()
        })
    }

    #[inline(never)]
    unsafe fn dealloc(&self, piece: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { control().arena.free(GpuThread.index(), piece, layout) }
    }
}
