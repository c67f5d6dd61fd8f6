//! The classic hold model: take the first event, and put it back later by a random increment.

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use lapdes_engines::{EntityId, Event, HeapQueue, LadderQueue, Queue, Time};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoroshiro128PlusPlus as Random;

/// Draws the next time of an entity's event.
type Law = fn(&mut Random, EntityId, f64) -> f64;

const LAWS: [(&str, Law); 5] = [
    ("exponential", |random, _, now| now + random.sample::<f64, _>(Exp1)),
    ("ties", |random, _, now| now + f64::from(random.random_range(1..4))),
    ("bursts", |random, _, now| (now / 100.0).floor() * 100.0 + 100.0 + 1e-6 * random.random::<f64>()),
    ("bimodal", |random, _, now| now + random.random::<f64>() * if random.random_bool(0.1) { 1e6 } else { 1.0 }),
    ("millionfold-rates", |random, entity, now| {
        now + random.sample::<f64, _>(Exp1) * if entity.0 % 100 == 0 { 1.0 } else { 1e6 }
    }),
];

fn hold<Q: Queue<u32>>(group: &mut BenchmarkGroup<'_, WallTime>, name: &str, law: Law, size: u32) {
    let mut prepared = None;
    let step = |(queue, random): &mut (Q, Random)| {
        let event = queue.pop().unwrap();
        let (entity, sequence) = (event.destination(), event.payload().wrapping_add(1));
        queue.push(Event::new(Time(law(random, entity, event.time().0)), entity, sequence, entity, sequence));
    };
    group.bench_function(BenchmarkId::new(name, size), |bencher| {
        let state = prepared.get_or_insert_with(|| {
            let (mut queue, mut random) = (Q::default(), Random::seed_from_u64(1));
            for entity in (0..size).map(EntityId) {
                queue.push(Event::new(Time(law(&mut random, entity, 0.0)), entity, 0, entity, 0));
            }
            (queue, random)
        });
        bencher.iter(|| step(state));
    });
}

fn queues(criterion: &mut Criterion) {
    for (name, law) in LAWS {
        let mut group = criterion.benchmark_group(format!("hold/{name}"));
        group.throughput(Throughput::Elements(1)).sample_size(10);
        group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(1));
        for size in [1, 10, 30, 100, 1000, 1_000_000] {
            hold::<LadderQueue<u32>>(&mut group, "ladder", law, size);
            hold::<HeapQueue<u32>>(&mut group, "heap", law, size);
        }
    }
}

criterion_group!(benches, queues);
criterion_main!(benches);
