//! The memory that reading a file may take. A file is read before any run is admitted, so it needs a check of its own.

use lapdes_engines::available_memory;

/// Asking the system how much memory is available takes milliseconds, so a file that needs less than this is just read.
const SMALL_FILE_BYTES: usize = 1 << 20;

/// It holds what was available while little had been read, so it must see a file through to its end.
#[derive(Default)]
pub struct Budget(Option<u64>);

impl Budget {
    pub fn allow(&mut self, bytes: usize) -> Result<(), String> {
        if bytes < SMALL_FILE_BYTES {
            return Ok(());
        }
        let available = *self.0.get_or_insert_with(|| available_memory().unwrap_or(u64::MAX));
        if (bytes + SMALL_FILE_BYTES) as u64 <= available {
            return Ok(());
        }
        Err(format!("the graph does not fit in the available memory, which is {} MB", available / 1_000_000))
    }
}
