//! Jacobi relaxation on a line. The inside of a strip is computed while its edges are on their way.

use lapdes_benchmark::InputError;
use lapdes_files::{Range, Table};

use crate::mailbox::{Processor, Tag};
use crate::program::{Program, Task};

pub const KEYS: &[&str] = &["points", "iterations", "point_seconds"];

/// The kinds of tag. An iteration's tags follow those of the one before.
const INSIDE: u64 = 0;
const EDGES: u64 = 1;
const FROM_LEFT: u64 = 2;
const FROM_RIGHT: u64 = 3;
const KINDS: u64 = 4;

#[derive(Clone, Debug)]
pub struct Jacobi {
    processors: u32,
    /// The number of points on each processor.
    pub points: usize,
    pub iterations: u32,
    point_seconds: f64,
}

#[derive(Clone)]
pub struct Strip {
    first: u64,
    values: Vec<f64>,
    next: Vec<f64>,
}

fn initial(point: u64) -> f64 {
    (point.wrapping_mul(7919) % 1000) as f64 / 1000.0
}

fn checksum(first: u64, values: &[f64]) -> u64 {
    (first..).zip(values).fold(0, |sum, (point, value)| sum.wrapping_add(value.to_bits().wrapping_mul(2 * point + 1)))
}

impl Jacobi {
    pub fn read(table: &Table, processors: u32) -> Result<Self, InputError> {
        Ok(Self {
            processors,
            points: table.whole("points", 2..=1_000_000_000)?.unwrap_or(500),
            iterations: table.whole("iterations", 1..=100_000_000)?.unwrap_or(10),
            point_seconds: table.number("point_seconds", Range::new(0.0, 1.0))?.unwrap_or(1e-8),
        })
    }

    /// The result by a plain loop over the whole line, which is zero beyond its ends.
    pub fn expected(&self) -> u64 {
        let mut line: Vec<_> = (0..u64::from(self.processors) * self.points as u64).map(initial).collect();
        for _ in 0..self.iterations {
            let mut left = 0.0;
            for point in 0..line.len() {
                let right = line.get(point + 1).copied().unwrap_or(0.0);
                left = std::mem::replace(&mut line[point], 0.5 * (left + right));
            }
        }
        checksum(0, &line)
    }

    /// Each neighbour, with the tag under which its edge arrives here and ours arrives there.
    fn neighbours(&self, Processor(own): Processor) -> impl Iterator<Item = (Processor, u64, u64)> {
        let left = own.checked_sub(1).map(|left| (Processor(left), FROM_LEFT, FROM_RIGHT));
        left.into_iter().chain((own + 1 < self.processors).then_some((Processor(own + 1), FROM_RIGHT, FROM_LEFT)))
    }

    fn begin(&self, iteration: u64, strip: &Strip, task: &mut Task<'_>) {
        for (neighbour, _, theirs) in self.neighbours(task.processor()) {
            task.send(
                neighbour,
                Tag(iteration * KINDS + theirs),
                &[strip.values[if theirs == FROM_RIGHT { 0 } else { self.points - 1 }]],
            );
        }
        task.when(&[], Tag(iteration * KINDS + INSIDE));
    }
}

impl Program for Jacobi {
    type State = Strip;

    fn processors(&self) -> u32 {
        self.processors
    }

    fn build(&self, processor: Processor) -> Strip {
        let first = u64::from(processor.0) * self.points as u64;
        let values: Vec<_> = (first..).take(self.points).map(initial).collect();
        Strip { first, next: values.clone(), values }
    }

    fn run(&self, strip: &mut Strip, task: &mut Task<'_>) {
        if task.tag() == Tag::START {
            return self.begin(0, strip, task);
        }
        let (iteration, last) = (task.tag().0 / KINDS, self.points - 1);
        task.set_superstep(iteration as u32);
        if task.tag().0 % KINDS == INSIDE {
            for ((new, left), right) in strip.next[1..].iter_mut().zip(&strip.values).zip(&strip.values[2..]) {
                *new = 0.5 * (left + right);
            }
            task.compute((self.points - 2) as f64 * self.point_seconds);
            let needs: Vec<_> =
                self.neighbours(task.processor()).map(|(_, ours, _)| Tag(iteration * KINDS + ours)).collect();
            return task.when(&needs, Tag(iteration * KINDS + EDGES));
        }
        let edge = |side| {
            task.inputs().iter().find(|message| message.tag.0 % KINDS == side).map_or(0.0, |message| message.data[0])
        };
        strip.next[0] = 0.5 * (edge(FROM_LEFT) + strip.values[1]);
        strip.next[last] = 0.5 * (strip.values[last - 1] + edge(FROM_RIGHT));
        std::mem::swap(&mut strip.values, &mut strip.next);
        task.compute(2.0 * self.point_seconds);
        if iteration + 1 < self.iterations.into() {
            self.begin(iteration + 1, strip, task);
        }
    }

    fn result(&self, strip: &Strip) -> u64 {
        checksum(strip.first, &strip.values)
    }
}
