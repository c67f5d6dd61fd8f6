//! Finds the running binary in order to start copies of it, even if a build replaces the file meanwhile.

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::SystemTime;

use crate::hash::checksum_file;
use crate::{Failure, Outcome};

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
fn path() -> Outcome<PathBuf> {
    let is_unchanged = |(path, changed): &&(PathBuf, SystemTime)| {
        std::fs::metadata(path).and_then(|now| now.modified()).is_ok_and(|now| now == *changed)
    };
    let named = ORIGINAL.as_ref().filter(is_unchanged).map(|(path, _)| path.clone());
    named.or_else(kernel_link).ok_or_else(|| Failure::Failed("the lapdes binary was replaced while it ran".into()))
}

/// Calls `run` with a path to this very binary. If the binary is replaced meanwhile, the new one may
/// have been started, so `run` is called again.
pub fn with_path<T>(mut run: impl FnMut(&PathBuf) -> Outcome<T>) -> Outcome<T> {
    let before = path()?;
    let outcome = run(&before);
    let after = path()?;
    if after == before { outcome } else { run(&after) }
}

/// A checksum of this very binary.
pub fn hash() -> Outcome<String> {
    static HASH: LazyLock<Outcome<String>> =
        LazyLock::new(|| with_path(|path| checksum_file(path).map_err(Failure::cannot("read", path))));
    HASH.clone()
}
