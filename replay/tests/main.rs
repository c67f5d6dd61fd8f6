//! Replays against known times.

mod common;
mod mpi_is_right;
mod replay_is_right;
mod simgrid_is_read;
mod todays_networks_are_right;
