//! Decides from the loads of all ranks how much load is to move, between which ranks, and with which entities.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::meter::{Load, MAX_EPOCHS_KEPT, Random, Sample};
use crate::shard::Move;
use crate::{EntityId, Rank};

/// The fraction by which a rank's load may exceed the mean. The speeds of cores can differ by more than that.
const TOLERANCE: f64 = 0.1;

/// An amount of load that one rank is to give to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transfer {
    pub from: Rank,
    pub to: Rank,
    /// The amount, as time spent on events during the plan's epochs.
    pub nanos: f64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Plan {
    pub transfers: Vec<Transfer>,
    /// How many of the latest epochs the plan is based on.
    pub epochs: usize,
    /// The mean number of events that a rank handled in those epochs.
    pub events_per_rank: f64,
    /// How long the imbalance has lasted, as a multiple of those epochs. It is expected to last as long again, so the
    /// gain from a move is multiplied by this.
    pub persistence: f64,
}

/// Holds the loads of the recent epochs since the last migration.
#[derive(Default)]
pub struct Planner {
    /// Each epoch's loads, the latest first.
    epochs: VecDeque<Vec<Load>>,
    /// The rank that has been the busiest overloaded one in an unbroken series of plans, and its total load over that
    /// series.
    streak: Option<(Rank, f64)>,
}

impl Planner {
    /// Adds the loads of the latest epoch, and returns a plan, which has no transfers if no rank is overloaded.
    pub fn plan(&mut self, loads: Vec<Load>) -> Plan {
        let mut sums = vec![Load::default(); loads.len()];
        self.epochs.push_front(loads);
        self.epochs.truncate(MAX_EPOCHS_KEPT);
        for (epochs, loads) in (1_usize..).zip(&self.epochs) {
            for (sum, load) in sums.iter_mut().zip(loads) {
                sum.nanos += load.nanos;
                sum.events += load.events;
                sum.variance += load.variance;
            }
            let transfers = if epochs.is_power_of_two() { transfers(&sums) } else { Vec::new() };
            let Some(&Transfer { from: busiest, .. }) = transfers.first() else { continue };
            let evidence = sums[busiest.index()].nanos;
            let earlier = self.streak.filter(|&(rank, _)| rank == busiest).map_or(0.0, |(_, nanos)| nanos);
            let lasted = evidence.max(earlier + self.epochs[0][busiest.index()].nanos);
            self.streak = Some((busiest, lasted));
            let events_per_rank = sums.iter().map(|sum| sum.events as f64).sum::<f64>() / sums.len() as f64;
            return Plan { transfers, epochs, events_per_rank, persistence: lasted / evidence };
        }
        self.streak = None;
        Plan::default()
    }
}

/// Assigns the excess of the overloaded ranks to the ranks below the mean, pairing the busiest with the least busy
/// first.
fn transfers(loads: &[Load]) -> Vec<Transfer> {
    let ranks = loads.len() as f64;
    let mean = loads.iter().map(|load| load.nanos).sum::<f64>() / ranks;
    let variance_of_mean = loads.iter().map(|load| load.variance).sum::<f64>() / (ranks * ranks);
    // The largest of n normal deviates grows like √(2 ln n), so the threshold must rise with the number of ranks.
    let deviations = 1.8 + (2.0 * ranks.ln()).sqrt();
    let is_overloaded = |load: &Load| {
        // This is the variance of the difference between this load and the mean, of which it is a part.
        let variance = load.variance * (1.0 - 2.0 / ranks) + variance_of_mean;
        load.nanos - mean > (TOLERANCE * mean).max(deviations * variance.sqrt())
    };
    if !loads.iter().any(is_overloaded) {
        return Vec::new();
    }

    let mut by_load: Vec<_> = (0..).map(Rank).zip(loads).collect();
    by_load.sort_by(|(_, one), (_, other)| other.nanos.total_cmp(&one.nanos));
    let mut room: Vec<_> = by_load.iter().map(|&(rank, load)| (rank, mean - load.nanos)).collect();
    let mut transfers = Vec::new();
    for &(from, load) in by_load.iter().filter(|(_, load)| is_overloaded(load)) {
        let mut excess = load.nanos - mean;
        while let Some((to, free)) = room.pop_if(|&mut (_, free)| free > 0.0 && excess > 0.0) {
            let nanos = excess.min(free);
            transfers.push(Transfer { from, to, nanos });
            excess -= nanos;
            room.extend((free > nanos).then_some((to, free - nanos)));
        }
    }
    transfers
}

// Selects the entities that an overloaded rank gives away.
//
// The plan says how much load is to go to which rank. This module estimates each entity's load from the samples, and
// fills each transfer greedily, heaviest entity first.
//
// Nobody knows how long an imbalance will last, so the rule is that of the rent-or-buy problem: an entity moves once
// leaving it in place has cost as much as moving it would. By these estimates, a move never costs more than the
// imbalance already has. Each earlier move of an entity raises its threshold, which keeps it from bouncing between
// ranks.

/// The estimated cost of packing an entity, sending it and building it again, and what each byte of its data adds.
const ENTITY_NANOS: f64 = 500.0;
const BYTE_NANOS: f64 = 0.5;
/// An entity's load may be at most this multiple of the load that is still to move. At a factor of 2, the move would
/// only reverse the imbalance.
const LARGEST_OVERSHOOT: f64 = 1.5;

/// A rank's entities, and what is needed to estimate the cost of moving each.
pub struct Candidates<'a> {
    /// The entities with their load hints.
    pub entities: Vec<(EntityId, f64)>,
    pub pinned: &'a HashSet<EntityId>,
    pub times_moved: &'a HashMap<EntityId, u32>,
    pub bytes_of: &'a dyn Fn(EntityId) -> u64,
    /// The fixed cost of a migration, however few entities move.
    pub overhead_nanos: f64,
}

impl Candidates<'_> {
    /// Selects entities for the plan's transfers from rank `own`. It selects none unless their net gain together
    /// exceeds the fixed cost.
    pub fn choose(&self, own: Rank, plan: &Plan, samples: impl Iterator<Item = Sample>) -> Vec<Move> {
        let mut left = expected_loads(&self.entities, samples);
        left.retain(|(entity, _)| !self.pinned.contains(entity));
        let (mut moves, mut profit) = (Vec::new(), 0.0);
        for transfer in plan.transfers.iter().filter(|transfer| transfer.from == own) {
            let mut wanted = transfer.nanos;
            left.retain(|&(entity, nanos)| {
                let gain = nanos.min(2.0 * wanted - nanos) * plan.persistence;
                if nanos > LARGEST_OVERSHOOT * wanted || gain <= ENTITY_NANOS || gain <= self.cost_of(entity) {
                    return true;
                }
                wanted -= nanos;
                profit += gain - self.cost_of(entity);
                moves.push(Move { entity, from: own, to: transfer.to });
                false
            });
        }
        if profit > self.overhead_nanos { moves } else { Vec::new() }
    }

    /// The estimated cost of moving `entity`, counted once more for each time that it has already moved.
    fn cost_of(&self, entity: EntityId) -> f64 {
        let earlier_moves = self.times_moved.get(&entity).copied().unwrap_or(0);
        (ENTITY_NANOS + BYTE_NANOS * (self.bytes_of)(entity) as f64) * f64::from(earlier_moves + 1)
    }
}

/// Estimates each entity's load over a future period as long as the sampled one. The heaviest entity comes first.
///
/// Raw samples overrate the entities that happened to be sampled. The correction follows Good and Turing (1953): the
/// entities that were never sampled are expected to have, in total, the load of those sampled once, and those sampled
/// once the load of those sampled twice. The unsampled entities share their total in proportion to their hints.
fn expected_loads(entities: &[(EntityId, f64)], samples: impl Iterator<Item = Sample>) -> Vec<(EntityId, f64)> {
    // The map is ordered, so that the same samples always give the same floating-point sums.
    let mut seen: BTreeMap<EntityId, (u32, f64)> = BTreeMap::new();
    for sample in samples {
        let (count, nanos) = seen.entry(sample.entity).or_default();
        *count += 1;
        *nanos += sample.nanos;
    }
    let mut by_count = [0.0; 3];
    seen.values().for_each(|&(count, nanos)| by_count[count.min(3) as usize - 1] += nanos);
    let [once, twice, often] = by_count;
    let unseen = entities.len().saturating_sub(seen.len());
    let discount = if unseen > 0 { twice.min(once) } else { once };
    let discounted = |(count, nanos): (u32, f64)| match count {
        _ if unseen == 0 => nanos,
        1 => nanos * discount / once.max(1.0),
        _ => nanos * (1.0 - discount / (twice + often).max(1.0)),
    };
    let others = entities.iter().filter(|(entity, _)| !seen.contains_key(entity));
    let total_hint = others.clone().map(|(_, hint)| hint).sum::<f64>().max(f64::MIN_POSITIVE);
    let mut loads: Vec<_> = seen.iter().map(|(&entity, &seen)| (entity, discounted(seen))).collect();
    loads.extend(others.map(|&(entity, hint)| (entity, once * (hint / total_hint))));
    loads.sort_by(|one, other| other.1.total_cmp(&one.1));
    loads
}

/// Moves a random share of the unpinned entities, from none to all, each to a random other rank.
pub fn at_random(
    own: Rank,
    ranks: u32,
    entities: Vec<(EntityId, f64)>,
    pinned: &HashSet<EntityId>,
    random: &mut Random,
) -> Vec<Move> {
    let quarters = random.below(5);
    let mut moves = Vec::new();
    for (entity, _) in entities.into_iter().filter(|(entity, _)| !pinned.contains(entity)) {
        if random.below(4) < quarters {
            let to = Rank((own.0 + 1 + random.below(u64::from(ranks) - 1) as u32) % ranks);
            moves.push(Move { entity, from: own, to });
        }
    }
    moves
}

#[cfg(test)]
mod tests {
    use super::super::planner::Transfer;
    use super::*;

    /// Loads for ranks that have the given numbers of events, each of which takes 1000 ns.
    fn loads<const N: usize>(events: [f64; N]) -> Vec<Load> {
        events.map(|events| Load { nanos: events * 1e3, events: events as u64, variance: events * 1e6 }).into()
    }

    #[test]
    fn a_plain_imbalance_is_evened_out_at_once() {
        let plan = Planner::default().plan(loads([0.0, 900.0, 100.0, 200.0]));
        let expected =
            [(0, 3e5), (2, 2e5), (3, 1e5)].map(|(to, nanos)| Transfer { from: Rank(1), to: Rank(to), nanos });
        assert_eq!((&plan.transfers[..], plan.epochs, plan.persistence), (&expected[..], 1, 1.0));
    }

    #[test]
    fn a_slight_imbalance_must_last_and_then_counts_for_more() {
        let mut planner = Planner::default();
        let plans: Vec<_> = (0..16).map(|_| planner.plan(loads([20.0, 12.0]))).collect();
        assert!(plans[..7].iter().all(|plan| plan.transfers.is_empty()));
        assert_eq!((plans[7].epochs, plans[7].persistence, plans[15].persistence), (8, 1.0, 2.0));
    }

    #[test]
    fn chance_a_stalled_core_and_a_small_difference_move_nothing() {
        let stalled =
            vec![Load { nanos: 1e8, events: 1, variance: 1e16 }, Load { nanos: 1e3, events: 1, variance: 1e6 }];
        let mut planner = Planner::default();
        for epoch in 0..200 {
            let by_turns = if epoch % 2 == 0 { [20.0, 10.0] } else { [10.0, 20.0] };
            let loads = if epoch == 50 { stalled.clone() } else { loads(by_turns) };
            assert_eq!(planner.plan(loads).transfers, []);
        }
        assert_eq!(Planner::default().plan(loads([1.09e6, 0.91e6])).transfers, []);
    }

    /// Entities 0 to 3 were each sampled ten times, with the total loads in `millis`. Entity 0 holds `bytes`.
    fn chosen(millis: [f64; 4], wanted: f64, bytes: u64, persistence: f64, earlier_moves: u32) -> Vec<u32> {
        let samples =
            (0..40).map(|index| Sample { entity: EntityId(index % 4), nanos: millis[index as usize % 4] * 1e5 });
        let transfers = vec![Transfer { from: Rank(0), to: Rank(1), nanos: wanted * 1e6 }];
        let candidates = Candidates {
            entities: (0..4).map(|id| (EntityId(id), 1.0)).collect(),
            pinned: &HashSet::new(),
            times_moved: &HashMap::from([(EntityId(0), earlier_moves)]),
            bytes_of: &|entity| if entity == EntityId(0) { bytes } else { 0 },
            overhead_nanos: 1e5,
        };
        let moves = candidates.choose(Rank(0), &Plan { transfers, persistence, ..Plan::default() }, samples);
        moves.into_iter().map(|one| one.entity.0).collect()
    }

    #[test]
    fn the_heaviest_that_fit_move() {
        assert_eq!(chosen([4.0, 3.0, 2.0, 1.0], 5.0, 0, 1.0, 0), [0, 3]);
        assert_eq!(chosen([9.0, 1.0, 0.0, 0.0], 5.0, 0, 1.0, 0), [1]);
    }

    #[test]
    fn a_gain_below_the_overhead_moves_nothing() {
        assert_eq!(chosen([9.0, 0.05, 0.0, 0.0], 4.5, 0, 1.0, 0), [0; 0]);
    }

    #[test]
    fn a_large_list_waits_until_the_imbalance_has_cost_as_much_and_longer_to_move_back() {
        let moves = |persistence, earlier_moves| {
            !chosen([4.0, 0.0, 0.0, 0.0], 4.0, 80 << 20, persistence, earlier_moves).is_empty()
        };
        assert_eq!([moves(10.0, 0), moves(11.0, 0), moves(11.0, 1), moves(22.0, 1)], [false, true, false, true]);
    }

    #[test]
    fn entities_seen_once_among_many_are_not_taken_for_busy() {
        let entities: Vec<_> = (0..1000).map(|id| (EntityId(id), if id == 500 { 11.0 } else { 1.0 })).collect();
        let loads = expected_loads(&entities, (0..10).map(|id| Sample { entity: EntityId(id), nanos: 100.0 }));
        assert_eq!(((loads[0].0, loads[0].1.round()), loads[999]), ((EntityId(500), 11.0), (EntityId(9), 0.0)));
    }
}
