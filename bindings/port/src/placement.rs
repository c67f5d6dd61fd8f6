//! Which rank has which entity, as lapdes's own engines would have it.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use lapdes_engines::{EntityId, Layout};

use crate::{Error, Shard, Workload};

/// A workload's entities, dealt out to ranks. It is the same in every process, and threads may share it.
#[derive(Clone)]
pub struct Placement(Arc<Tables>);

struct Tables {
    workload: Workload,
    layout: Layout,
    /// Each entity's index among those of its rank. With one rank that is its id, and this is empty.
    indices: Vec<u32>,
    /// For a model with links, the least lookahead from one rank to another. Only ports with links need it.
    lookaheads: OnceLock<HashMap<[u32; 2], f64>>,
}

impl Placement {
    pub(crate) fn new(workload: Workload, layout: Layout) -> Self {
        let mut counts = vec![0; layout.ranks() as usize];
        let next_index = |id| {
            let count = &mut counts[layout.rank_of(EntityId(id)).index()];
            *count += 1;
            *count - 1
        };
        let tabulated = if layout.ranks() > 1 { workload.entities() } else { 0 };
        let indices = (0..tabulated).map(next_index).collect();
        Self(Arc::new(Tables { workload, layout, indices, lookaheads: OnceLock::new() }))
    }

    /// How many ranks there are. Some may have no entity.
    pub fn ranks(&self) -> u32 {
        self.0.layout.ranks()
    }

    /// The rank of an entity, if there is such an entity.
    #[inline]
    pub fn rank_of(&self, id: u32) -> Option<u32> {
        (id < self.0.workload.entities()).then(|| self.0.layout.rank_of(EntityId(id)).0)
    }

    /// An entity's index among those of its rank, which are in the order of their ids.
    #[inline]
    pub fn index_of(&self, id: u32) -> Option<u32> {
        self.0.indices.get(id as usize).copied().or((id < self.0.workload.entities()).then_some(id))
    }

    /// The least delay of an event from one rank to another. It is infinite if no link leads there, or if there is no
    /// such rank, and zero from a rank to itself.
    pub fn lookahead(&self, from: u32, to: u32) -> f64 {
        if from.max(to) >= self.ranks() {
            f64::INFINITY
        } else if from == to {
            0.0
        } else if self.0.workload.has_links() {
            self.lookaheads().get(&[from, to]).copied().unwrap_or(f64::INFINITY)
        } else {
            self.0.workload.lookahead()
        }
    }

    /// The least [lookahead](Self::lookahead) between any two ranks.
    pub fn least_lookahead(&self) -> f64 {
        match self.0.workload.has_links() {
            true => self.lookaheads().values().copied().fold(f64::INFINITY, f64::min),
            false => self.lookahead(0, 1),
        }
    }

    fn lookaheads(&self) -> &HashMap<[u32; 2], f64> {
        let Tables { workload, layout, lookaheads, .. } = &*self.0;
        lookaheads.get_or_init(|| {
            let mut least = HashMap::new();
            for source in 0..workload.entities() {
                for link in workload.links_of(EntityId(source)) {
                    let ranks = [source, link.destination].map(|id| layout.rank_of(EntityId(id)).0);
                    let known = least.entry(ranks).or_insert(f64::INFINITY);
                    *known = link.lookahead.min(*known);
                }
            }
            least.retain(|[from, to], _| from != to);
            least
        })
    }

    /// Builds the entities of one rank.
    ///
    /// # Errors
    /// If there is no such rank.
    pub fn shard(&self, rank: u32) -> Result<Shard, Error> {
        if rank >= self.ranks() {
            return Err(Error::Argument(format!("there is no rank {rank}; there are only {}", self.ranks())));
        }
        Shard::build(&self.0.workload, self.clone(), rank)
    }
}
