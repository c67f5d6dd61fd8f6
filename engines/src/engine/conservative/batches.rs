//! When a rank that could go on working stops to send, in either protocol.

use crate::tools::window_end;
use crate::{Error, Time};

/// A rank that still has work sends its batches once its promise has grown by this part of the
/// lookahead. Its peers then have them before they run dry.
pub const STRIDE: f64 = 0.5;
/// Unless the batches would be so small that sending costs more than it saves.
pub const WORTH_A_MESSAGE_NANOS: u64 = 4000;

/// It also sends after so many events, which bounds its buffers however long a window is.
pub const LARGEST_BATCH: u64 = 1 << 15;

/// How far a rank works before it thinks of sending again.
#[inline]
pub fn stint_end(next: Time, safe: Time, lookahead: f64) -> Result<Time, Error> {
    // At least the next event, even where rounding swallows the stride.
    let stride_end = (next + STRIDE * lookahead).max(Time(next.0.next_up()));
    Ok(safe.min(window_end(next, lookahead)?).min(stride_end))
}
