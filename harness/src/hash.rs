//! Hashes that tell one program from another.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use sha2::{Digest, Sha256};

/// Of a hash that people read.
pub const SHORT_DIGITS: usize = 8;

/// Its SHA-256.
pub fn hash_file(path: &Path) -> io::Result<String> {
    let mut hasher = Sha256::new();
    read_file(path, |bytes| hasher.update(bytes))?;
    Ok(hexadecimal(&hasher.finalize()))
}

/// Its CRC-32, which is several times as quick, and tells builds apart as well as eight digits of any hash do.
pub fn checksum_file(path: &Path) -> io::Result<String> {
    let mut hasher = crc32fast::Hasher::new();
    read_file(path, |bytes| hasher.update(bytes))?;
    Ok(format!("{:08x}", hasher.finalize()))
}

fn read_file(path: &Path, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    while let length @ 1.. = reader.fill_buf().inspect(|bytes| take(bytes))?.len() {
        reader.consume(length);
    }
    Ok(())
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
