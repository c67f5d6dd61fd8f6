//! Which ranks a model's links join, and with what lookahead.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use crate::exchange::{Exchange, Messages, Summary};
use crate::{Error, Layout, Link, Model, Rank};

/// A rank that this one has links with. A direction without any has an infinite lookahead.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Neighbour {
    /// The other rank.
    pub rank: Rank,
    /// The least delay of an event from here to there.
    pub lookahead_to: f64,
    /// The least delay of an event from there to here.
    pub lookahead_from: f64,
}

/// One rank's view of a model's links, under one placement.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Neighbourhood {
    /// This rank's neighbours, in rank order.
    pub neighbours: Vec<Neighbour>,
    /// The least lookahead of all links between any two ranks.
    pub lookahead: f64,
    /// The most neighbours that any rank has.
    pub most_neighbours: u32,
    /// The fewest neighbours that any rank has.
    pub fewest_neighbours: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct LinkNotice {
    lookahead: f64,
    from: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Extremes {
    lookahead: f64,
    most: u32,
    fewest: u32,
}

impl Summary for Extremes {
    fn merge(self, other: Self) -> Self {
        Self {
            lookahead: self.lookahead.min(other.lookahead),
            most: self.most.max(other.most),
            fewest: self.fewest.min(other.fewest),
        }
    }
}

impl Neighbourhood {
    /// Collective. A rank looks only at the links of its own entities.
    pub(crate) fn survey<M: Model>(model: &M, layout: &Layout, link: &mut Link<'_>) -> Result<Self, Error> {
        let mut outgoing = BTreeMap::new();
        layout.crossing_links(model, layout.entities_of(link.rank()), |rank, lookahead| {
            let least = outgoing.entry(rank).or_insert(lookahead);
            *least = lookahead.min(*least);
        });
        Self::from_outgoing(&outgoing, link)
    }

    /// Collective: each rank tells the ranks that it has links to, which cannot know of those links by themselves.
    fn from_outgoing(outgoing: &BTreeMap<Rank, f64>, link: &mut Link<'_>) -> Result<Self, Error> {
        let unlinked = |rank| Neighbour { rank, lookahead_to: f64::INFINITY, lookahead_from: f64::INFINITY };
        let (mut neighbours, mut messages) = (BTreeMap::new(), Messages::default());
        for (&rank, &lookahead) in outgoing {
            neighbours.insert(rank, Neighbour { lookahead_to: lookahead, ..unlinked(rank) });
            messages.post(rank, &LinkNotice { lookahead, from: link.rank().0 });
        }
        let mut notices = Exchange::new(link);
        notices.begin(&mut messages, (), link)?;
        notices.finish(link)?;
        for &LinkNotice { lookahead, from } in bytemuck::cast_slice(notices.arrived()) {
            neighbours.entry(Rank(from)).or_insert(unlinked(Rank(from))).lookahead_from = lookahead;
        }

        let count = neighbours.len() as u32;
        let lookahead = outgoing.values().copied().fold(f64::INFINITY, f64::min);
        let mut reduction = Exchange::new(link);
        reduction.begin(&mut messages, Extremes { lookahead, most: count, fewest: count }, link)?;
        let Extremes { lookahead, most, fewest } = reduction.finish(link)?;
        let neighbours = neighbours.into_values().collect();
        Ok(Self { neighbours, lookahead, most_neighbours: most, fewest_neighbours: fewest })
    }
}
