//! The kernel's paths beside one scalar random stream, and beside a plain sum over the same memory.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use lapdes_benchmark::{Kernel, KernelKind, Stream};
use lapdes_engines::EntityId;
use lapdes_engines::tools::large_vec;

fn paths() -> impl Iterator<Item = Kernel> {
    KernelKind::ALL.iter().filter(|&&kind| kind != KernelKind::Auto).filter_map(|&kind| Kernel::new(kind).ok())
}

fn list(length: usize, stream: &mut Stream) -> Vec<f64> {
    let mut list = large_vec(length);
    list.extend((0..length).map(|_| stream.uniform()));
    list
}

fn operations(criterion: &mut Criterion) {
    let mut stream = Stream::new(1, EntityId(0));
    let mut group = criterion.benchmark_group("kernel");
    for operations in [1, 100, 1000, 1_000_000] {
        let elements = list(operations.min(1000), &mut stream);
        let uses = operations / elements.len();
        group.throughput(Throughput::Elements(operations as u64));
        group.bench_function(BenchmarkId::new("scalar-stream", operations), |bencher| {
            bencher.iter(|| {
                black_box(&elements)
                    .iter()
                    .fold(0.0, |sum, element| (0..uses).fold(sum, |sum, _| sum + stream.uniform() * element))
            });
        });
        for kernel in paths() {
            group.bench_function(BenchmarkId::new(kernel.kind().name(), operations), |bencher| {
                bencher.iter(|| kernel.weighted_sum(black_box(&elements), black_box(operations as u64), &mut stream));
            });
        }
    }
}

/// 512 MB is far beyond any last-level cache.
fn memory(criterion: &mut Criterion) {
    let mut stream = Stream::new(1, EntityId(0));
    let elements = list(64 << 20, &mut stream);
    let mut group = criterion.benchmark_group("memory");
    group.throughput(Throughput::BytesDecimal(size_of_val(&*elements) as u64));
    // Sixteen running sums, or the latency of one would be the limit and not the memory.
    let add = |sums: [f64; 16], block: &[f64; 16]| std::array::from_fn(|lane| sums[lane] + block[lane]);
    group.bench_function("plain-sum", |bencher| {
        bencher.iter(|| black_box(&elements).as_chunks().0.iter().fold([0.0; 16], add))
    });
    for kernel in paths() {
        group.bench_function(kernel.kind().name(), |bencher| {
            bencher.iter(|| kernel.weighted_sum(black_box(&elements), elements.len() as u64, &mut stream))
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = operations, memory
}
criterion_main!(benches);
