//! The [`Engine`] trait, and the [`Simulation`] that sets a run up, times it and collects its report, in the same way for
//! every engine.

use std::sync::OnceLock;
use std::time::Duration;

use crate::report::sum_counters;
use crate::shard::pool::Pool;
use crate::shard::{Moves, Ownership};
use crate::system::memory::peak_memory;
use crate::system::threading::Instant;
use crate::system::usage::{SuspensionWatch, usage_of};
use crate::{
    Balance, Counters, Digest, Error, Layout, Link, Model, Placement, Progress, Rank, RankReport, Report, Shard,
    ThreadTransport, Transport,
};

/// Two nodes' clocks may run at rates that differ by this share, and be read this coarsely.
const CLOCK_DRIFT: f64 = 0.002;
const CLOCK_RESOLUTION: Duration = Duration::from_millis(1);

/// A model, ready to be run by any engine.
pub struct Simulation<'a, M> {
    model: &'a M,
    placement: Placement,
    progress: Option<&'a Progress>,
    random_moves: Option<u64>,
}

impl<'a, M: Model> Simulation<'a, M> {
    /// A simulation of `model` with balanced placement.
    pub fn new(model: &'a M) -> Self {
        Self { model, placement: Placement::default(), progress: None, random_moves: None }
    }

    /// Chooses how entities are dealt out to ranks.
    #[must_use]
    pub fn placement(self, placement: Placement) -> Self {
        Self { placement, ..self }
    }

    /// Keeps `progress` up to date during the run.
    #[must_use]
    pub fn progress(self, progress: &'a Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// With a seed, adaptive placement moves entities at random moments, whatever their load. That tests whether a
    /// model's states and an engine survive moves.
    #[must_use]
    pub fn random_moves(self, seed: Option<u64>) -> Self {
        Self { random_moves: seed, ..self }
    }

    /// Runs on `ranks` threads.
    ///
    /// # Errors
    /// If the engine refuses the model or the rank count, or if either breaks a rule or panics.
    pub fn run(&self, engine: &impl Engine, ranks: u32) -> Result<Report<M::Tally>, Error> {
        let began = Instant::now();
        let layout = self.lay_out(engine, ranks)?;
        let pool = engine.groups(ranks).map(|_| Pool::new(layout.ranks())).transpose()?;
        let table = OnceLock::new();
        let ownership = pool.as_ref().map_or(self.ownership(&table), |pool| Ownership::Pooled { pool, workers: ranks });
        let reports = ThreadTransport::run(ranks, |transport| {
            Link::open(transport, |link| self.run_rank(engine, &layout, ownership, link, began))
        })?;
        reports.into_iter().flatten().next().ok_or(Error::Aborted)
    }

    /// Runs this rank's share. Every rank of the transport must call it; the root gets the report.
    ///
    /// # Errors
    /// As for [`run`](Self::run), or if the transport fails.
    pub fn run_on(
        &self,
        engine: &impl Engine,
        transport: &mut dyn Transport,
    ) -> Result<Option<Report<M::Tally>>, Error> {
        Link::open(transport, |link| {
            let began = Instant::now();
            if engine.groups(link.ranks()).is_some() {
                return Err(Error::Unsupported("this engine starts its own threads, and joins no transport".into()));
            }
            let layout = self.lay_out(engine, link.ranks())?;
            self.run_rank(engine, &layout, self.ownership(&OnceLock::new()), link, began)
        })
    }

    fn ownership<'t>(&self, table: &'t OnceLock<Layout>) -> Ownership<'t, M> {
        match self.placement {
            Placement::Adaptive => Ownership::Movable {
                table,
                moves: self.random_moves.map_or(Moves::ByLoad, |seed| Moves::AtRandom { seed }),
            },
            _ => Ownership::Fixed,
        }
    }

    fn lay_out(&self, engine: &impl Engine, ranks: u32) -> Result<Layout, Error> {
        let lookahead = self.model.lookahead();
        if lookahead.is_nan() || lookahead < 0.0 {
            return Err(Error::Model(format!("the lookahead is {lookahead}; it must be zero or more")));
        }
        if let Some(groups) = engine.groups(ranks) {
            engine.check(lookahead, ranks)?;
            return Layout::of_groups(self.model, groups.min(self.model.entities()).max(1));
        }
        if self.placement == Placement::Adaptive && ranks > 1 {
            M::MOBILITY.ok_or_else(Error::immobile)?;
            if !engine.migrates() {
                return Err(Error::stationary());
            }
        }
        let links_may_help = self.model.has_links() && engine.uses_links();
        match engine.check(lookahead, ranks) {
            Err(_) if links_may_help => {
                let layout = self.place(ranks)?;
                engine.check(layout.lookahead_between_ranks(self.model), ranks).map(|()| layout)
            }
            verdict => verdict.and_then(|()| self.place(ranks)),
        }
    }

    fn place(&self, ranks: u32) -> Result<Layout, Error> {
        let place = || Layout::new(self.model, self.placement, ranks);
        match self.progress {
            Some(progress) if self.model.has_links() && self.placement == Placement::Graph => {
                progress.while_partitioning(place)
            }
            _ => place(),
        }
    }

    fn run_rank<'link>(
        &'link self,
        engine: &impl Engine,
        layout: &Layout,
        ownership: Ownership<'_, M>,
        link: &mut Link<'link>,
        began: Instant,
    ) -> Result<Option<Report<M::Tally>>, Error> {
        let is_root = link.rank() == Rank::ROOT;
        let ranks_per_process = link.ranks_per_process();
        link.report_to(self.progress.filter(|_| is_root));
        // It covers set-up too, which a score has on the clock. Seeded schedules run on a simulated machine.
        let suspension = (link.leads_process() && !cfg!(test)).then(SuspensionWatch::start).flatten();
        let mut shard = Shard::build(self.model, layout, ownership, link)?;
        let counters = engine.run(&mut shard, link)?;
        let mut timing = link.stop_clock(shard.audit()?)?;
        if let Some((usage, suspension)) = timing.usage.as_mut().zip(suspension) {
            usage.suspended_seconds = suspension.seconds();
        }
        let peak = link.leads_process().then(peak_memory);

        let (events, digest, tally) = shard.finish()?;
        let peak_memory_bytes = peak.filter(|_| ranks_per_process == 1);
        let share = RankReport {
            entities: shard.entities() as u32,
            events,
            busy_seconds: timing.busy.as_secs_f64(),
            peak_memory_bytes,
            counters,
        };
        let gathered = link.gather(((share, peak), digest, tally, (timing.own, timing.usage)))?;
        if !is_root {
            return Ok(None);
        }

        let (shares, digests, tallies, times): (Vec<_>, Vec<Digest>, Vec<_>, Vec<_>) = gathered.into_iter().collect();
        let (durations, usages): (Vec<_>, Vec<_>) = times.into_iter().unzip();
        check_durations(&durations, timing.whole)?;
        let usages: Option<Vec<_>> = usages.into_iter().collect();
        let (ranks, peaks): (Vec<RankReport>, Vec<Option<u64>>) = shares.into_iter().unzip();
        Ok(Some(Report {
            events: ranks.iter().map(|rank| rank.events).sum(),
            digest: digests.into_iter().fold(Digest::default(), Digest::combine),
            setup_seconds: (timing.started - began).as_secs_f64(),
            run_seconds: timing.whole.as_secs_f64().max(1e-9),
            peak_memory_bytes: peaks.into_iter().flatten().sum(),
            usage: usages.map(|samples| usage_of(&samples)).unwrap_or_default(),
            oversubscribed: link.oversubscribed(),
            balance: match ownership {
                Ownership::Pooled { .. } => Balance { achieved: 1.0, best: 1.0 },
                _ => layout.balance(&|id| self.model.load_hint(id)),
            },
            load_history: shard.load_history,
            protocol: shard.protocol,
            counters: engine.summarize(&ranks),
            ranks,
            tallies,
        }))
    }
}

/// Every rank starts after the root's clock and ends before it stops, so a longer time means work off the clock.
fn check_durations(by_rank: &[Duration], whole: Duration) -> Result<(), Error> {
    let longest_possible = whole.mul_f64(1.0 + CLOCK_DRIFT) + CLOCK_RESOLUTION;
    let Some(rank) = by_rank.iter().position(|&duration| duration > longest_possible) else { return Ok(()) };
    Err(Error::Engine(format!(
        "rank {rank} ran for {:.3?}, but the whole run was timed at {whole:.3?}: the engine worked off the clock, or \
         the nodes' clocks run at different rates",
        by_rank[rank]
    )))
}

/// A synchronisation protocol, which delivers every entity's events in order. It sees events, a lookahead and a layout,
/// but not what they mean to the model. [`tools`](crate::tools) has parts to build one from.
///
/// ```
/// use std::collections::BTreeSet;
/// use lapdes_protocols::{Counters, Engine, Error, Link, Model, Shard};
///
/// /// One rank, on a B-tree.
/// struct Tree;
///
/// impl Engine for Tree {
///     fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
///         let mut pending = BTreeSet::new();
///         shard.start(link, |event| _ = pending.insert(event))?;
///         while let Some(event) = pending.pop_first() {
///             shard.handle(&event, |caused| _ = pending.insert(caused))?;
///         }
///         Ok(Counters::new())
///     }
///
///     fn check(&self, _lookahead: f64, ranks: u32) -> Result<(), Error> {
///         if ranks == 1 { Ok(()) } else { Err(Error::Unsupported("it runs on one rank".into())) }
///     }
/// }
/// assert!(Tree.check(1.0, 2).is_err());
/// ```
pub trait Engine: Sync {
    /// Runs one rank: calls [`Shard::start`], then handles events until no rank has any left.
    ///
    /// # Errors
    /// Pass on every error of the shard and the link. The run then fails on all ranks.
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error>;

    /// Says whether the engine can run this lookahead and rank count. By default it can.
    ///
    /// # Errors
    /// [`Error::Unsupported`], with the reason. A suite then skips that configuration.
    fn check(&self, _lookahead: f64, _ranks: u32) -> Result<(), Error> {
        Ok(())
    }

    /// Whether the engine synchronises on [`Shard::lookahead_between_ranks`]. If so, and [`check`](Self::check) refuses
    /// the model's own lookahead, it is asked again with that value.
    fn uses_links(&self) -> bool {
        false
    }

    /// Whether it runs a [`Balancer`](crate::tools::Balancer), as adaptive placement needs.
    fn migrates(&self) -> bool {
        false
    }

    /// For an engine whose ranks are threads that share all entities, the number of [groups](Shard::with_group) to
    /// divide the entities into. The placement is then ignored. Other engines return `None`.
    fn groups(&self, _ranks: u32) -> Option<u32> {
        None
    }

    /// Combines the ranks' counters into those of the whole run. By default it sums them.
    fn summarize(&self, ranks: &[RankReport]) -> Counters {
        sum_counters(ranks)
    }
}
