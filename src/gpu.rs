//! The `gpu` engine on the command line: its device, what it refuses, and its runs.
//!
//! Its entities live on the device, in no shard, so it is no [`Engine`](lapdes_engines::Engine) and is found by its name.

use lapdes_benchmark::{KernelKind, Named, RunOptions, Totals, Workload};
use lapdes_protocols::{Error, Placement, Report};
use lapdes_results::units::bytes;

pub use linked::{check, device, run};

pub const NAME: &str = "gpu";
pub const HOW_TO_GET_IT: &str =
    "this build has no gpu engine; run `rustup component add rust-src`, and build with `--features gpu`";

/// Without the feature, the name is free for a registered engine.
pub fn is_named(engine: &Named<lapdes_protocols::EngineKind>) -> bool {
    cfg!(feature = "gpu") && matches!(engine, Named::Registered(name) if name == NAME)
}

pub struct Device {
    name: String,
    memory_bytes: f64,
}

impl Device {
    /// Its name and memory as one word, since it is part of a point's name.
    pub fn label(&self) -> String {
        let words = self.name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        format!("{}-{:.0}GiB", Vec::from_iter(words).join("-"), self.memory_bytes / f64::from(1 << 30))
    }

    pub fn check_room(&self, workload: &Workload) -> Result<(), Error> {
        let needed = workload.expectation().data_bytes();
        if needed <= self.memory_bytes {
            return Ok(());
        }
        let (name, has, needed) = (&self.name, bytes(self.memory_bytes), bytes(needed));
        Err(Error::Unsupported(format!(
            "{name} is too small: it has {has} of memory, and this run needs at least {needed}"
        )))
    }
}

/// Refuses what the engine cannot do on any device.
pub fn admit(workload: &Workload, options: &RunOptions, is_traced: bool) -> Result<(), Error> {
    let obstacles = [
        (
            !workload.model().is_built_in(),
            "a registered model, since only the built-in ones are compiled for the device",
        ),
        (is_traced, "--trace; every engine handles the same events, so trace another"),
        (options.per_entity, "--per-entity; every engine gives the same counts, so take them from another"),
        (options.placement != Placement::default(), "--placement, since its one rank has all entities"),
        (options.kernel != KernelKind::default(), "--kernel, which chooses a CPU's instructions"),
    ];
    let first = obstacles.into_iter().find(|&(applies, _)| applies);
    first.map_or(Ok(()), |(_, what)| Err(Error::Unsupported(format!("the gpu engine does not take {what}"))))
}

#[cfg(feature = "gpu")]
mod linked {
    use std::sync::LazyLock;

    pub use lapdes_gpu_models::check;
    use lapdes_gpu_models::{Card, Gpu, PTX};

    use super::{Device, Error, Report, RunOptions, Totals, Workload};

    /// Fails, with the reason, if there is none that can be used.
    pub fn device() -> Result<&'static Device, Error> {
        static FOUND: LazyLock<Result<Device, Error>> = LazyLock::new(|| {
            Card::find().map(|card| Device { name: card.name, memory_bytes: card.memory_bytes as f64 })
        });
        FOUND.as_ref().map_err(|reason| Error::Unsupported(reason.to_string()))
    }

    pub fn run(workload: &Workload, options: &RunOptions) -> Result<Report<Totals>, Error> {
        lapdes_gpu_models::run(&Gpu::open(Card::find()?, PTX)?, workload, &options.progress)
    }
}

#[cfg(not(feature = "gpu"))]
mod linked {
    use super::{Device, Error, HOW_TO_GET_IT, Report, RunOptions, Totals, Workload};

    pub fn check(_: f64, _: u32) -> Result<(), Error> {
        device().map(drop)
    }

    pub fn device() -> Result<&'static Device, Error> {
        Err(Error::Unsupported(HOW_TO_GET_IT.into()))
    }

    pub fn run(_: &Workload, _: &RunOptions) -> Result<Report<Totals>, Error> {
        Err(Error::Unsupported(HOW_TO_GET_IT.into()))
    }
}

#[cfg(test)]
mod tests {
    use lapdes_benchmark::Scenario;

    use super::Device;

    #[test]
    fn a_device_is_named_with_its_memory_and_refuses_what_cannot_fit() {
        let device = Device { name: "NVIDIA H100 80GB HBM3".into(), memory_bytes: 85.0e9 };
        assert_eq!(device.label(), "NVIDIA-H100-80GB-HBM3-79GiB");
        let phold = |entities| {
            Scenario::parse(&format!("model = 'phold'\nparameters = {{n_ent = {entities}, m_ent = 1e6}}"), "")
                .unwrap()
                .workload()
                .unwrap()
        };
        assert!(device.check_room(&phold(10_000)).is_ok());
        assert!(device.check_room(&phold(11_000)).unwrap_err().to_string().contains("too small: it has 85.0 GB"));
    }
}
