//! Merges a trace's entities into those that a parallel run would partition.

use std::collections::HashMap;

use lapdes_benchmark::InputError;
use lapdes_protocols::{EntityId, named_enum};

use crate::Trace;
use crate::contents::TraceFormat;

named_enum! {
    /// Which entities become one.
    pub enum Grouping {
        /// Those whose names agree up to the first dot, as the submodules of an OMNeT++ host do.
        Host = "host",
        /// Those that are joined by events without delay.
        ZeroDelay = "zero-delay",
    }
}

/// For each entity, the lowest-numbered entity of its group.
struct Leaders(Vec<EntityId>);

impl Leaders {
    fn new(trace: &Trace, grouping: Grouping) -> Self {
        let mut leaders = Self((0..trace.0.entities).map(EntityId).collect());
        match grouping {
            Grouping::Host => {
                let mut hosts = HashMap::new();
                for (leader, name) in leaders.0.iter_mut().zip(&trace.0.names) {
                    *leader = *hosts.entry(host_of(name)).or_insert(*leader);
                }
            }
            Grouping::ZeroDelay => {
                for event in trace.events().filter(|event| event.delay() == 0.0) {
                    let [one, other] = [event.source, event.destination].map(|entity| leaders.find(entity));
                    leaders.0[one.max(other).index()] = one.min(other);
                }
                for entity in (0..trace.0.entities).map(EntityId) {
                    leaders.0[entity.index()] = leaders.find(entity);
                }
            }
        }
        leaders
    }

    /// Union-find, with path halving.
    fn find(&mut self, mut entity: EntityId) -> EntityId {
        while self.of(entity) != entity {
            self.0[entity.index()] = self.of(self.of(entity));
            entity = self.of(entity);
        }
        entity
    }

    fn of(&self, entity: EntityId) -> EntityId {
        self.0[entity.index()]
    }

    fn groups(&self) -> usize {
        self.0.iter().enumerate().filter(|(index, leader)| leader.index() == *index).count()
    }

    fn least_delay_between(&self, trace: &Trace) -> Option<f64> {
        let crossing = trace.events().filter(|event| self.of(event.source) != self.of(event.destination));
        crossing.map(|event| event.delay()).reduce(f64::min)
    }
}

fn host_of(name: &str) -> &str {
    name.split_once('.').map_or(name, |(host, _)| host)
}

impl Grouping {
    /// The same events on fewer entities. A message within a group becomes a timer.
    ///
    /// # Errors
    /// If grouping by host is asked for, but neither the format nor the entities' names identify hosts.
    pub fn apply(self, mut trace: Trace) -> Result<Trace, InputError> {
        let has_hosts = trace.0.format == TraceFormat::Omnet || trace.0.names.iter().any(|name| name.contains('.'));
        if self == Grouping::Host && !has_hosts {
            let problem = "no entity has a name like `host.part`, so there are no hosts; try `zero-delay`";
            return Err(InputError::new("--group host", problem));
        }
        let leaders = Leaders::new(&trace, self);
        let mut new_ids: Vec<EntityId> = Vec::with_capacity(leaders.0.len());
        let mut groups: Vec<(EntityId, u32)> = Vec::new();
        for (entity, &leader) in (0..).map(EntityId).zip(&leaders.0) {
            if leader == entity {
                new_ids.push(EntityId(groups.len() as u32));
                groups.push((leader, 0));
            } else {
                new_ids.push(new_ids[leader.index()]);
                groups[new_ids[leader.index()].index()].1 += 1;
            }
        }

        let name = |&(leader, others): &(EntityId, u32)| match (self, trace.entity_name(leader)) {
            (Grouping::Host, name) => host_of(&name).into(),
            (Grouping::ZeroDelay, name) if others == 0 => name.into(),
            (Grouping::ZeroDelay, name) => format!("{name} and {others} more").into(),
        };
        trace.0.names = groups.iter().map(name).collect();
        trace.0.entities = groups.len() as u32;
        trace.0.declared_lookahead = None;
        Self::add_up_memory(&mut trace, &new_ids);
        for (route, is_timer) in trace.0.columns.routes.iter_mut().zip(&mut trace.0.columns.is_timer) {
            let was_crossing = route.0 != route.1;
            *route = (new_ids[route.0.index()], new_ids[route.1.index()]);
            *is_timer |= was_crossing && route.0 == route.1;
        }
        trace.0.mean_message_bytes = trace.0.columns.mean_message_bytes();
        Ok(trace)
    }

    fn add_up_memory(trace: &mut Trace, new_ids: &[EntityId]) {
        let mut sums = vec![f64::NAN; trace.0.entities as usize];
        for (id, &bytes) in new_ids.iter().zip(&trace.0.memory_bytes).filter(|(_, bytes)| !bytes.is_nan()) {
            sums[id.index()] = sums[id.index()].max(0.0) + bytes;
        }
        trace.0.memory_bytes = sums;
    }

    /// If the lookahead is 0 and a [`Grouping`] makes it positive, a sentence that says so.
    pub fn advice(trace: &Trace) -> Option<String> {
        if trace.lookahead() != Some(0.0) {
            return None;
        }
        let is_offered = |grouping: &&Grouping| **grouping != Grouping::Host || trace.0.format == TraceFormat::Omnet;
        Grouping::ALL.iter().filter(is_offered).find_map(|&grouping| {
            let leaders = Leaders::new(trace, grouping);
            let lookahead = leaders.least_delay_between(trace).filter(|&delay| delay > 0.0)?;
            Some(format!(
                "The lookahead is 0, but `--group {grouping}` gives {} entities with a lookahead of {}.",
                leaders.groups(),
                lapdes_results::units::significant(lookahead)
            ))
        })
    }
}
