//! How a call fails: with a code and a message, and never with a panic.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

use lapdes_port::Error;

/// The result of a call. After a failure, lapdes_last_error gives the message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[must_use]
pub enum Status {
    /// The call succeeded.
    LapdesOk = 0,
    /// The description of a workload is invalid, or one of its entities does not fit in memory.
    LapdesBadWorkload = 1,
    /// An argument is null or out of range, or the call comes at the wrong time.
    LapdesBadArgument = 2,
    /// The model cannot continue, or the trace cannot be written. The entity must not be used further.
    LapdesFailed = 3,
    /// The library panicked, which is a bug in lapdes.
    LapdesInternalError = 4,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[cold]
fn fail(status: Status, message: &str) -> Status {
    let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
    // A thread that is exiting has lost its thread-local storage, and gets only the status code.
    let _ = LAST_ERROR.try_with(|last| last.replace(message));
    status
}

#[cold]
#[inline(never)]
fn explain_panic(panic: Box<dyn Any + Send>) -> Status {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    fail(Status::LapdesInternalError, &format!("lapdes panicked: {}", text.unwrap_or("no message")))
}

#[cold]
#[inline(never)]
fn refuse(error: Error) -> Status {
    let status = match error {
        Error::Workload(_) => Status::LapdesBadWorkload,
        Error::Argument(_) => Status::LapdesBadArgument,
        _ => Status::LapdesFailed,
    };
    fail(status, &error.to_string())
}

#[inline(always)]
pub fn guarded(call: impl FnOnce() -> Result<(), Error>) -> Status {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => Status::LapdesOk,
        Ok(Err(error)) => refuse(error),
        Err(panic) => explain_panic(panic),
    }
}

#[inline(always)]
pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T, Error> {
    #[cold]
    #[inline(never)]
    fn is_null(name: &str) -> Error {
        Error::Argument(format!("`{name}` is null"))
    }
    pointer.ok_or_else(|| is_null(name))
}

/// Reports a null argument of `lapdes_entity_handle`. That is called for every event, so it does not spend time on
/// finding out which argument it was.
#[cold]
#[inline(never)]
pub fn refuse_null() -> Status {
    fail(Status::LapdesBadArgument, "`entity`, `event` or `caused` is null")
}

#[cold]
pub fn exit_with_last_error() -> ! {
    let message = LAST_ERROR.try_with(|last| last.borrow().to_string_lossy().into_owned()).unwrap_or_default();
    let _ = writeln!(std::io::stderr(), "error: {message}");
    std::process::exit(1)
}

pub fn last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[test]
fn a_panic_becomes_a_code_and_a_message() {
    assert_eq!(guarded(|| panic!("boom")), Status::LapdesInternalError);
    assert_eq!(LAST_ERROR.take().to_str(), Ok("lapdes panicked: boom"));
}
