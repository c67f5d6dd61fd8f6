//! The built-in models on the GPU engine.
//!
//! Compiled for a GPU, this crate is an entry point for each type of model. Compiled for the host, it chooses among them.
#![cfg_attr(target_arch = "nvptx64", no_std)]

#[cfg(target_arch = "nvptx64")]
#[allow(non_snake_case, reason = "entry points are named after the models' variants")]
mod entry_points {
    macro_rules! entry_points {
        ($($variant:ident($model:ty) $($_:ident)?,)+) => {
            $(lapdes_gpu::entry_point!($variant, $model);)+
        };
    }

    lapdes_models::with_built_in_models!(entry_points);
    entry_points!(Padded(lapdes_models::Padded), WidelyPadded(lapdes_models::WidelyPadded),);
}

#[cfg(not(target_arch = "nvptx64"))]
pub use host::*;

#[cfg(not(target_arch = "nvptx64"))]
mod host {
    use lapdes_benchmark::{Kernel, Totals, Workload};
    use lapdes_gpu::Processor;
    pub use lapdes_gpu::check;
    #[cfg(feature = "cuda")]
    pub use lapdes_gpu::{Card, Gpu};
    use lapdes_models::{BuiltInModel, Erased, Padded, WidelyPadded};
    use lapdes_protocols::{Error, Event, Progress, Report};

    /// The code for [`Gpu::open`].
    #[cfg(feature = "cuda")]
    pub const PTX: &str = include_str!(concat!(env!("OUT_DIR"), "/models.ptx"));

    /// Heaps and outboxes double as they grow, and leave their old memory behind. So each pending event gets room for
    /// this many more.
    const SPARE_EVENTS: f64 = 15.0;
    /// A small run's queues vary the most, and this much costs less than starting again.
    const SPARE_BYTES: f64 = 32e6;

    /// Runs a built-in workload.
    ///
    /// # Errors
    /// If the model is a registered one, and those of [`Processor::run`].
    pub fn run(processor: &impl Processor, workload: &Workload, progress: &Progress) -> Result<Report<Totals>, Error> {
        let (model, expected) = (workload.build(Kernel::plain(), false)?, workload.expectation());
        let event_bytes = (size_of::<Event<()>>() + workload.payload_bytes()) as f64;
        let bytes =
            (expected.data_bytes() + SPARE_EVENTS * expected.pending_events * event_bytes + SPARE_BYTES) as usize;
        macro_rules! run_own_type {
            ($($variant:ident($model:ty) $($_:ident)?,)+) => {
                match &model {
                    $(BuiltInModel::$variant(model) => processor.run(stringify!($variant), model, bytes, progress),)+
                }
            };
        }
        match workload.payload_bytes() {
            Padded::PAYLOAD_BYTES => processor.run::<Padded>("Padded", &Erased(model), bytes, progress),
            WidelyPadded::PAYLOAD_BYTES => {
                processor.run::<WidelyPadded>("WidelyPadded", &Erased(model), bytes, progress)
            }
            _ => lapdes_models::with_built_in_models!(run_own_type),
        }
    }
}
