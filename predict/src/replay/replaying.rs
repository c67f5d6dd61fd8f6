//! What stays the same throughout a replay.

use super::network::Network;
use super::program::AnyProgram;

pub struct Replaying<'a> {
    pub program: &'a dyn AnyProgram,
    pub network: Network,
    /// What computing times are multiplied by.
    pub slowness: f64,
    pub is_measured: bool,
    pub is_recording: bool,
    pub seed: u64,
}
