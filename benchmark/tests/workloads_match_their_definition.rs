//! Seeded goodness-of-fit tests against the formulas of `docs/workload.md`.

use lapdes_benchmark::{ModelVisitor, Ranks, RunOptions, Scenario, Stream, Totals, Workload};
use lapdes_engines::{EngineKind, EntityId, Event, Model, Queue, Scheduler, Time};
use statrs::distribution::{ChiSquared, ContinuousCDF, Exp, Normal};

/// A correct model fails one check in ten thousand, and the seeds are fixed.
const SIGNIFICANCE: f64 = 1e-4;

fn workload(model: &str, settings: &str) -> Workload {
    let mut scenario = Scenario::parse(&format!("model = '{model}'"), "test").unwrap();
    settings.split_whitespace().for_each(|setting| scenario.set(setting).unwrap());
    scenario.workload().unwrap()
}

fn run(model: &str, settings: &str) -> (u64, Totals) {
    let mut options = RunOptions::new(EngineKind::Sequential);
    options.per_entity = true;
    let report = workload(model, settings).run(&options, Ranks::Threads(1)).unwrap().unwrap();
    (report.events, Totals::merge(report.tallies))
}

fn share(p: f64, n: usize, index: usize) -> f64 {
    (1.0 - p).powi(index as i32) / (0..n).map(|other| (1.0 - p).powi(other as i32)).sum::<f64>()
}

/// Pearson's test for independent Poisson counts.
#[track_caller]
fn assert_poisson(counts: impl IntoIterator<Item = (u64, f64)>) {
    let (mut statistic, mut freedom) = (0.0, 0.0);
    for (observed, expected) in counts {
        if expected == 0.0 {
            assert_eq!(observed, 0);
        } else {
            statistic += (observed as f64 - expected).powi(2) / expected;
            freedom += 1.0;
        }
    }
    assert!(ChiSquared::new(freedom).unwrap().sf(statistic) > SIGNIFICANCE, "χ² = {statistic} on {freedom} degrees");
}

/// Kolmogorov and Smirnov's test.
#[track_caller]
fn assert_follows(mut samples: Vec<f64>, law: &impl ContinuousCDF<f64, f64>) {
    samples.sort_by(f64::total_cmp);
    let count = samples.len() as f64;
    let distance = samples
        .iter()
        .enumerate()
        .map(|(index, &x)| (law.cdf(x) - (index as f64 + 0.5) / count).abs())
        .fold(0.0, f64::max);
    assert!(
        count > 1000.0 && distance < (-(SIGNIFICANCE / 2.0).ln() / (2.0 * count)).sqrt(),
        "distance {distance} on {count} samples"
    );
}

/// Every event with the number pending before it and the operations that it performed.
struct Log;

struct Logged {
    time: f64,
    source: usize,
    destination: usize,
    is_timer: bool,
    pending_timers: usize,
    ops: u64,
}

impl ModelVisitor for Log {
    type Output = Vec<Logged>;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Vec<Logged> {
        struct Pending<'a, M: Model> {
            model: &'a M,
            queue: lapdes_engines::HeapQueue<M::Payload>,
            source: EntityId,
            scheduled: u32,
            timers: usize,
        }
        impl<M: Model> Scheduler<M::Payload> for Pending<'_, M> {
            fn schedule(&mut self, destination: EntityId, time: Time, payload: M::Payload) {
                let event = Event::new(time, self.source, self.scheduled, destination, payload);
                self.scheduled += 1;
                self.timers += usize::from(self.model.is_timer(&event));
                self.queue.push(event);
            }
        }

        let mut pending = Pending { model, queue: Default::default(), source: EntityId(0), scheduled: 0, timers: 0 };
        let mut entities: Vec<_> = (0..model.entities()).map(|index| model.build(EntityId(index))).collect();
        for (id, (fixed, state)) in (0..).map(EntityId).zip(&mut entities) {
            pending.source = id;
            model.start(id, fixed, state, &mut pending);
        }
        let mut log = Vec::new();
        while let Some(event) = pending.queue.pop() {
            let (pending_timers, is_timer, mut totals) = (pending.timers, model.is_timer(&event), Totals::default());
            pending.timers -= usize::from(is_timer);
            pending.source = event.destination();
            let (fixed, state) = &mut entities[event.destination().index()];
            model.commit(&event, model.handle(&event, fixed, state, &mut pending), &mut totals);
            let (source, destination) = (event.source().index(), event.destination().index());
            log.push(Logged { time: event.time().0, source, destination, is_timer, pending_timers, ops: totals.ops });
        }
        log
    }
}

fn log(model: &str, settings: &str) -> Vec<Logged> {
    workload(model, settings).visit(&RunOptions::new(EngineKind::Sequential), Log).unwrap()
}

#[test]
fn sends_and_receives_follow_their_shares() {
    for (n, p_send, p_receive, invert) in [
        (20, 0.0, 0.0, false),
        (12, 0.3, 0.1, false),
        (12, 0.3, 0.4, true),
        (5, 1.0, 1.0, false),
        (5, 1.0, 0.0, true),
        (20, 1e-9, 1e-9, true),
        (9, 5e-324, 5e-324, false),
        (1, 0.5, 0.5, true),
    ] {
        let (events, totals) =
            run("lapdes", &format!("n_ent={n} s_ent=10000 p_send={p_send:e} p_receive={p_receive:e} invert={invert}"));
        let all = n as f64 * 1e4;
        assert_eq!((totals.receives, events), (totals.sends, 2 * totals.sends));
        assert_poisson([(totals.sends, all)]);
        let entities = || totals.entities.iter().enumerate();
        assert_poisson(
            entities().map(|(i, entity)| (entity.sends, all * share(p_send, n, if invert { n - 1 - i } else { i }))),
        );
        assert_poisson(entities().map(|(i, entity)| (entity.receives, all * share(p_receive, n, i))));
        assert_poisson(totals.sends_by_time.iter().map(|&sends| (sends, all / 10.0)));
    }
}

#[test]
fn gaps_are_exponential_and_a_receive_follows_each_send_after_the_delay() {
    let events = log("lapdes", "n_ent=3 s_ent=20000 p_send=0.5 end_time=50 min_delay=2.5 q_avg=7");
    for entity in 0..3 {
        let times = |timers| {
            events
                .iter()
                .filter(move |event| event.source == entity && event.is_timer == timers)
                .map(|event| event.time)
        };
        let sends: Vec<_> = times(true).collect();
        assert!(sends.iter().all(|&time| time < 50.0));
        assert!(times(false).eq(sends.iter().map(|time| time + 2.5)));
        assert_follows(
            sends.windows(2).map(|pair| pair[1] - pair[0]).collect(),
            &Exp::new(60_000.0 * share(0.5, 3, entity) / 50.0).unwrap(),
        );
    }
}

#[test]
fn the_exponential_sampler_is_right_in_its_tail_too() {
    let (mut stream, draws) = (Stream::new(7, EntityId(0)), 20_000_000);
    let mut counts = [0; 240];
    for _ in 0..draws {
        counts[((stream.exponential() * 20.0) as usize).min(239)] += 1;
    }
    let beyond = |bin: usize| if bin < 240 { (-(bin as f64) / 20.0).exp() } else { 0.0 };
    assert_poisson(
        counts.iter().enumerate().map(|(bin, &count)| (count, f64::from(draws) * (beyond(bin) - beyond(bin + 1)))),
    );
}

#[test]
fn the_queue_really_holds_q_avg_sends_for_each_entity() {
    for (settings, depth) in [("q_avg=1", 50), ("q_avg=0.2*s_ent", 10_000), ("q_avg=200 rules=simian", 10_000)] {
        let events = log("lapdes", &format!("n_ent=50 s_ent=1000 {settings}"));
        assert!(
            events.iter().filter(|event| event.time < 600.0).all(|event| event.pending_timers == depth),
            "{settings}"
        );
    }
    let skewed: f64 = (0..8).map(|i| (100.0 * 8.0 * share(0.4, 8, i)).round().max(1.0)).sum();
    assert_eq!(log("lapdes", "n_ent=8 s_ent=1000 q_avg=100 p_send=0.4")[0].pending_timers, skewed as usize);
}

#[test]
fn lists_and_operations_follow_their_shares() {
    for p in [0.0, 1e-9, 0.37, 1.0] {
        let (_, totals) = run("lapdes", &format!("n_ent=12 s_ent=50 m_ent=100 ops_ent=300 p_list={p:e}"));
        for (index, entity) in totals.entities.iter().enumerate() {
            let scaled = |mean: f64| (12.0 * mean * share(p, 12, index)).round().max(1.0) as u64;
            assert_eq!((entity.list_size, entity.ops), (scaled(100.0), entity.receives * scaled(300.0)));
        }
    }
}

#[test]
fn operations_are_normal_and_all_that_are_drawn_are_performed() {
    let receives = log("lapdes", "n_ent=4 s_ent=2000 ops_ent=5000 ops_sigma=0.2 m_ent=777")
        .into_iter()
        .filter(|event| !event.is_timer);
    assert_follows(receives.map(|event| event.ops as f64).collect(), &Normal::new(5000.0, 1000.0).unwrap());
    for fraction in [0.0, 0.5, 1.0] {
        let (_, totals) = run(
            "lapdes",
            &format!("n_ent=12 s_ent=300 ops_ent=90 ops_sigma=1 m_ent=70 p_list=0.3 cache_friendliness={fraction}"),
        );
        assert!(totals.entities.iter().all(|entity| entity.ops > 0 && entity.ops == entity.ops_drawn));
    }
}

#[test]
fn simian_rules_match_the_original_script() {
    // The reference counts are random too, which doubles the variance of a difference.
    let near = |own: u64, theirs: f64| {
        assert!((own as f64 - theirs).abs() < 4.0 * (2.0 * theirs).sqrt(), "{own} against {theirs}")
    };

    let (_, totals) =
        run("lapdes", "rules=simian n_ent=6 s_ent=20000 p_send=0.4 invert=true m_ent=50 p_list=0.3 ops_ent=700");
    let drawn: Vec<_> = totals.entities.iter().map(|entity| entity.ops_range.unwrap()).collect();
    assert_eq!(drawn, [1260, 883, 618, 433, 303, 212].map(|k| (k, k)));
    totals
        .entities
        .iter()
        .zip([2252.0, 3703.0, 6159.0, 10465.0, 17296.0, 29157.0])
        .for_each(|(entity, sends)| near(entity.sends, sends));
    near(totals.receives, 68_969.0);
    assert!((totals.ops as f64 / 42_152_476.0 - 1.0).abs() < 0.025);

    let (_, totals) = run("lapdes", "rules=simian n_ent=4 s_ent=10000 m_ent=1000 ops_ent=100 cache_friendliness=1");
    assert!(totals.entities.iter().all(|entity| entity.ops_range == Some((101, 101))));
    near(totals.sends, 39_860.0);
    assert_eq!(totals.ops, 0);

    let events = log("lapdes", "rules=simian n_ent=10 s_ent=100 p_send=1 invert=true end_time=100");
    assert_eq!(events.iter().filter(|event| event.is_timer).map(|event| event.time).collect::<Vec<_>>(), [0.0; 10]);

    // Time ends at 2 at the earliest, the delay is 1, and later receives are dropped.
    let (_, totals) = run("lapdes", "rules=simian n_ent=10 s_ent=1000 end_time=1 min_delay=0.1");
    assert_poisson([(totals.receives, 5010.0), (totals.sends - totals.receives, 5000.0)]);
}

#[test]
fn phold_steps_and_destinations_follow_the_definition() {
    let events = log("phold", "n_ent=1 mean=2 min_delay=0.5 end_time=50000");
    assert_follows(events.windows(2).map(|pair| pair[1].time - pair[0].time - 0.5).collect(), &Exp::new(0.5).unwrap());

    let events = log("phold", "n_ent=10 start_events=3 end_time=5000");
    assert!(events.iter().all(|event| (1.0..5000.0).contains(&event.time)));
    let arrivals =
        |entity| events.iter().filter(|event| event.destination == entity && event.source != entity).count() as u64;
    assert_poisson((0..10).map(|entity| (arrivals(entity), events.len() as f64 * 0.25 * 0.9 / 10.0)));
}

#[test]
fn expectations_match_runs() {
    for (model, settings) in [
        ("lapdes", "n_ent=30 s_ent=3000 p_list=0.2 p_receive=0.1 ops_ent=40 ops_sigma=0.9"),
        ("lapdes", "n_ent=30000 s_ent=4 p_list=1e-4 p_receive=2e-4 p_send=1e-3 invert=true ops_ent=20"),
        ("lapdes", "n_ent=30 s_ent=5000 p_send=0.3 invert=true m_ent=30 ops_ent=50 end_time=4 rules=simian"),
        ("phold", "n_ent=5000 start_events=2 end_time=20"),
        ("phold", "n_ent=100 mean=0 end_time=20"),
        ("phold", "n_ent=5000 end_time=20 ops_ent=40 m_ent=7"),
    ] {
        let (expected, (events, totals)) = (workload(model, settings).expectation(), run(model, settings));
        for (measured, expected) in
            [(events, expected.events), (totals.receives, expected.receives), (totals.ops, expected.ops)]
        {
            assert!(
                (measured as f64 - expected).abs() <= 0.015 * expected,
                "{settings}: {measured} against {expected}"
            );
        }
    }
}
