//! One model gives one digest, on every engine, transport, placement, queue and rank count.

use std::collections::VecDeque;

use lapdes_benchmark::{Ranks, RunOptions, Stream, Totals, Workload};
use lapdes_engines::{
    Digest, EngineKind, EntityId, Error, Placement, Protocol, QueueKind, Rank, Report, Strategy as Order, Transport,
};
use lapdes_protocols::{HybridTransport, ThreadTransport};
use proptest::prelude::*;
use proptest::sample::select;

use crate::common::models::{Ties, workload};

const RANK_COUNTS: [u32; 5] = [1, 2, 3, 5, 16];

#[derive(Clone, Debug)]
enum Case {
    Workload(Workload),
    Ties(Ties),
}

/// Events, digest, and sends, receives and operations.
type Answer = (u64, Digest, [u64; 3]);

impl Case {
    fn run(&self, options: &RunOptions, ranks: Ranks<'_>) -> Result<Option<Answer>, Error> {
        let answer = |report: Report<Totals>| {
            let totals = Totals::merge(report.tallies);
            (report.events, report.digest, [totals.sends, totals.receives, totals.ops])
        };
        Ok(match self {
            Self::Workload(workload) => workload.run(options, ranks)?,
            Self::Ties(ties) => options.run(ties, ranks)?.map(|report| report.map_tallies(|()| Totals::default())),
        }
        .map(answer))
    }

    fn expected(&self) -> Answer {
        let mut options = RunOptions::new(EngineKind::Sequential);
        options.queue = QueueKind::Heap.into();
        self.run(&options, Ranks::Threads(1)).unwrap().unwrap()
    }

    /// Compares every engine that sends messages and every placement, run by `run`, with the sequential engine.
    fn check(&self, mut run: impl FnMut(&RunOptions) -> Option<Answer>) {
        let lookahead = match self {
            Self::Workload(workload) => workload.lookahead(),
            Self::Ties(ties) => ties.lookahead,
        };
        let has_links =
            matches!(self, Self::Workload(workload) if !matches!(workload.model().name, "lapdes" | "phold"));
        let (mut options, expected) = (RunOptions::new(EngineKind::Sequential), self.expected());
        options.random_moves = Some(expected.1.to_bits());
        for engine in [EngineKind::Optimistic, EngineKind::Conservative, EngineKind::Bsp]
            .into_iter()
            .take(if lookahead > 0.0 { 3 } else { 1 })
        {
            // Without links, placement by the graph is the balanced one.
            let is_of_use = |placement: &&Placement| match placement {
                Placement::Graph => has_links,
                Placement::Adaptive => engine != EngineKind::Optimistic,
                _ => true,
            };
            for &placement in Placement::ALL.iter().filter(is_of_use) {
                (options.engine, options.placement) = (engine.into(), placement);
                options.queue =
                    (if placement == Placement::Block { QueueKind::Heap } else { QueueKind::Ladder }).into();
                options.engine_options.protocol = match placement {
                    Placement::Block | Placement::Graph if engine == EngineKind::Optimistic => Protocol::Unified,
                    Placement::Block => Protocol::NullMessages,
                    Placement::RoundRobin => Protocol::Reduction,
                    _ => Protocol::Auto,
                };
                if let Some(answer) = run(&options) {
                    assert_eq!(answer, expected, "{options:?} on {self:?}");
                }
            }
        }
    }

    fn check_delayed(&self, ranks: u32, oversubscribed: bool, seed: u64) {
        self.check(|options| {
            let answers = ThreadTransport::run(ranks, |inner| {
                let (held, random) =
                    (vec![VecDeque::new(); ranks as usize], Stream::new(seed, EntityId(inner.rank().0)));
                self.run(options, Ranks::Joined(&mut Delayed { inner, held, random, oversubscribed }))
            });
            Some(answers.unwrap()[0].unwrap())
        });
    }

    fn check_on_threads(&self) {
        for ranks in RANK_COUNTS {
            self.check(|options| Some(self.run(options, Ranks::Threads(ranks)).unwrap().unwrap()));
        }
        self.check_shared(&RANK_COUNTS);
    }

    fn check_shared(&self, rank_counts: &[u32]) {
        let (mut options, expected) = (RunOptions::new(EngineKind::Shared), self.expected());
        for &ranks in rank_counts {
            let with_each_queue = |&strategy| QueueKind::ALL.iter().map(move |&queue| (strategy, queue));
            for (strategy, queue) in Order::ALL.iter().flat_map(with_each_queue) {
                options.engine_options.strategy = strategy;
                options.queue = queue.into();
                let answer = self.run(&options, Ranks::Threads(ranks)).unwrap();
                assert_eq!(answer, Some(expected), "{options:?} with {ranks} ranks on {self:?}");
            }
        }
    }
}

fn corner_cases() -> Vec<Case> {
    let workloads = [
        ("lapdes", "n_ent=1 s_ent=50"),
        ("lapdes", "n_ent=3 s_ent=40 end_time=20"),
        ("lapdes", "n_ent=20 s_ent=100 end_time=3"),
        ("lapdes", "n_ent=20 s_ent=4 end_time=1e6"),
        ("lapdes", "n_ent=20 s_ent=20 end_time=20 p_send=1 invert=true"),
        ("lapdes", "n_ent=20 s_ent=20 end_time=20 p_receive=1"),
        ("phold", "n_ent=20 remote=0 end_time=40"),
        ("phold", "n_ent=20 remote=1 min_delay=0 end_time=20"),
        ("phold", "n_ent=20 mean=0 min_delay=0.1 end_time=3"),
        ("phold", "n_ent=5 min_delay=9 end_time=3"),
        ("phold", "n_ent=20 end_time=30 remote=0.8 min_delay=0.1 ops_ent=40 m_ent=9 hot_share=0.5 hot_ent=2"),
        ("phold", "n_ent=20 end_time=30 remote=0.8 min_delay=0 ops_ent=3 m_ent=300 payload_bytes=128"),
        ("graph", "n_ent=48 topology=ring degree=1 cluster=3 min_delay=0.01 far_delay=2 end_time=12"),
        ("graph", "n_ent=40 topology=scale-free fan_out=2.5 timer_gap=2 mean=0 ops_ent=40 phases=2 end_time=8"),
        ("queueing-network", "n_ent=20 ops_ent=40 end_time=10"),
        ("queueing-network", "n_ent=70 min_delay=0 ops_ent=4000 end_time=10"),
        ("cellular", "n_ent=36 channels=3 end_time=150"),
        ("circuit", "width=3 products=2"),
    ];
    let ties = [
        Ties::new(24, 30),
        Ties { lookahead: 0.0, ..Ties::new(24, 30) },
        Ties { lookahead: 0.0, has_durations: true, ..Ties::new(70, 20) },
        Ties { lookahead: 0.0, tick: 0.0, ..Ties::new(9, 60) },
    ];
    workloads
        .iter()
        .map(|(model, settings)| Case::Workload(workload(model, settings)))
        .chain(ties.map(Case::Ties))
        .collect()
}

fn random_graph() -> impl Strategy<Value = Case> {
    let shape = select(&["torus", "ring degree=1", "ring degree=2", "small-world degree=2", "scale-free degree=2"][..]);
    let pace = select(
        &["mean=0 end_time=9", "mean=1 end_time=15", "mean=300 end_time=2000", "mean=2 delays=pareto end_time=20"][..],
    );
    (1..60, shape, pace, 0.0..2.5, 0.1..2.0, 0..9, any::<u64>()).prop_map(
        |(n, shape, pace, fan_out, start, cluster, seed)| {
            let traffic = format!("fan_out={fan_out} start_events={start} cluster={cluster} far_delay=3");
            Case::Workload(workload("graph", &format!("n_ent={n} topology={shape} {pace} {traffic} seed={seed}")))
        },
    )
}

fn random_case() -> impl Strategy<Value = Case> {
    let skew = || prop_oneof![Just(0.0), Just(1.0), 0.0..1.0];
    let size = (
        1..30,
        1..20,
        select(&["1", "3", "40", "1e6"][..]),
        0.05..3.0,
        select(&["standard", "simian"][..]),
        any::<u64>(),
    );
    let lapdes = (size, [skew(), skew(), skew(), skew(), skew()], any::<bool>(), [1..60, 1..60, 1..60]).prop_map(
        |((n, s, end, delay, rules, seed), [receive, send, list, sigma, cache], invert, [m, q, ops])| {
            let skews = format!("p_receive={receive} p_send={send} p_list={list} ops_sigma={sigma} cache_friendliness={cache} invert={invert}");
            workload("lapdes", &format!("n_ent={n} s_ent={s} end_time={end} min_delay={delay} rules={rules} seed={seed} m_ent={m} q_avg={q} ops_ent={ops} {skews}"))
        },
    );
    let phold = (1..40, 1..4, skew(), prop_oneof![Just(0.0), 0.01..2.0], any::<u64>()).prop_map(
        |(n, start, remote, delay, seed)| {
            workload(
                "phold",
                &format!("n_ent={n} start_events={start} remote={remote} min_delay={delay} seed={seed} end_time=15"),
            )
        },
    );
    prop_oneof![lapdes.prop_map(Case::Workload), phold.prop_map(Case::Workload), random_ties(30)]
}

fn random_ties(most_entities: u32) -> impl Strategy<Value = Case> {
    (1..most_entities, 0..40_u32, select(&[0.0, 0.1, 1.0, 3.0][..]), any::<bool>(), any::<u64>()).prop_map(
        |(entities, hops, lookahead, has_durations, seed)| {
            Case::Ties(Ties { lookahead, has_durations, seed, ..Ties::new(entities, hops) })
        },
    )
}

/// Holds each sender's messages back for a random number of polls, keeping their order.
struct Delayed<'a> {
    inner: &'a mut dyn Transport,
    held: Vec<VecDeque<Vec<u8>>>,
    random: Stream,
    oversubscribed: bool,
}

impl Transport for Delayed<'_> {
    fn rank(&self) -> Rank {
        self.inner.rank()
    }

    fn ranks(&self) -> u32 {
        self.inner.ranks()
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.inner.send(to, message)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        let mut arrived = Vec::new();
        while let Some(from) = self.inner.try_receive(&mut arrived)? {
            self.held[from.index()].push_back(std::mem::take(&mut arrived));
        }
        // The lower of two draws makes some senders slower than others throughout.
        let from = Rank(self.random.below(2 * self.ranks()).min(self.random.below(2 * self.ranks())));
        Ok(self.held.get_mut(from.index()).and_then(VecDeque::pop_front).map(|released| {
            *message = released;
            from
        }))
    }

    fn fail(&mut self) {
        self.inner.fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        self.inner.check()
    }

    /// Not claiming it lets the engines send early, and use their stages, as they do on a large machine.
    fn oversubscribed(&self) -> bool {
        self.oversubscribed
    }
}

#[test]
fn corner_cases_on_threads() {
    corner_cases().iter().for_each(Case::check_on_threads);
}

#[test]
fn runs_long_enough_to_fill_queues_and_histories() {
    let workloads = [
        ("lapdes", "n_ent=2000 s_ent=40 q_avg=s_ent end_time=8"),
        ("phold", "n_ent=3000 min_delay=0 end_time=30"),
        ("phold", "n_ent=30000 end_time=9"),
    ];
    for case in workloads
        .iter()
        .map(|(model, settings)| Case::Workload(workload(model, settings)))
        .chain([Case::Ties(Ties::new(500, 100))])
    {
        for ranks in [2, 3] {
            case.check(|options| case.run(options, Ranks::Threads(ranks)).unwrap());
        }
        case.check_shared(&[2, 3]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, max_shrink_iters: 50, ..ProptestConfig::default() })]

    #[test]
    fn random_cases_on_threads(case in random_case()) {
        case.check_on_threads();
    }

    #[test]
    fn more_entities_than_groups_on_the_shared_engine(ties in random_ties(200), graph in random_graph()) {
        ties.check_shared(&[2, 4]);
        graph.check_shared(&[2, 4]);
    }

    #[test]
    fn random_cases_with_delayed_messages(case in random_case(), ranks in 2..5_u32, seed: u64) {
        case.check_delayed(ranks, false, seed);
    }

    #[test]
    fn random_graphs_with_delayed_messages(case in random_graph(), ranks in 2..11_u32, shares_cores: bool, seed: u64) {
        case.check_delayed(ranks, shares_cores, seed);
    }

    #[test]
    fn random_cases_as_threads_inside_processes(case in random_case(), processes in 1..4_u32, threads in 1..4_u32) {
        case.check(|options| {
            let in_process = |outer: &mut ThreadTransport| {
                HybridTransport::run(outer, threads, |end| case.run(options, Ranks::Joined(end)))
            };
            Some(ThreadTransport::run(processes, in_process).unwrap()[0][0].unwrap())
        });
    }
}

/// The stages, the tree, and with a skew, batches that go direct.
#[test]
fn every_route_among_many_ranks_with_delayed_messages() {
    let cases = [
        (17, workload("phold", "n_ent=40 remote=1 end_time=8")),
        (21, workload("phold", "n_ent=4000 remote=1 end_time=9")),
        (18, workload("lapdes", "n_ent=40 s_ent=500 end_time=2 p_receive=0.5")),
        (19, workload("phold", "n_ent=60 remote=1 min_delay=0 end_time=3")),
    ];
    let ties = (17, Case::Ties(Ties::new(100, 6)));
    for (ranks, case) in cases.map(|(ranks, workload)| (ranks, Case::Workload(workload))).into_iter().chain([ties]) {
        case.check_delayed(ranks, false, 1);
        case.check_delayed(ranks / 2, true, 2);
    }
}

/// More than the optimistic engine's throttle allows, so that a straggler is due at the very time that it has reached.
#[test]
fn hundreds_of_ties_on_each_rank() {
    let case = Case::Workload(workload("phold", "n_ent=1024 mean=0 remote=0.8 end_time=300"));
    for ranks in [2, 6] {
        case.check(|options| case.run(options, Ranks::Threads(ranks)).unwrap());
    }
}

#[test]
fn hundreds_of_ranks_with_or_without_entities() {
    for case in [workload("phold", "n_ent=3000 end_time=8"), workload("lapdes", "n_ent=50 s_ent=8 end_time=5")] {
        let case = Case::Workload(case);
        case.check(|options| case.run(options, Ranks::Threads(257)).unwrap());
        case.check_shared(&[257]);
    }
}

/// Every rank draws the same cases. Every third runs with messages split into parts of a few bytes.
#[cfg(feature = "mpi")]
#[test]
fn corner_and_random_cases_over_mpi() {
    use proptest::strategy::ValueTree;
    const RANDOM_CASES: usize = 8;

    if crate::common::mpi_role().is_none() {
        for ranks in RANK_COUNTS {
            let expected = format!("{} answers on {ranks} ranks agree", corner_cases().len() + RANDOM_CASES);
            crate::common::rerun_over_mpi(ranks, "agree").succeeds().prints(&[&expected]);
        }
        return;
    }
    let mut transport = lapdes_engines::MpiTransport::join().unwrap();
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let random = std::iter::repeat_with(|| random_case().new_tree(&mut runner).unwrap().current()).take(RANDOM_CASES);
    let mut answered = 0;
    for (index, case) in corner_cases().into_iter().chain(random).enumerate() {
        transport.limit_message_size(if index % 3 == 2 { 23 + index } else { usize::MAX });
        let mut has_answer = false;
        case.check(|options| case.run(options, Ranks::Joined(&mut transport)).unwrap().inspect(|_| has_answer = true));
        answered += usize::from(has_answer);
    }
    if transport.rank() == Rank::ROOT {
        println!("{answered} answers on {} ranks agree", transport.ranks());
    }
}
