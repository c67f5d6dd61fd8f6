//! Probes a simulated machine as a real one is probed.

use super::WORD_BYTES;
use crate::bsp::{BspProgram, Next, Superstep};
use crate::mailbox::Processor;

pub const SUPERSTEPS: u32 = 2;
/// Each processor's words go in equal parts to evenly spaced partners. Their number is the first of these that is below
/// the number of processors; each divides every size in `RELATIONS`.
const PARTNERS: [u32; 4] = [6, 3, 2, 1];
/// The two message sizes for probing a lone sender. Both are long enough to hide the barrier's messages, whose time is
/// random on some networks.
pub const LONE_WORDS: [u64; 2] = [100_000, 1_000_000];

#[derive(Clone, Copy)]
pub enum Senders {
    All,
    /// Only the first processor sends, to the last.
    One,
}

pub struct Relation {
    pub processors: u32,
    pub senders: Senders,
    pub words: u64,
}

impl BspProgram for Relation {
    type State = ();

    fn processors(&self) -> u32 {
        self.processors
    }

    fn build(&self, _: Processor) -> ((), Vec<f64>) {
        ((), Vec::new())
    }

    fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
        if step.number() == SUPERSTEPS {
            return step.halt();
        }
        if let Senders::One = self.senders {
            if step.processor() == Processor(0) {
                step.send_sized(Processor(self.processors - 1), &[], self.words * WORD_BYTES as u64);
            }
            return step.sync();
        }
        let partners = PARTNERS.into_iter().find(|&partners| partners < self.processors).unwrap_or(1);
        for partner in 1..=partners {
            let to = (step.processor().0 + partner * self.processors / (partners + 1)) % self.processors;
            step.send_sized(Processor(to), &[], self.words * WORD_BYTES as u64 / u64::from(partners));
        }
        step.sync()
    }
}
