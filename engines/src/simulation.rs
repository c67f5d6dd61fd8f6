//! Sets a run up, times it and collects its report, in the same way for every engine.

use std::time::Instant;

use crate::memory::peak_memory;
use crate::{
    Digest, Engine, Error, Layout, Link, Model, Neighbourhood, Placement, Progress, Rank, RankReport, Report, Shard,
    ThreadTransport, Transport,
};

/// A model, ready to be run by any engine.
pub struct Simulation<'a, M> {
    model: &'a M,
    placement: Placement,
    progress: Option<&'a Progress>,
}

impl<'a, M: Model> Simulation<'a, M> {
    /// A simulation of `model` with balanced placement.
    pub fn new(model: &'a M) -> Self {
        Self { model, placement: Placement::default(), progress: None }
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

    /// Runs on `ranks` threads.
    ///
    /// # Errors
    /// If the engine refuses the model or the rank count, or if either breaks a rule or panics.
    pub fn run(&self, engine: &impl Engine, ranks: u32) -> Result<Report<M::Tally>, Error> {
        let began = Instant::now();
        let layout = self.lay_out(engine, ranks)?;
        let reports = ThreadTransport::run(ranks, |transport| {
            Link::open(transport, |link| self.run_rank(engine, &layout, link, began))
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
            let layout = self.lay_out(engine, link.ranks())?;
            self.run_rank(engine, &layout, link, began)
        })
    }

    fn lay_out(&self, engine: &impl Engine, ranks: u32) -> Result<Layout, Error> {
        let lookahead = self.model.lookahead();
        if lookahead.is_nan() || lookahead < 0.0 {
            return Err(Error::Model(format!("the lookahead is {lookahead}; it must be zero or more")));
        }
        let links_may_help = M::HAS_LINKS && engine.uses_links();
        match engine.check(lookahead, ranks) {
            Err(_) if links_may_help => {
                let layout = Layout::new(self.model, self.placement, ranks)?;
                engine.check(layout.lookahead_between_ranks(self.model), ranks).map(|()| layout)
            }
            verdict => verdict.and_then(|()| Layout::new(self.model, self.placement, ranks)),
        }
    }

    fn run_rank<'link>(
        &'link self,
        engine: &impl Engine,
        layout: &Layout,
        link: &mut Link<'link>,
        began: Instant,
    ) -> Result<Option<Report<M::Tally>>, Error> {
        let is_root = link.rank() == Rank::ROOT;
        let ranks_per_process = link.ranks_per_process();
        link.report_to(self.progress.filter(|_| is_root));
        let neighbourhood = if M::HAS_LINKS { Some(Neighbourhood::survey(self.model, layout, link)?) } else { None };
        let mut shard = Shard::build(self.model, layout, link.rank(), neighbourhood);
        let counters = engine.run(&mut shard, link)?;
        let timing = link.stop_clock(shard.audit()?)?;
        let peak = link.rank().0.is_multiple_of(ranks_per_process).then(peak_memory);

        let (events, digest, tally) = shard.finish();
        let peak_memory_bytes = peak.filter(|_| ranks_per_process == 1);
        let share = RankReport {
            entities: shard.entities() as u32,
            events,
            busy_seconds: timing.busy.as_secs_f64(),
            peak_memory_bytes,
            counters,
        };
        let gathered = link.gather(((share, peak), digest, tally))?;
        if !is_root {
            return Ok(None);
        }

        let (shares, digests, tallies): (Vec<_>, Vec<Digest>, Vec<_>) = gathered.into_iter().collect();
        let (ranks, peaks): (Vec<RankReport>, Vec<Option<u64>>) = shares.into_iter().unzip();
        Ok(Some(Report {
            events: ranks.iter().map(|rank| rank.events).sum(),
            digest: digests.into_iter().fold(Digest::default(), Digest::combine),
            setup_seconds: (timing.started - began).as_secs_f64(),
            run_seconds: timing.whole.as_secs_f64().max(1e-9),
            peak_memory_bytes: peaks.into_iter().flatten().sum(),
            oversubscribed: link.oversubscribed(),
            balance: layout.balance(&|id| self.model.load_hint(id)),
            counters: engine.summarize(&ranks),
            ranks,
            tallies,
        }))
    }
}
