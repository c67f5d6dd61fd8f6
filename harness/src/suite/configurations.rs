//! The ways in which a suite runs each system: one for each combination of the listed options that affect it.

use std::collections::HashMap;
use std::fmt::Display;
use std::rc::Rc;
use std::str::FromStr;

use lapdes_engines::{Placement, Protocol, Strategy};
use lapdes_files::{Entry, InputError, Table, suggest};

use crate::{Adapter, Cluster, Listener, Method, Registry, SystemUnderTest, TransportKind};

/// The values that a suite gives to options. An empty list leaves its option to the scenario's sweep, or else as each
/// system has it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OptionLists {
    /// For the built-in engines.
    pub queues: Vec<String>,
    /// For the engines and simulators that give each entity to a rank.
    pub placements: Vec<Placement>,
    /// For the engines of this program, on several ranks.
    pub transports: Vec<TransportKind>,
    /// For the shared engine.
    pub strategies: Vec<Strategy>,
    /// For the conservative and the optimistic engine.
    pub protocols: Vec<Protocol>,
}

/// A system with its options set.
pub struct Configuration {
    pub system: SystemUnderTest,
    pub transport: Option<TransportKind>,
}

impl OptionLists {
    /// Fills the empty lists from a scenario's `swept` options, all of which are checked.
    pub(super) fn or_swept(&self, swept: &Table, registry: &Registry) -> Result<Self, InputError> {
        let items = |key| swept.get(key).map_or(&[][..], Entry::items);
        let queue = |item: &Entry| {
            let name = item.text()?.trim();
            let known = registry.queues().iter().find(|known| known.eq_ignore_ascii_case(name));
            let unknown = || item.must_be(format!("a queue; {}", suggest(name, registry.queues())));
            known.map(|&known| known.to_owned()).ok_or_else(unknown)
        };
        Ok(Self {
            queues: given_or(&self.queues, items("queue"), queue)?,
            placements: given_or(&self.placements, items("placement"), named)?,
            transports: given_or(&self.transports, items("transport"), named)?,
            strategies: given_or(&self.strategies, items("strategy"), named)?,
            protocols: given_or(&self.protocols, items("protocol"), named)?,
        })
    }

    /// Some may be alike, where an option is for another engine. They then have one name, and run once.
    pub(super) fn configure(
        &self,
        system: &SystemUnderTest,
        cluster: &Cluster<'_>,
        adapters: &mut PlacedAdapters,
    ) -> Vec<Configuration> {
        let placements = self.placements_for(system, cluster);
        let systems: Vec<_> = match system {
            SystemUnderTest::Engine(method) => {
                let methods = vary(vec![method.clone()], &self.queues, |method, queue| method.queue = queue);
                let methods = vary(methods, &placements, |method, placement| method.placement = placement);
                let methods = vary(methods, &self.strategies, |method, it| method.engine_options.strategy = it);
                let methods = vary(methods, &self.protocols, |method, it| method.engine_options.protocol = it);
                methods.into_iter().map(SystemUnderTest::Engine).collect()
            }
            SystemUnderTest::Adapter(_) if placements.is_empty() => vec![system.clone()],
            SystemUnderTest::Adapter(adapter) => {
                let placed = placements.into_iter().map(|placement| adapters.get(adapter, placement, cluster.listener));
                placed.map(SystemUnderTest::Adapter).collect()
            }
        };
        let transports = self.transports_for(system, cluster.registry);
        let over_each = |system: &SystemUnderTest| {
            Vec::from_iter(transports.iter().map(|&transport| Configuration { system: system.clone(), transport }))
        };
        systems.iter().flat_map(over_each).collect()
    }

    /// A system that runs on one rank only does the same under every placement, so it takes none of a list.
    fn placements_for(&self, system: &SystemUnderTest, cluster: &Cluster<'_>) -> Vec<Placement> {
        let is_idle_list = self.placements.len() > 1 && !system.is_parallel(cluster, &[]);
        if is_idle_list || shares_entities(system, cluster.registry) { Vec::new() } else { self.placements.clone() }
    }

    fn transports_for(&self, system: &SystemUnderTest, registry: &Registry) -> Vec<Option<TransportKind>> {
        if self.transports.is_empty() {
            return vec![None];
        }
        if shares_entities(system, registry) && self.transports.contains(&TransportKind::Threads) {
            return vec![Some(TransportKind::Threads)];
        }
        self.transports.iter().copied().map(Some).collect()
    }
}

fn shares_entities(system: &SystemUnderTest, registry: &Registry) -> bool {
    matches!(system, SystemUnderTest::Engine(method) if registry.shares_entities(&method.engine))
}

fn given_or<T: Clone>(
    given: &[T],
    swept: &[Entry],
    read: impl Fn(&Entry) -> Result<T, InputError>,
) -> Result<Vec<T>, InputError> {
    let swept = swept.iter().map(read).collect::<Result<_, _>>()?;
    Ok(if given.is_empty() { swept } else { given.to_vec() })
}

fn named<T: FromStr<Err: Display>>(item: &Entry) -> Result<T, InputError> {
    item.text()?.trim().parse().map_err(|error| InputError::new(&item.place, format!("`{}`: {error}", item.key)))
}

/// Each method with each of the values.
fn vary<T: Clone>(methods: Vec<Method>, values: &[T], set: impl Fn(&mut Method, T)) -> Vec<Method> {
    if values.is_empty() {
        return methods;
    }
    let mut varied = Vec::new();
    for method in &methods {
        for value in values {
            let mut method = method.clone();
            set(&mut method, value.clone());
            varied.push(method);
        }
    }
    varied
}

/// One copy of an adapter for each placement, so that it is probed and remarked on only once in a suite.
#[derive(Default)]
pub struct PlacedAdapters(HashMap<(*const Adapter, &'static str), Rc<Adapter>>);

impl PlacedAdapters {
    fn get(&mut self, adapter: &Rc<Adapter>, placement: Placement, listener: &dyn Listener) -> Rc<Adapter> {
        let place = || {
            let mut placed = Adapter::clone(adapter);
            placed.place(placement, listener);
            Rc::new(placed)
        };
        self.0.entry((Rc::as_ptr(adapter), placement.name())).or_insert_with(place).clone()
    }
}
