//! Programs: finding the running one in order to start copies of it, even if a build replaces the file meanwhile; what
//! those copies send each other; and the hashes that tell one program from another.

use std::fs::File;
use std::io;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::SystemTime;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::failure::{Failure, Result};

/// The binary's path and modification time at first use. It is `None` if the binary had been replaced by then, because
/// Linux then reports a path that does not exist.
static ORIGINAL: LazyLock<Option<(PathBuf, SystemTime)>> = LazyLock::new(|| {
    let path = std::env::current_exe().ok()?;
    let changed = std::fs::metadata(&path).ok()?.modified().ok()?;
    Some((path, changed))
});

/// The link in `/proc` through which Linux keeps a running binary reachable, even after it is replaced or deleted.
fn kernel_link() -> Option<PathBuf> {
    Some(PathBuf::from(format!("/proc/{}/exe", std::process::id()))).filter(|link| link.exists())
}

/// A path to the running binary. The original path is preferred while the file is unchanged, because it also works on
/// other machines and is recognisable in `top`.
fn path() -> Result<PathBuf> {
    let is_unchanged = |(path, changed): &&(PathBuf, SystemTime)| {
        std::fs::metadata(path).and_then(|now| now.modified()).is_ok_and(|now| now == *changed)
    };
    let named = ORIGINAL.as_ref().filter(is_unchanged).map(|(path, _)| path.clone());
    named.or_else(kernel_link).ok_or_else(|| Failure::Failed("the lapdes binary was replaced while it ran".into()))
}

/// Calls `run` with a path to this very binary. If the binary is replaced meanwhile, the new one may
/// have been started, so `run` is called again.
pub fn with_path<T>(mut run: impl FnMut(&PathBuf) -> Result<T>) -> Result<T> {
    let before = path()?;
    let outcome = run(&before);
    let after = path()?;
    if after == before { outcome } else { run(&after) }
}

/// A checksum of this very binary.
pub fn hash() -> Result<String> {
    static HASH: LazyLock<Result<String>> =
        LazyLock::new(|| with_path(|path| checksum_file(path).map_err(Failure::cannot("read", path))));
    HASH.clone()
}

/// Of a hash that people read.
pub const SHORT_DIGITS: usize = 8;

/// Its SHA-256.
pub fn hash_file(path: &Path) -> io::Result<String> {
    let mut hasher = Sha256::new();
    read_file(path, |bytes| hasher.update(bytes))?;
    Ok(hexadecimal(&hasher.finalize()))
}

/// Its CRC-32, which is several times as quick, and tells builds apart as well as eight digits of any hash do.
fn checksum_file(path: &Path) -> io::Result<String> {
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

pub fn encode(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| Failure::Failed(format!("cannot encode a job: {error}")))
}

pub fn decode<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text)
        .map_err(|error| Failure::Failed(format!("cannot read what another lapdes process sent: {error}")))
}
