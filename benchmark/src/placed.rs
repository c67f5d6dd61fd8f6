//! Estimates that depend on placement: each rank's memory, and the lookahead between ranks.

use lapdes_engines::{EntityId, Error, Layout, Model, Placement, available_memory};

use crate::workload::Resolved;
use crate::{Expectation, ModelVisitor, RunOptions, Totals, Workload};

/// An estimate places at most this many entities; more would take too long.
const MAX_PLACED: f64 = (1 << 24) as f64;

impl Expectation {
    /// Whether this process has the time and the memory to work out a placement for an estimate.
    fn can_be_placed(&self, placement: Placement) -> bool {
        let needed = self.placing_bytes(placement);
        let fits = || available_memory().is_none_or(|available| needed <= available as f64);
        self.entities <= MAX_PLACED && (needed == 0.0 || fits())
    }
}

impl Workload {
    /// The peak memory of each MPI process. The sum is
    /// [`Expectation::memory_bytes_of_processes`](crate::Expectation::memory_bytes_of_processes).
    pub fn memory_by_process(&self, options: &RunOptions, ranks: u32, threads_per_process: u32) -> Vec<f64> {
        let expected = self.expectation();
        let total = expected.memory_bytes_of_processes(options, ranks, threads_per_process);
        let mut by_rank = vec![0.0; ranks as usize];
        if let Resolved::BuiltIn(built_in) = &self.0 {
            let bytes_of = built_in.memory_of_entities();
            if !expected.can_be_placed(options.placement) {
                // Under a skew the first or the last entity is by far the heaviest, and the heaviest goes to the root
                // rank.
                by_rank[0] = bytes_of(EntityId(0)).max(bytes_of(EntityId(expected.entities as u32 - 1)));
            } else if let Ok(Ok(layout)) = self.visit(options, LayOut(options.placement, ranks)) {
                for id in (0..expected.entities as u32).map(EntityId) {
                    by_rank[layout.rank_of(id).index()] += bytes_of(id);
                }
            }
        }
        by_rank[0] += expected.root_bytes(options, ranks);
        let even_part = (total - by_rank.iter().sum::<f64>()).max(0.0) / f64::from(ranks);
        let of_process = |threads: &[f64]| threads.iter().map(|own| own + even_part).sum();
        by_rank.chunks(threads_per_process.max(1) as usize).map(of_process).collect()
    }

    /// The least delay between ranks, which is more than the [`lookahead`](Self::lookahead) if the model's shortest
    /// links all stay within a rank. It is infinite where it cannot be known without running.
    pub fn lookahead_between_ranks(&self, placement: Placement, ranks: u32) -> f64 {
        struct Least<'a>(&'a Workload, Placement, u32);
        impl ModelVisitor for Least<'_> {
            type Output = f64;

            fn visit<M: Model<Tally = Totals>>(self, model: &M) -> f64 {
                if !M::HAS_LINKS {
                    return model.lookahead();
                }
                let Self(workload, placement, ranks) = self;
                let can_be_placed = workload.expectation().can_be_placed(placement);
                let layout = can_be_placed.then(|| Layout::new(model, placement, ranks).ok());
                layout.flatten().map_or(f64::INFINITY, |layout| layout.lookahead_between_ranks(model))
            }
        }
        match &self.0 {
            Resolved::Custom(custom) if custom.has_links => f64::INFINITY,
            _ => self.visit_without_work(Least(self, placement, ranks)).unwrap_or(self.lookahead()),
        }
    }
}

struct LayOut(Placement, u32);

impl ModelVisitor for LayOut {
    type Output = Result<Layout, Error>;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
        Layout::new(model, self.0, self.1)
    }
}
