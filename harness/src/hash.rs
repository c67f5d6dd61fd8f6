//! Hashes that tell one program from another.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use sha2::{Digest, Sha256};

/// Of a hash that people read.
pub const SHORT_DIGITS: usize = 8;

pub fn hash_file(path: &Path) -> io::Result<String> {
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    let mut hasher = Sha256::new();
    loop {
        let length = reader.fill_buf().inspect(|bytes| hasher.update(bytes))?.len();
        if length == 0 {
            return Ok(hexadecimal(&hasher.finalize()));
        }
        reader.consume(length);
    }
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
