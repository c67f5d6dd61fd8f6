//! The files that are compiled in, so that the program works from any folder.

use std::path::Path;

use lapdes_files::{Library, embed};

const PAPER_SCENARIOS: usize = 8;

/// The eight scenarios of the La-pdes paper, in its order, followed by the extra ones and the studies.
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
        "scenarios/extra/phold.toml",
        "scenarios/extra/queueing-network.toml",
        "scenarios/extra/cellular.toml",
        "scenarios/extra/circuit.toml",
        "scenarios/extra/mesh.toml",
        "scenarios/extra/scale-free.toml",
        "scenarios/extra/moving-hot-spot.toml",
        "scenarios/studies/phold-remote.toml",
        "scenarios/studies/phold-lookahead.toml",
        "scenarios/studies/phold-granularity.toml",
        "scenarios/studies/phold-population.toml",
        "scenarios/studies/phold-state.toml",
        "scenarios/studies/phold-ranks.toml"
    ),
};

pub const ADAPTERS: Library = Library {
    kind: "adapter",
    files: embed!(
        "adapters/ns-3.toml",
        "adapters/sst.toml",
        "adapters/simian.toml",
        "adapters/cimba.toml",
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

pub fn is_study(name: &str) -> bool {
    SCENARIOS.names().zip(SCENARIOS.files).any(|(own, (path, _))| own == name && path.starts_with("scenarios/studies/"))
}

/// The scenarios that a suite runs. With none given, they are the paper's eight. The word `extended` stands for those
/// and the six that are shaped like real simulations, and `studies` for the standard sweeps of PHOLD.
pub fn scenarios_of_a_suite(given: &[String]) -> Vec<String> {
    if given.is_empty() {
        return SCENARIOS.names().take(PAPER_SCENARIOS).map(str::to_owned).collect();
    }
    let expand = |word: &String| match word.as_str() {
        "extended" if !Path::new(word).is_file() => {
            SCENARIOS.names().filter(|&name| name != "phold" && !is_study(name)).map(str::to_owned).collect()
        }
        "studies" if !Path::new(word).is_file() => {
            SCENARIOS.names().filter(|name| is_study(name)).map(str::to_owned).collect()
        }
        _ => vec![word.clone()],
    };
    given.iter().flat_map(expand).collect()
}
