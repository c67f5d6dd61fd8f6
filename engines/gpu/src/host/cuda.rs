//! An NVIDIA GPU, through its driver. The driver is looked for when it is first needed, so a build needs no CUDA.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString};
use std::ptr;

use cudarc::driver::result::{self as driver, DriverError};
use cudarc::driver::sys::CUdevice_attribute::{
    CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
    CU_DEVICE_ATTRIBUTE_COOPERATIVE_LAUNCH, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT,
};
use cudarc::driver::sys::CUfunction_attribute::CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES;
use cudarc::driver::sys::CUjit_option::{
    CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES, CU_JIT_MAX_REGISTERS,
};
use cudarc::driver::sys::{self, CUcontext, CUdevice, CUfunction, CUlimit};
use lapdes_core::Error;
use lapdes_protocols::{Progress, Report};

use super::run::{Device, Processor, run};
use crate::device::control::{Grid, Stage};
use crate::device::engine::DeviceModel;

/// Turing's, for which the PTX is compiled. The barrier needs the threads of a warp to advance on their own.
const OLDEST_CAPABILITY: (i32, i32) = (7, 5);
/// The driver cannot size the stack of code with indirect calls, so each thread gets this much beyond its entry point's.
const SPARE_STACK_BYTES: usize = 8 << 10;
/// Left alone, the code for errors would claim all 255 for each thread, and only a third as many threads would fit.
const REGISTERS: usize = 80;
const WARP: u32 = 32;
const MOST_BLOCK_THREADS: u32 = 256;
/// What is left free for the driver's own use.
const SPARE_BYTES: usize = 128 << 20;

/// The first GPU that the driver shows, which `CUDA_VISIBLE_DEVICES` chooses.
#[derive(Clone, Debug)]
pub struct Card {
    /// Its maker's name for it.
    pub name: String,
    /// All its memory.
    pub memory_bytes: usize,
    multiprocessors: u32,
    device: CUdevice,
}

fn failed(action: &'static str) -> impl Fn(DriverError) -> Error {
    move |error| Error::Engine(format!("the GPU's driver could not {action}: {:?}", error.0))
}

impl Card {
    /// Starts the driver, and takes no memory on the device.
    ///
    /// # Errors
    /// [`Error::Unsupported`], if there is no driver or no GPU, or the GPU is too old.
    pub fn find() -> Result<Self, Error> {
        let missing = |what: String| Error::Unsupported(format!("the gpu engine needs an NVIDIA GPU, and {what}"));
        // SAFETY: loading the driver runs only its own initialisers.
        if !unsafe { sys::is_culib_present() } {
            return Err(missing("this machine has no driver for one".into()));
        }
        let device = driver::init().and_then(|()| driver::device::get(0));
        let device =
            device.map_err(|error| missing(format!("the driver finds none that it can use: {:?}", error.0)))?;
        let unknown = failed("describe the GPU");
        // SAFETY: the driver has just given this device.
        let attribute = |which| unsafe { driver::device::get_attribute(device, which) }.map_err(&unknown);
        let name = driver::device::get_name(device).map_err(&unknown)?;
        let (major, minor) = (
            attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?,
            attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?,
        );
        if (major, minor) < OLDEST_CAPABILITY {
            let (least_major, least_minor) = OLDEST_CAPABILITY;
            return Err(Error::Unsupported(format!(
                "{name} is too old: it has compute capability {major}.{minor}, and the gpu engine needs {least_major}.{least_minor}"
            )));
        }
        if attribute(CU_DEVICE_ATTRIBUTE_COOPERATIVE_LAUNCH)? == 0 {
            return Err(Error::Unsupported(format!("{name} has no cooperative launches, which the gpu engine needs")));
        }
        // SAFETY: as above.
        let memory_bytes = unsafe { driver::device::total_mem(device) }.map_err(&unknown)?;
        let multiprocessors = attribute(CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?.cast_unsigned();
        Ok(Self { name, memory_bytes, multiprocessors, device })
    }
}

/// A GPU, with the code for it. It keeps its context and what it has loaded until the process ends.
pub struct Gpu<'a> {
    card: Card,
    context: CUcontext,
    ptx: &'a str,
    loaded: RefCell<BTreeMap<String, CUfunction>>,
}

impl<'a> Gpu<'a> {
    /// The entry points of `ptx` must come from `entry_point!`.
    ///
    /// # Errors
    /// If the driver fails.
    pub fn open(card: Card, ptx: &'a str) -> Result<Self, Error> {
        // SAFETY: the device is the driver's own, and the context is retained for good.
        unsafe {
            let context = driver::primary_ctx::retain(card.device).map_err(failed("open the GPU"))?;
            driver::ctx::set_current(context).map_err(failed("open the GPU"))?;

            Ok(Self { card, context, ptx, loaded: RefCell::default() })
        }
    }

    /// Has the driver compile one entry point. That takes seconds, but only once, since the driver keeps a cache on disk.
    fn load(&self, entry_point: &str) -> Result<CUfunction, Error> {
        if let Some(&function) = self.loaded.borrow().get(entry_point) {
            return Ok(function);
        }
        let [code, name] = [with_only(self.ptx, entry_point), entry_point.to_owned()]
            .map(|text| CString::new(text).unwrap_or_default());
        let (mut module, mut log) = (ptr::null_mut(), [0_u8; 2000]);
        let mut options = [CU_JIT_MAX_REGISTERS, CU_JIT_ERROR_LOG_BUFFER, CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES];
        let mut values =
            [ptr::without_provenance_mut(REGISTERS), log.as_mut_ptr().cast(), ptr::without_provenance_mut(log.len())];
        // SAFETY: the code ends with a zero, each option has its value, and the module is never unloaded.
        let function = unsafe {
            sys::cuModuleLoadDataEx(&raw mut module, code.as_ptr().cast(), 3, options.as_mut_ptr(), values.as_mut_ptr())
                .result()
                .and_then(|()| driver::module::get_function(module, name))
        };
        let log = CStr::from_bytes_until_nul(&log).unwrap_or_default().to_string_lossy();
        let function =
            function.map_err(|error| Error::Engine(format!("{} {log}", failed("compile the engine")(error))))?;
        self.loaded.borrow_mut().insert(entry_point.to_owned(), function);
        Ok(function)
    }
}

/// `ptx` without its other entry points, each of which would take as long to compile.
fn with_only(ptx: &str, entry_point: &str) -> String {
    let mut is_in_other = false;
    let is_kept = |line: &&str| {
        is_in_other |=
            line.strip_prefix(".visible .entry ").is_some_and(|name| name.trim_end() != format!("{entry_point}("));
        let is_kept = !is_in_other;
        is_in_other &= line.trim_end() != "}";
        is_kept
    };
    ptx.split_inclusive('\n').filter(is_kept).collect()
}

impl Processor for Gpu<'_> {
    fn run<M: DeviceModel>(
        &self,
        entry_point: &str,
        model: &M,
        expected_bytes: usize,
        progress: &Progress,
    ) -> Result<Report<M::Tally>, Error> {
        // SAFETY: the context is never released. An entry point for another type of model could spoil only the device's
        // memory, from which the host takes no address unchecked.
        unsafe {
            driver::ctx::set_current(self.context).map_err(failed("open the GPU"))?;
            let function = self.load(entry_point)?;
            driver::function::get_function_attribute(function, CU_FUNC_ATTRIBUTE_LOCAL_SIZE_BYTES)
                .and_then(|own| driver::ctx::set_limit(CUlimit::CU_LIMIT_STACK_SIZE, own as usize + SPARE_STACK_BYTES))
                .map_err(failed("reserve stacks"))?;
            run(&mut Session { card: &self.card, function, reserved: None }, model, expected_bytes, progress)
        }
    }
}

/// One run's use of a GPU, on a thread whose context is current.
struct Session<'a> {
    card: &'a Card,
    function: CUfunction,
    reserved: Option<sys::CUdeviceptr>,
}

impl Session<'_> {
    fn release(&mut self) {
        // SAFETY: the driver gave this address, and no launch is under way. A failure has already failed the run.
        let _ = self.reserved.take().map(|address| unsafe { driver::free_sync(address) });
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

impl Device for Session<'_> {
    /// Few entities get small blocks, so that they still spread over all multiprocessors.
    fn grid(&self, entities: u32) -> Result<Grid, Error> {
        let multiprocessors = self.card.multiprocessors;
        let block_threads = (entities / multiprocessors).clamp(WARP, MOST_BLOCK_THREADS).next_multiple_of(WARP);
        // SAFETY: the function is of a loaded module.
        let resident = unsafe {
            driver::occupancy::max_active_block_per_multiprocessor(self.function, block_threads.cast_signed(), 0)
        };
        let resident = resident.map_err(failed("size the grid"))?.cast_unsigned();
        Ok(Grid { blocks: entities.div_ceil(block_threads).min(resident * multiprocessors).max(1), block_threads })
    }

    fn available_bytes(&self) -> Result<usize, Error> {
        Ok(driver::mem_get_info().map_err(failed("count its memory"))?.0.saturating_sub(SPARE_BYTES))
    }

    fn reserve(&mut self, bytes: usize, zeroed: usize) -> Result<usize, Error> {
        self.release();
        // SAFETY: what is zeroed has just been allocated. The driver aligns it to 256 bytes.
        unsafe {
            let address = *self.reserved.insert(driver::malloc_sync(bytes).map_err(failed("allocate memory"))?);
            driver::memset_d8_sync(address, 0, zeroed.min(bytes)).map_err(failed("clear memory"))?;
            Ok(address as usize)
        }
    }

    unsafe fn write(&mut self, address: usize, bytes: &[u8]) -> Result<(), Error> {
        // SAFETY: the range is reserved.
        unsafe { driver::memcpy_htod_sync(address as u64, bytes) }.map_err(failed("copy to the GPU"))
    }

    unsafe fn read(&self, address: usize, bytes: &mut [u8]) -> Result<(), Error> {
        // SAFETY: the range is reserved.
        unsafe { driver::memcpy_dtoh_sync(bytes, address as u64) }.map_err(failed("copy from the GPU"))
    }

    unsafe fn launch(
        &mut self,
        grid: Grid,
        mut control: usize,
        mut stage: Stage,
        mut windows: u32,
    ) -> Result<(), Error> {
        let mut arguments = [(&raw mut control).cast(), (&raw mut stage).cast(), (&raw mut windows).cast()];
        let (blocks, threads) = ((grid.blocks, 1, 1), (grid.block_threads, 1, 1));
        // SAFETY: these are the arguments of an entry point. A cooperative launch fails unless all threads fit at once.
        unsafe { driver::launch_cooperative_kernel(self.function, blocks, threads, 0, ptr::null_mut(), &mut arguments) }
            .and_then(|()| driver::ctx::synchronize())
            .map_err(failed("run the engine"))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_wanted_entry_point_is_kept() {
        let part = |head: &str| format!("{head}(\n\t.param .b64 p\n)\n{{\n\t{{\n\t}}\n\tret;\n}}\n");
        let [longer, function, wanted] = [".visible .entry Pholder", ".func f", ".visible .entry Phold"].map(part);
        let ptx = format!(".version 6.3\n{longer}{function}{wanted}{longer}");
        assert_eq!(super::with_only(&ptx, "Phold"), format!(".version 6.3\n{function}{wanted}"));
    }
}
