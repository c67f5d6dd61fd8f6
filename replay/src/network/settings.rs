//! What the tables of all networks have in common.

use lapdes_benchmark::InputError;
use lapdes_files::{Range, Table};
use lapdes_protocols::named_enum;

const SECONDS: Range = Range::new(0.0, 1e3);

named_enum! {
    /// The kinds of network.
    pub enum Kind {
        Null = "null",
        Simple = "simple",
        Bus = "bus",
        Mesh2d = "mesh2d",
        Mesh3d = "mesh3d",
        Torus2d = "torus2d",
        Torus3d = "torus3d",
        Hypercube = "hypercube",
        Ethernet = "ethernet",
        FatTree = "fat-tree",
        Dragonfly = "dragonfly",
        LogGops = "loggops",
    }
}

pub fn seconds(table: &Table, key: &str) -> Result<f64, InputError> {
    Ok(table.number(key, SECONDS)?.unwrap_or(0.0))
}

/// Reads a delay and scales it by `latency_factor`, as Figure 6.4 of the BigSim thesis does.
pub fn latency(table: &Table, key: &str) -> Result<f64, InputError> {
    Ok(seconds(table, key)? * table.number("latency_factor", Range::new(0.0, 1e9))?.unwrap_or(1.0))
}

pub fn eager_bytes(table: &Table) -> Result<u64, InputError> {
    Ok(table.whole("eager_bytes", 0..=1_u64 << 40)?.unwrap_or(65_535))
}

/// A number of ports, nodes or the like.
pub fn count(table: &Table, key: &str, least: u32) -> Result<Option<u32>, InputError> {
    table.whole(key, least..=4096)
}
