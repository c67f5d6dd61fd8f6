//! Collectives as rounds of messages. A rank starts a round once all transfers of its previous round are done.

use crate::Processor;
use crate::mpi::schedule::Kind;

/// A send or a receive, the other rank, and the bytes.
pub type Transfer = (Kind, Processor, f64);

#[derive(Clone, Copy)]
pub enum Pattern {
    /// A dissemination barrier.
    Barrier,
    /// This and `Reduce` use a binomial tree with the given root.
    Broadcast(Processor),
    Reduce(Processor),
    /// This and `Scan` use recursive doubling.
    AllReduce,
    Scan,
    /// This, `Scatter` and `AllToAll` send each message directly, all in one round.
    Gather(Processor),
    Scatter(Processor),
    AllToAll,
}

#[derive(Clone)]
pub struct Collective {
    pattern: Pattern,
    /// The bytes for each rank, or a single size for all.
    pub bytes: Vec<f64>,
    /// The computing that follows the last round.
    pub flops: f64,
    round: u32,
}

/// One rank's view of a round. Ranks are counted from the root.
struct Round<'a> {
    own: u32,
    ranks: u32,
    root: u32,
    bytes: &'a [f64],
    transfers: &'a mut Vec<Transfer>,
}

impl Collective {
    pub fn new(pattern: Pattern, bytes: Vec<f64>, flops: f64) -> Self {
        Self { pattern, bytes, flops, round: 0 }
    }

    pub fn is_barrier(&self) -> bool {
        matches!(self.pattern, Pattern::Barrier)
    }

    /// Adds the next round's transfers for `rank`, which may be none. Returns false if there is no further round.
    pub fn next_round(&mut self, rank: Processor, ranks: u32, transfers: &mut Vec<Transfer>) -> bool {
        let (number, levels) = (self.round, ranks.next_power_of_two().ilog2());
        self.round += 1;
        let (root, rounds) = match self.pattern {
            Pattern::Broadcast(root) | Pattern::Reduce(root) => (root.0, levels),
            Pattern::Gather(root) | Pattern::Scatter(root) => (root.0, 1),
            Pattern::Barrier | Pattern::Scan => (0, levels),
            Pattern::AllReduce => (0, ranks.ilog2() + 2),
            Pattern::AllToAll => (0, 1),
        };
        if number >= rounds {
            return false;
        }
        let own = (rank.0 + ranks - root) % ranks;
        let (mut round, distance) = (Round { own, ranks, root, bytes: &self.bytes, transfers }, 1 << number);
        match self.pattern {
            Pattern::Barrier => round.shift(distance),
            Pattern::Broadcast(_) => round.tree_level(1 << (levels - 1 - number), Kind::Send, Kind::Receive),
            Pattern::Reduce(_) => round.tree_level(distance, Kind::Receive, Kind::Send),
            Pattern::AllReduce => round.all_reduce(number),
            Pattern::Scan => round.scan(distance),
            Pattern::Gather(_) => round.star(Kind::Receive, Kind::Send),
            Pattern::Scatter(_) => round.star(Kind::Send, Kind::Receive),
            Pattern::AllToAll => (1..ranks).for_each(|distance| round.shift(distance)),
        }
        true
    }
}

impl Round<'_> {
    fn add(&mut self, kind: Kind, other: u32) {
        let peer = (other + self.root) % self.ranks;
        self.transfers.push((kind, Processor(peer), *self.bytes.get(peer as usize).unwrap_or(&self.bytes[0])));
    }

    fn shift(&mut self, distance: u32) {
        self.add(Kind::Send, self.own + distance);
        self.add(Kind::Receive, self.own + self.ranks - distance);
    }

    fn tree_level(&mut self, distance: u32, of_parent: Kind, of_child: Kind) {
        match self.own % (2 * distance) {
            0 if self.own + distance < self.ranks => self.add(of_parent, self.own + distance),
            place if place == distance => self.add(of_child, self.own - distance),
            _ => {}
        }
    }

    fn star(&mut self, of_root: Kind, of_others: Kind) {
        match self.own {
            0 => (1..self.ranks).for_each(|other| self.add(of_root, other)),
            _ => self.add(of_others, 0),
        }
    }

    fn scan(&mut self, distance: u32) {
        if self.own + distance < self.ranks {
            self.add(Kind::Send, self.own + distance);
        }
        if self.own >= distance {
            self.add(Kind::Receive, self.own - distance);
        }
    }

    /// Ranks beyond a power of two hand their part in first, and get the result last.
    fn all_reduce(&mut self, number: u32) {
        let (levels, own) = (self.ranks.ilog2(), self.own);
        let (is_inside, partner) = (own < 1 << levels, own ^ 1 << levels);
        if (1..=levels).contains(&number) {
            if is_inside {
                self.add(Kind::Send, own ^ 1 << (number - 1));
                self.add(Kind::Receive, own ^ 1 << (number - 1));
            }
        } else if partner < self.ranks {
            self.add(if is_inside == (number == 0) { Kind::Receive } else { Kind::Send }, partner);
        }
    }
}
