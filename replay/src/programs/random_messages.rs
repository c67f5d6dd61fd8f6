//! BSPlab's test of a network: in each superstep, processors send to random others.

use lapdes_benchmark::{InputError, Stream};
use lapdes_files::{Range, Table};
use lapdes_protocols::EntityId;

use crate::bsp::{BspProgram, Next, Superstep};
use crate::mailbox::Processor;

pub const KEYS: &[&str] = &["senders", "messages", "bytes", "compute_seconds", "iterations"];

#[derive(Clone, Debug)]
pub struct RandomMessages {
    processors: u32,
    senders: u32,
    pub messages: u32,
    bytes: u64,
    compute_seconds: f64,
    pub iterations: u32,
    seed: u64,
}

impl RandomMessages {
    pub fn read(table: &Table, processors: u32, seed: u64) -> Result<Self, InputError> {
        Ok(Self {
            processors,
            senders: table.whole("senders", 0..=processors)?.unwrap_or(processors),
            messages: table.whole("messages", 0..=1_000_000)?.unwrap_or(1),
            bytes: table.whole("bytes", 0..=1 << 30)?.unwrap_or(1000),
            compute_seconds: table.number("compute_seconds", Range::new(0.0, 1e3))?.unwrap_or(1e-5),
            iterations: table.whole("iterations", 1..=100_000_000)?.unwrap_or(100),
            seed,
        })
    }
}

impl BspProgram for RandomMessages {
    type State = Stream;

    fn processors(&self) -> u32 {
        self.processors
    }

    fn build(&self, processor: Processor) -> (Stream, Vec<f64>) {
        // The seed is inverted because the routers' streams use the seed itself.
        (Stream::new(!self.seed, EntityId(processor.0)), Vec::new())
    }

    fn superstep(&self, random: &mut Stream, step: &mut Superstep<'_, '_>) -> Next {
        if step.number() == self.iterations {
            return step.halt();
        }
        step.compute(self.compute_seconds);
        let own = step.processor().0;
        for _ in 0..if own < self.senders { self.messages } else { 0 } {
            step.send_sized(
                Processor((own + 1 + random.below(self.processors - 1)) % self.processors),
                &[],
                self.bytes,
            );
        }
        step.sync()
    }
}
