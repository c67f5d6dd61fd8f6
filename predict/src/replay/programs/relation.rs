//! Probes a simulated machine as a real one is probed.

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::EngineKind;

use crate::machine::{BspCosts, Growth, RELATIONS, WORD_BYTES, local_event_seconds, regress};
use crate::replay::bsp::{Bsp, BspProgram, Next, Superstep};
use crate::replay::message::Processor;
use crate::{Error, Machine, ReplayOptions, replay};

const SUPERSTEPS: u32 = 2;
/// Each processor's words go in equal parts to at most so many others, evenly spaced. It divides every relation.
const PARTNERS: [u32; 4] = [6, 3, 2, 1];

struct Relation {
    processors: u32,
    words: u64,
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
        let partners = PARTNERS.into_iter().find(|&partners| partners < self.processors).unwrap_or(1);
        for partner in 1..=partners {
            let to = (step.processor().0 + partner * self.processors / (partners + 1)) % self.processors;
            step.send_sized(Processor(to), &[], self.words * WORD_BYTES as u64 / u64::from(partners));
        }
        step.sync()
    }
}

impl Machine {
    /// Its costs in the BSP model: those of its file, or else those of its network on `ranks` processors.
    pub fn bsp_costs(&self, ranks: u32) -> Result<BspCosts, Error> {
        self.bsp.clone().map_or_else(|| self.probe(ranks), Ok)
    }

    /// Measures g and l by simulating h-relations on its network.
    pub fn probe(&self, ranks: u32) -> Result<BspCosts, Error> {
        let ranks = ranks.max(2);
        let (l_seconds, g_seconds_per_word) = probe_simulated(self, ranks)?;
        let event_seconds =
            self.bsp.as_ref().map_or_else(|| local_event_seconds() / self.speed(), |costs| costs.event_seconds);
        Ok(BspCosts {
            ranks,
            l_seconds,
            g_seconds_per_word,
            event_seconds,
            message_seconds: 0.0,
            contention: 1.0,
            l_growth: Growth::Logarithmic,
            cpu: None,
        })
    }
}

/// Returns l and g.
fn probe_simulated(machine: &Machine, processors: u32) -> Result<(f64, f64), Error> {
    let options = ReplayOptions::new(RunOptions::new(EngineKind::Sequential));
    let superstep_seconds = |words| {
        let replayed = replay(&Bsp(Relation { processors, words }), machine, &options, Ranks::Threads(1))?;
        Ok((words, replayed.map_or(0.0, |replayed| replayed.predicted_seconds) / f64::from(SUPERSTEPS)))
    };
    Ok(regress(RELATIONS.into_iter().map(superstep_seconds).collect::<Result<Vec<_>, Error>>()?.into_iter()))
}
