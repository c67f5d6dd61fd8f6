//! The files that are compiled in, so that the program works from any folder.

use lapdes_files::{Library, embed};

const IN_THE_PAPER: usize = 8;

/// The paper's eight, in its order, and then the extra ones.
pub const SCENARIOS: Library = Library {
    kind: "scenario",
    files: embed!(
        "scenarios/event-queue.toml",
        "scenarios/compute.toml",
        "scenarios/memory-hierarchy.toml",
        "scenarios/synchronization.toml",
        "scenarios/load-balance.toml",
        "scenarios/load-balance-uneven.toml",
        "scenarios/message-buffering.toml",
        "scenarios/agglomerative.toml",
        "scenarios/extra/phold.toml"
    ),
};

pub const ADAPTERS: Library = Library {
    kind: "adapter",
    files: embed!(
        "adapters/simpy.toml",
        "adapters/systemc.toml",
        "adapters/nexosim.toml",
        "adapters/ross-sequential.toml",
        "adapters/ross-conservative.toml",
        "adapters/ross-optimistic.toml",
        "adapters/simian-lua.toml",
        "adapters/simian-python.toml",
        "adapters/ross-lapdes.toml",
        "adapters/ross-phold.toml"
    ),
};

pub fn scenarios_of_the_paper() -> Vec<String> {
    SCENARIOS.names().take(IN_THE_PAPER).map(str::to_owned).collect()
}
