//! Collects the figures for the report, in memory that does not grow with the length of the replay.

use lapdes_engines::Time;

use super::schedule::{Nanos, Schedule};
use crate::activity::Activity;
use crate::node::Span;
use crate::page::{SPANS_DRAWN, TIMELINES};
use crate::{Processor, Replayed, SuperstepTimes, Times};

/// The multiplier that hashes the ranks' finishing times into a digest.
const DIGEST_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Default)]
struct Rank {
    computed: Nanos,
    finished: Nanos,
    /// The rank's first spans, if the page draws its timeline.
    spans: Vec<Span>,
    in_barriers_by_last_span: Nanos,
}

pub struct Observer {
    ranks: Vec<Rank>,
    stride: u32,
    activity: Activity,
}

impl Observer {
    pub fn new(ranks: u32) -> Self {
        Self {
            ranks: vec![Rank::default(); ranks as usize],
            stride: ranks.div_ceil(TIMELINES),
            activity: Activity::default(),
        }
    }

    pub fn note_end(&mut self, processor: Processor, time: Nanos) {
        let finished = &mut self.ranks[processor.0 as usize].finished;
        *finished = finished.max(time);
    }

    pub fn note_computing(&mut self, processor: Processor, start: Nanos, nanos: Nanos, schedule: &dyn Schedule) {
        let rank = &mut self.ranks[processor.0 as usize];
        rank.computed += nanos;
        self.activity.add(start / 1e9, nanos / 1e9);
        if rank.spans.len() > SPANS_DRAWN || !processor.0.is_multiple_of(self.stride) {
            return;
        }
        let wait = (start / 1e9 - rank.spans.last().map_or(0.0, |last| last.end.0)).max(0.0);
        let in_barriers = schedule.barrier_nanos(processor);
        let barrier_wait = ((in_barriers - rank.in_barriers_by_last_span) / 1e9).min(wait);
        rank.in_barriers_by_last_span = in_barriers;
        rank.spans.push(Span {
            processor,
            superstep: 0,
            start: Time(start / 1e9),
            end: Time((start + nanos) / 1e9),
            compute: nanos / 1e9,
            message_wait: wait - barrier_wait,
            barrier_wait,
        });
    }

    pub fn report(mut self, schedule: &dyn Schedule) -> Replayed {
        let (mut per_processor, mut spans, mut digest) = (Vec::new(), Vec::new(), 0_u64);
        let processors = (0..self.ranks.len() as u32).map(Processor);
        // So that the page draws the wait after a rank's last computing too.
        for processor in processors.clone() {
            self.note_computing(processor, self.ranks[processor.0 as usize].finished, 0.0, schedule);
        }
        for (processor, rank) in processors.zip(&mut self.ranks) {
            let in_barriers = schedule.barrier_nanos(processor);
            per_processor.push(Times {
                compute_seconds: rank.computed / 1e9,
                communication_seconds: (rank.finished - rank.computed - in_barriers).max(0.0) / 1e9,
                barrier_seconds: in_barriers / 1e9,
            });
            spans.append(&mut rank.spans);
            digest = (digest ^ rank.finished.to_bits()).wrapping_mul(DIGEST_MULTIPLIER).rotate_left(29);
        }
        let finished = self.ranks.iter().map(|rank| rank.finished).fold(0.0, f64::max);
        let whole = Replayed::of_processors(finished / 1e9, per_processor, schedule.cpus_and_nics().0);
        Replayed {
            per_superstep: vec![SuperstepTimes { superstep: 0, times: whole.mean }],
            digest: format!("{digest:016x}"),
            assumptions: schedule.assumptions(),
            spans,
            activity: self.activity,
            ..whole
        }
    }
}
