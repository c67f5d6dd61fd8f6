//! Stands in for `mpi/` in a build without MPI.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use lapdes_protocols::system::launch::Launch;

use super::machines::Machines;
use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::registry::Registry;
use crate::site::{HOW_TO_GET_MPI, Site};

pub enum Root {}

impl Root {
    pub fn join(_: &Registry, _may_be_hybrid: bool) -> Result<Option<Self>> {
        let launcher = Launch::detect().map_or("a launcher", |launch| launch.launcher);
        Err(Failure::BadInput(format!(
            "{launcher} started several copies of a lapdes that was built without MPI, so each would be rank 0 of 1; \
     {HOW_TO_GET_MPI}"
        )))
    }

    pub fn leave(self, _: &Result) {}

    pub fn has_stale_peak(&self) -> bool {
        match *self {}
    }

    pub fn is_stuck(&self) -> bool {
        match *self {}
    }

    pub fn machines(&self) -> &Machines {
        match *self {}
    }

    pub fn perform(&mut self, _: &Job, _: Site, _: Option<Duration>, _: bool) -> Result<String> {
        match *self {}
    }
}

pub fn library() -> Option<String> {
    None
}

pub fn may_leave_this_machine() -> bool {
    false
}

pub fn launcher(_: u32, _: &Path) -> Result<Command> {
    Err(Failure::BadInput(HOW_TO_GET_MPI.into()))
}
