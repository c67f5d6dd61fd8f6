//! The binary that is running, which a build may replace at any moment.

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::SystemTime;

use crate::{Failure, Outcome};

/// Where the binary was, and when it had last been changed. If it has been replaced already, Linux gives a
/// name that does not exist.
static AT_FIRST: LazyLock<Option<(PathBuf, SystemTime)>> = LazyLock::new(|| {
    let path = std::env::current_exe().ok()?;
    let changed = std::fs::metadata(&path).ok()?.modified().ok()?;
    Some((path, changed))
});

/// Linux keeps a running binary reachable, whatever becomes of its name.
fn kernel_link() -> Option<PathBuf> {
    Some(PathBuf::from(format!("/proc/{}/exe", std::process::id()))).filter(|link| link.exists())
}

/// Its own name while that holds, for that also works on other machines and reads well in `top`.
fn path() -> Outcome<PathBuf> {
    let is_unchanged = |(path, changed): &&(PathBuf, SystemTime)| {
        std::fs::metadata(path).and_then(|now| now.modified()).is_ok_and(|now| now == *changed)
    };
    let named = AT_FIRST.as_ref().filter(is_unchanged).map(|(path, _)| path.clone());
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
