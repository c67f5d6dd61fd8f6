//! What the processors inherit from the sequential part of the program, and would trip over: its threads, which a fork
//! leaves behind, and its memory, which a fork shares until it is written.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

use lapdes_protocols::system::memory::available_memory;

use crate::exchange::Pid;
use crate::system::tell;

/// Copying less than this takes under a millisecond, which is not worth a warning.
const FEW_BYTES: usize = 1 << 20;
/// The copies may take one part in this many of the available memory. The rest is for the program.
const MEMORY_DIVISOR: usize = 2;

fn find_function(name: &CStr) -> *mut c_void {
    // SAFETY: the name is a C string.
    unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }
}

/// Ends OpenMP's idle threads, if the program has any. GCC's runtime would wait for them for ever in a forked process; now
/// it starts new ones.
pub fn stop_openmp_threads() {
    const OMP_PAUSE_SOFT: c_int = 1;
    // SAFETY: OpenMP 5.0 gives the function this signature, and a null pointer becomes `None`.
    let pause: Option<extern "C" fn(c_int) -> c_int> =
        unsafe { std::mem::transmute(find_function(c"omp_pause_resource_all")) };
    if let Some(pause) = pause {
        pause(OMP_PAUSE_SOFT);
    }
}

/// Warns of threads that only processor 0 has. Call it after the fork, since some libraries end theirs during it.
pub fn warn_of_threads() {
    // LLVM's OpenMP keeps its threads, but starts new ones in a forked process by itself.
    let copes_with_forks = !find_function(c"__kmpc_fork_call").is_null();
    if std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() > 1) && !copes_with_forks {
        tell(
            "warning: bsp_begin: the program has other threads, which only processor 0 keeps; a processor that waits for one will hang",
        );
    }
}

/// The memory that the sequential part has written. After a fork, the first write to each page of it costs a copy, which
/// is no part of the program's computing. So each processor makes its copies before its clock starts.
pub struct Pages {
    mappings: Vec<Range<usize>>,
    bytes: usize,
    processors: u32,
    /// How many processors there is room to make copies for.
    copies: u32,
}

impl Pages {
    /// Only Linux says which they are. Elsewhere there seem to be none.
    pub fn of_this_process(processors: u32) -> Self {
        let (mut mappings, mut bytes, mut mapping) = (Vec::new(), 0, None);
        for line in std::fs::read_to_string("/proc/self/smaps").unwrap_or_default().lines() {
            if let Some(written) = anonymous_bytes(line) {
                let written_to = mapping.take().filter(|_| written > 0);
                bytes += written_to.as_ref().map_or(0, |_| written);
                mappings.extend(written_to);
            } else if let Some(range) = private_writable_range(line) {
                mapping = Some(range);
            }
        }
        let room = available_memory().unwrap_or(0) as usize / MEMORY_DIVISOR / bytes.max(1);
        let copies = room.min(processors as usize) as u32;
        Self { mappings, bytes, processors, copies }
    }

    /// Makes this processor's copies, if there is room for them.
    pub fn copy(&self, own: Pid) {
        let is_copied = own < self.copies && self.mappings.iter().all(|mapping| copy_resident_pages(mapping.clone()));
        let first_without = if is_copied { self.copies } else { 0 };
        if own == 0 && first_without < self.processors && self.bytes > FEW_BYTES {
            tell(&format!(
                "warning: bsp_begin: the {} MB that were written before it cannot be copied for processors {first_without} and up; \
                 if they write there, their first such superstep is recorded as too long",
                self.bytes / 1_000_000
            ));
        }
    }
}

/// From a line such as `Anonymous:  132 kB`.
fn anonymous_bytes(line: &str) -> Option<usize> {
    let kibibytes: usize = line.strip_prefix("Anonymous:")?.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes * 1024)
}

/// From a line such as `7f3a1000-7f3a9000 rw-p …`.
fn private_writable_range(line: &str) -> Option<Range<usize>> {
    let (range, rest) = line.split_once(' ')?;
    let (start, end) = range.split_once('-').filter(|_| rest.starts_with("rw-p"))?;
    Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
}

/// Untouched pages stay so: they may be many, and their first use is a cost of the program's own. Returns false if the
/// system cannot do it, as Linux before 5.14 cannot.
#[cfg(target_os = "linux")]
fn copy_resident_pages(mapping: Range<usize>) -> bool {
    const PAGES_AT_A_TIME: usize = 4096;
    // SAFETY: it touches no memory.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let mut states = [0_u8; PAGES_AT_A_TIME];
    for mut start in mapping.clone().step_by(PAGES_AT_A_TIME * page) {
        let states = &mut states[..PAGES_AT_A_TIME.min((mapping.end - start) / page)];
        // SAFETY: it writes a byte for each page, for which there is room. It fails if the range has been freed since.
        if unsafe { libc::mincore(start as *mut c_void, states.len() * page, states.as_mut_ptr()) } != 0 {
            continue;
        }
        for run in states.chunk_by(|one, next| one & 1 == next & 1) {
            let bytes = run.len() * page;
            // SAFETY: it changes no byte of the memory.
            if run[0] & 1 == 1 && unsafe { libc::madvise(start as *mut c_void, bytes, libc::MADV_POPULATE_WRITE) } != 0
            {
                return false;
            }
            start += bytes;
        }
    }
    true
}

#[cfg(not(target_os = "linux"))]
fn copy_resident_pages(_: Range<usize>) -> bool {
    false
}

// The program's global variables. MulticoreBSP's threads share them and processes do not, so a program whose processors
// change them differently would be recorded as another program.

/// Reading more than this at each sync would empty the caches, so larger globals are compared only at the end.
const SMALL_BYTES: usize = 1 << 18;

/// Watches the globals of one processor.
pub struct Globals {
    ranges: Vec<Range<usize>>,
    sum: u64,
}

impl Globals {
    pub fn watch() -> Self {
        let ranges = ranges();
        Self { sum: sum(&ranges), ranges }
    }

    /// A hash of the changes since the last look, which is 0 for none and alike for the same changes.
    pub fn change(&mut self, is_last: bool) -> u64 {
        if !is_last && self.ranges.iter().map(Range::len).sum::<usize>() > SMALL_BYTES {
            return 0;
        }
        let before = std::mem::replace(&mut self.sum, sum(&self.ranges));
        self.sum.wrapping_sub(before)
    }
}

fn sum(ranges: &[Range<usize>]) -> u64 {
    let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    // SAFETY: the ranges are aligned, and mapped for as long as the program runs. The reads are volatile, since the
    // memory is not Rust's.
    let hash =
        |address: usize| mix(mix(unsafe { (address as *const u32).read_volatile() }.into()) ^ mix(address as u64));
    ranges
        .iter()
        .flat_map(|range| range.clone().step_by(4))
        .map(|address| mix(hash(address)))
        .fold(0, u64::wrapping_add)
}

/// The executable's data, without the objects of shared libraries that the linker has moved there, such as `std::cout`.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn ranges() -> Vec<Range<usize>> {
    /// The linker puts those objects first.
    const MOVED_BYTES: usize = 4096;
    unsafe extern "C" {
        static __data_start: u8;
        static __bss_start: u8;
        static _end: u8;
    }
    let [data, zeroed, end] =
        [&raw const __data_start, &raw const __bss_start, &raw const _end].map(|at| at as usize & !3);
    let is_moved = |&address: &usize| {
        // SAFETY: all zeros are a valid `Dl_info`.
        let mut found: libc::Dl_info = unsafe { std::mem::zeroed() };
        // SAFETY: it only fills that in, and does not read the address.
        unsafe { libc::dladdr(address as *const _, &raw mut found) != 0 && !found.dli_sname.is_null() }
    };
    let own = (zeroed..end.min(zeroed + MOVED_BYTES)).step_by(4).rfind(is_moved).map_or(zeroed, |last| last + 4);
    vec![data..zeroed, own..end]
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn ranges() -> Vec<Range<usize>> {
    Vec::new()
}
