//! The built-in models. Each is a folder here and a line in the list below.

mod cellular;
mod circuit;
mod definition;
mod graph;
mod lapdes;
mod list;
mod phold;
mod queueing;

pub use graph::{GraphSummary, TrafficKind, TrafficRow, TrafficTable};
use list::built_in_models;

built_in_models! {
    /// La-pdes.
    #[default]
    LaPdes = "lapdes" => lapdes::Parameters,
    /// PHOLD.
    Phold = "phold" => phold::Parameters,
    /// Entities on a graph, with parameters for their traffic and their work.
    Graph = "graph" => graph::Parameters,
    /// A closed queueing network.
    QueueingNetwork = "queueing-network" => queueing::Parameters,
    /// Calls and hand-offs on a hexagonal grid.
    Cellular = "cellular" => cellular::Parameters,
    /// A multiplier, gate by gate.
    Circuit = "circuit" => circuit::Parameters,
}
