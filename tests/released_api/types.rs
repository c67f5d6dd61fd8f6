//! Every type of release 0.1, with its traits, variants, fields and the signatures of its plain methods.
//! Nothing may ever be taken out of this file or changed in it.

use std::collections::BTreeMap;
use std::error::Error as StdError;
use std::ffi::OsString;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::{Ring, Still};

/// Compiles only if `$type` has all that is listed.
macro_rules! released {
    ($type:ty,
        $(traits [$($bound:path),*])?
        $(variants [$($variant:ident),*])?
        $(fields [$($field:tt: $field_type:ty),*])?
        $(methods [$($method:ident($($argument:ty),*) $(-> $result:ty)?),*])?
    ) => {
        const _: () = {
            type This = $type;
            $($(const _: () = { const fn has<T: $bound>() {} has::<This>() };)*)?
            $($(const _: fn(&This) -> bool = |value| matches!(value, This::$variant { .. });)*)?
            $($(const _: fn(&This) -> &$field_type = |value| &value.$field;)*)?
            $($(const _: fn($($argument),*) $(-> $result)? = This::$method;)*)?
        };
    };
}

mod engines {
    use lapdes_engines::*;

    use super::*;

    released! { Digest,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Eq, Send, Serialize, Sync]
    }
    released! { AnyEngine,
        traits [Copy, Debug, Send, Sync]
        methods [new(EngineKind, QueueKind) -> AnyEngine]
    }
    released! { Bsp,
        traits [Copy, Debug, Default, Send, Sync]
    }
    released! { Conservative,
        traits [Copy, Debug, Default, Send, Sync]
    }
    released! { EngineKind,
        traits [Copy, Debug, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Sequential, Conservative, Bsp, Optimistic]
        methods [name(EngineKind) -> &'static str]
    }
    released! { Optimistic,
        traits [Copy, Debug, Default, Send, Sync]
    }
    released! { Sequential,
        traits [Copy, Debug, Default, Send, Sync]
    }
    released! { Error,
        traits [Send, StdError, Sync]
        variants [Unsupported, Lookahead, Model, TimeTooLarge, Panic, Aborted, Transport]
    }
    released! { Event<u32>,
        traits [Copy, Debug, Ord, Send, Sync]
        methods [
            new(Time, EntityId, u32, EntityId, u32) -> Event<u32>, time(&Event<u32>) -> Time,
            source(&Event<u32>) -> EntityId, destination(&Event<u32>) -> EntityId, payload(&Event<u32>) -> u32
        ]
    }
    released! { Link<'static>,
        methods [
            rank(&'static Link<'static>) -> Rank, ranks(&'static Link<'static>) -> u32,
            oversubscribed(&'static Link<'static>) -> bool,
            report_progress(&'static mut Link<'static>, Time) -> Result<(), Error>,
            send(&'static mut Link<'static>, Rank, &'static mut Vec<u8>) -> Result<(), Error>,
            try_receive(&'static mut Link<'static>, &'static mut Vec<u8>) -> Result<Option<Rank>, Error>,
            receive(&'static mut Link<'static>, &'static mut Vec<u8>) -> Result<Rank, Error>,
            exchange(&'static mut Link<'static>, &'static mut [Vec<u8>]) -> Result<(), Error>,
            barrier(&'static mut Link<'static>) -> Result<(), Error>, waited(&'static Link<'static>) -> Duration
        ]
    }
    released! { UnknownName,
        traits [Send, StdError, Sync]
    }
    released! { Balance,
        traits [Copy, Debug, DeserializeOwned, Send, Serialize, Sync]
        fields [achieved: f64, best: f64]
    }
    released! { Layout,
        traits [Debug, Send, Sync]
        methods [rank_of(&Layout, EntityId) -> Rank]
    }
    released! { Placement,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Balanced, Block, RoundRobin]
        methods [name(Placement) -> &'static str]
    }
    released! { HeapQueue<u32>,
        traits [Default, Send, Sync]
    }
    released! { LadderQueue<u32>,
        traits [Default, Send, Sync]
    }
    released! { QueueKind,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Ladder, Heap]
        methods [name(QueueKind) -> &'static str]
    }
    released! { RankReport,
        traits [Clone, Debug, DeserializeOwned, Send, Serialize, Sync]
        fields [entities: u32, events: u64, busy_seconds: f64, peak_memory_bytes: Option<u64>, counters: Counters]
    }
    released! { Report<u8>,
        traits [Clone, Debug, Send, Sync]
        fields [
            events: u64, digest: Digest, setup_seconds: f64, run_seconds: f64, peak_memory_bytes: u64,
            oversubscribed: bool, balance: Balance, counters: Counters, ranks: Vec<RankReport>, tallies: Vec<u8>
        ]
        methods [events_per_second(&Report<u8>) -> f64]
    }
    released! { Checkpoint<Still>,
        traits [Send, Sync]
    }
    released! { Shard<'static, Still>,
        traits [Send, Sync]
        methods [
            lookahead(&'static Shard<'static, Still>) -> f64,
            layout(&'static Shard<'static, Still>) -> &'static Layout,
            save(&'static Shard<'static, Still>, EntityId) -> Checkpoint<Still>,
            restore(&'static mut Shard<'static, Still>, EntityId, Checkpoint<Still>),
            prefetch(&'static Shard<'static, Still>, EntityId)
        ]
    }
    released! { Progress,
        traits [Debug, Default, Send, Sync]
        methods [time(&Progress) -> Time]
    }
    released! { Simulation<'static, Ring>,
        traits [Send, Sync]
        methods [
            new(&'static Ring) -> Simulation<'static, Ring>,
            placement(Simulation<'static, Ring>, Placement) -> Simulation<'static, Ring>,
            progress(Simulation<'static, Ring>, &'static Progress) -> Simulation<'static, Ring>
        ]
    }
    released! { ThreadTransport,
        traits [Send]
    }
    released! { EntityId,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Hash, Ord, Send, Serialize, Sync]
        fields [0: u32]
        methods [index(EntityId) -> usize]
    }
    released! { Rank,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Hash, Ord, Send, Serialize, Sync]
        fields [0: u32]
        methods [index(Rank) -> usize]
    }
    released! { Time,
        traits [Copy, Debug, Default, DeserializeOwned, Display, PartialEq, PartialOrd, Send, Serialize, Sync]
        fields [0: f64]
        methods [min(Time, Time) -> Time, max(Time, Time) -> Time]
    }
}

mod benchmark {
    use lapdes_benchmark::*;

    use super::*;

    released! { Expectation,
        traits [Clone, Debug, Default, Send, Sync]
        fields [
            entities: f64, events: f64, sends: f64, receives: f64, ops: f64, pending_events: f64, list_elements: f64,
            largest_share: f64
        ]
        methods [speedup_cap(&Expectation, u32) -> f64, memory_bytes(&Expectation, &RunOptions, u32, bool) -> f64]
    }
    released! { Kernel,
        traits [Copy, Debug, Default, Send, Sync]
        methods [
            new(KernelKind) -> Result<Kernel, lapdes_engines::Error>, kind(Kernel) -> KernelKind,
            weighted_sum(&Kernel, &[f64], u64, &mut Stream) -> (f64, u64)
        ]
    }
    released! { KernelKind,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Auto, Avx512, Avx2, Portable]
        methods [name(KernelKind) -> &'static str]
    }
    released! { Stream,
        traits [Clone, Debug, Send, Sync]
        methods [
            new(u64, lapdes_engines::EntityId) -> Stream, uniform(&mut Stream) -> f64,
            below(&mut Stream, u32) -> u32, exponential(&mut Stream) -> f64
        ]
    }
    released! { Ranks<'static>,
        variants [Threads, Joined]
        methods [reborrow(&'static mut Ranks<'static>) -> Ranks<'static>]
    }
    released! { RunOptions,
        traits [Clone, Debug, DeserializeOwned, Send, Serialize, Sync]
        fields [
            engine: lapdes_engines::EngineKind, queue: lapdes_engines::QueueKind,
            placement: lapdes_engines::Placement, kernel: KernelKind, per_entity: bool,
            progress: Arc<lapdes_engines::Progress>
        ]
        methods [new(lapdes_engines::EngineKind) -> RunOptions]
    }
    released! { Point,
        traits [Clone, Debug, Send, Sync]
        fields [workload: Workload, ranks: Vec<u32>]
    }
    released! { Scenario,
        traits [Clone, Debug, Send, Sync]
        methods [
            load(&Path) -> Result<Scenario, InputError>, parse(&str, &str) -> Result<Scenario, InputError>,
            name(&'static Scenario) -> &'static str, description(&'static Scenario) -> &'static str,
            model(&Scenario) -> ModelKind, set(&mut Scenario, &str) -> Result<(), InputError>,
            workload(&Scenario) -> Result<Workload, InputError>,
            sweep(&Scenario, SweepSize) -> Result<Vec<Point>, InputError>
        ]
    }
    released! { SweepSize,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Quick, Paper]
        methods [name(SweepSize) -> &'static str]
    }
    released! { EntityTotals,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        fields [
            sends: u64, receives: u64, ops: u64, list_size: u64, ops_drawn: u64, ops_range: Option<(u64, u64)>,
            sends_by_time: Vec<u64>
        ]
        methods [merge(&mut EntityTotals, &EntityTotals)]
    }
    released! { Totals,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        fields [sends: u64, receives: u64, ops: u64, sends_by_time: Vec<u64>, entities: Vec<EntityTotals>]
    }
    released! { ModelKind,
        traits [Copy, Debug, Default, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [LaPdes, Phold]
        methods [name(ModelKind) -> &'static str, keys(ModelKind) -> &'static [&'static str]]
    }
    released! { Workload,
        traits [Clone, Debug, DeserializeOwned, Send, Serialize, Sync]
        methods [
            run(&Workload, &RunOptions, Ranks<'_>) -> Result<Option<lapdes_engines::Report<Totals>>, lapdes_engines::Error>,
            new(ModelKind, &Parameters) -> Result<Workload, InputError>, model(&Workload) -> ModelKind,
            parameters(&Workload) -> Parameters, lookahead(&Workload) -> f64,
            end_time(&Workload) -> lapdes_engines::Time, expectation(&Workload) -> Expectation
        ]
    }
}

mod results {
    use lapdes_results::*;

    use super::*;

    released! { Change,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [name: String, base: f64, new: f64, ratio: Estimate, verdict: Verdict]
    }
    released! { Comparison,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [
            points: Vec<Change>, geometric_mean: Estimate, verdict: Verdict, only_in_base: Vec<String>,
            only_in_new: Vec<String>, warnings: Vec<String>
        ]
        methods [is_regression(&Comparison) -> bool]
    }
    released! { Verdict,
        traits [Copy, Debug, Eq, Send, Serialize, Sync]
        variants [Slower, Faster, WithinNoise, Unchanged]
    }
    released! { Format,
        traits [Copy, Debug, Eq, Send, Sync]
        variants [Html, Markdown, Csv, GithubBenchmark, Bencher]
    }
    released! { Host,
        traits [Clone, Debug, Default, DeserializeOwned, Eq, Send, Serialize, Sync]
        fields [
            name: String, cpu: String, arch: String, cores: u32, available_cores: u32, memory_bytes: u64, os: String
        ]
        methods [detect() -> Host, hardware(&Host) -> String]
    }
    released! { EntityShare,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        fields [sends: u64, receives: u64, ops: u64, list_size: u64]
    }
    released! { Measurement,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        fields [
            events: u64, sends: Option<u64>, receives: Option<u64>, ops: Option<u64>, digest: Option<String>,
            verified: Option<bool>, setup_seconds: Option<f64>, run_seconds: f64, events_per_second: f64,
            peak_memory_bytes: Option<u64>, oversubscribed: bool, queue: Option<String>, placement: Option<String>,
            kernel: Option<String>, imbalance: Option<f64>, best_imbalance: Option<f64>, speedup_cap: Option<f64>,
            counters: BTreeMap<String, f64>, sends_by_time: Vec<u64>, per_rank: Vec<RankShare>,
            entities: Vec<EntityShare>
        ]
    }
    released! { Origin,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        fields [
            command: Vec<String>, date: String, version: String, compiler: String, profile: String,
            mpi_library: Option<String>, host: Host
        ]
    }
    released! { RankShare,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        fields [
            rank: u32, entities: u32, events: u64, busy_seconds: f64, wait_seconds: f64,
            peak_memory_bytes: Option<u64>, counters: BTreeMap<String, f64>
        ]
    }
    released! { Record,
        traits [Clone, Debug, Send, Sync]
        fields [setup: Setup, outcome: Result<Measurement, String>, origin: Origin]
        methods [
            new(Setup, Result<Measurement, String>, Origin) -> Record, to_json(&Record) -> Value,
            from_json(&Value) -> Result<Record, Error>
        ]
    }
    released! { Setup,
        traits [Clone, Debug, Default, DeserializeOwned, PartialEq, Send, Serialize, Sync]
        fields [
            workload: u32, scenario: String, model: String, parameters: Map<String, Value>, named_by: Vec<String>,
            engine: String, transport: String, ranks: u32, options: BTreeMap<String, String>
        ]
        methods [name(&Setup) -> String]
    }
    released! { Results,
        traits [Clone, Debug, Default, Send, Sync]
        fields [label: String, series: Vec<Series>, left_out: Vec<(String, String)>]
        methods [new(&str, Vec<Record>) -> Result<Results, Error>, hardware(&'static Results) -> Vec<&'static str>]
    }
    released! { Series,
        traits [Clone, Debug, Send, Sync]
        methods [
            setup(&'static Series) -> &'static Setup, origin(&'static Series) -> &'static Origin,
            runs(&'static Series) -> &'static [Measurement], rate(&Series) -> Estimate
        ]
    }
    released! { Estimate,
        traits [Copy, Debug, PartialEq, Send, Serialize, Sync]
        fields [value: f64, interval: Option<(f64, f64)>]
    }
    released! { Error,
        traits [Send, StdError, Sync]
    }
}

mod instrument {
    use lapdes_instrument::*;

    use super::*;

    released! { Distribution,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [
            law: &'static str, parameter: &'static str, estimate: Option<f64>, interval: Option<(f64, f64)>,
            paper_estimate: Option<f64>, distance: Option<f64>, samples: u64, verdict: Verdict, note: String
        ]
    }
    released! { Fit,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [
            trace_format: TraceFormat, events: u64, messages: u64, entities: u32, lookahead: Option<f64>,
            parameters: lapdes_benchmark::Parameters, fits: Fits, notes: Vec<String>, warnings: Vec<String>
        ]
        methods [
            scenario(&Fit, &str) -> String, html(&Fit, &str) -> Result<String, lapdes_results::Error>,
            new(&Trace) -> Fit
        ]
    }
    released! { Fits,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [
            sends: Distribution, receives: Distribution, memory: Distribution, inter_send: Distribution,
            handling: Distribution
        ]
    }
    released! { Verdict,
        traits [Copy, Debug, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Good, Fair, Poor, NoData]
        methods [name(Verdict) -> &'static str]
    }
    released! { RecordError,
        traits [Send, StdError, Sync]
        variants [Run, Write]
    }
    released! { Trace,
        traits [Clone, Debug, Send, Sync]
        methods [
            read(&Path) -> Result<Trace, lapdes_benchmark::InputError>, format(&Trace) -> TraceFormat,
            event(&Trace, usize) -> TraceEvent, entities(&Trace) -> u32,
            entity_name(&Trace, lapdes_engines::EntityId) -> String,
            memory_bytes(&Trace, lapdes_engines::EntityId) -> Option<f64>, mean_message_bytes(&Trace) -> Option<f64>,
            lookahead(&Trace) -> Option<f64>, warnings(&'static Trace) -> &'static [String]
        ]
    }
    released! { TraceEvent,
        traits [Copy, Debug, PartialEq, Send, Sync]
        fields [
            source: lapdes_engines::EntityId, destination: lapdes_engines::EntityId, send_time: lapdes_engines::Time,
            receive_time: lapdes_engines::Time, is_timer: bool, handling_seconds: Option<f64>, duration: Option<f64>
        ]
        methods [delay(&TraceEvent) -> f64]
    }
    released! { TraceFormat,
        traits [Copy, Debug, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [LaPdes, DesMetrics, Ns3, Ross, Omnet]
        methods [name(TraceFormat) -> &'static str]
    }
}

mod predict {
    use lapdes_predict::*;

    use super::*;

    released! { Bound,
        traits [Clone, Debug, Default, Send, Serialize, Sync]
        fields [
            events: u64, cpus: u32, unit: &'static str, sequential_seconds: f64, lower_seconds: f64,
            best_seconds: f64, optimal: bool, critical_path_seconds: f64, critical_entities: Vec<(String, f64)>,
            pieces: u64, open_pieces: u64, notes: Vec<String>, schedule: Vec<Slot>
        ]
        methods [
            summary(&Bound) -> String,
            html(&Bound, &lapdes_instrument::Trace, &str) -> Result<String, lapdes_results::Error>,
            new(&lapdes_instrument::Trace, &BoundOptions) -> Bound
        ]
    }
    released! { BoundOptions,
        traits [Clone, Debug, Send, Sync]
        fields [cpus: u32, any_order: bool, time_limit: Duration]
        methods [new(u32) -> BoundOptions]
    }
    released! { Slot,
        traits [Copy, Debug, Default, Send, Sync]
        fields [cpu: u32, start: f64, finish: f64]
    }
    released! { BspCosts,
        traits [Clone, Debug, DeserializeOwned, Send, Serialize, Sync]
        fields [
            ranks: u32, l_seconds: f64, g_seconds_per_word: f64, event_seconds: f64, message_seconds: f64,
            contention: f64, l_growth: Growth, cpu: Option<String>
        ]
        methods [to_machine_file(&BspCosts, &str, &str) -> String, barrier_seconds(&BspCosts, u32) -> f64]
    }
    released! { Growth,
        traits [Copy, Debug, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Logarithmic, Linear]
        methods [name(Growth) -> &'static str]
    }
    released! { Machine,
        traits [Clone, Debug, Send, Sync]
        methods [
            load(&Path) -> Result<Machine, lapdes_benchmark::InputError>,
            parse(&str, &str) -> Result<Machine, lapdes_benchmark::InputError>,
            with_costs(&str, BspCosts) -> Machine, name(&'static Machine) -> &'static str,
            description(&'static Machine) -> &'static str,
            set(&mut Machine, &str) -> Result<(), lapdes_benchmark::InputError>,
            bsp_costs(&Machine, u32) -> Result<BspCosts, Error>, probe(&Machine, u32) -> Result<BspCosts, Error>
        ]
    }
    released! { Message,
        traits [Clone, Debug, Send, Sync]
        fields [from: Processor, tag: Tag, data: Vec<f64>]
    }
    released! { Next,
        traits [Copy, Debug, Send, Sync]
    }
    released! { Processor,
        traits [Copy, Debug, Default, DeserializeOwned, Hash, Ord, Send, Serialize, Sync]
        fields [0: u32]
    }
    released! { ReplayOptions,
        traits [Clone, Debug, DeserializeOwned, Send, Serialize, Sync]
        fields [run: lapdes_benchmark::RunOptions, measure: bool, seed: u64, record: bool, trace: Option<OsString>]
        methods [new(lapdes_benchmark::RunOptions) -> ReplayOptions]
    }
    released! { Replayed,
        traits [Clone, Debug, DeserializeOwned, Send, Serialize, Sync]
        fields [
            predicted_seconds: f64, processors: u32, speedup: f64, utilization: f64, mean: Times,
            per_superstep: Vec<SuperstepTimes>, per_processor: Vec<Times>, result: u64, checked: bool, events: u64,
            digest: String, run_seconds: f64, task_file: Option<String>
        ]
        methods [summary(&Replayed) -> String, html(&Replayed, &str) -> Result<String, lapdes_results::Error>]
    }
    released! { Superstep<'static, 'static>,
        traits [Send, Sync]
        methods [
            processor(&'static Superstep<'static, 'static>) -> Processor,
            number(&'static Superstep<'static, 'static>) -> u32,
            memory(&'static mut Superstep<'static, 'static>) -> &'static mut [f64],
            messages(&'static Superstep<'static, 'static>) -> &'static [Message],
            compute(&'static mut Superstep<'static, 'static>, f64),
            put(&'static mut Superstep<'static, 'static>, Processor, usize, &'static [f64]),
            get(&'static mut Superstep<'static, 'static>, Processor, usize, usize, usize),
            send(&'static mut Superstep<'static, 'static>, Processor, &'static [f64]),
            send_sized(&'static mut Superstep<'static, 'static>, Processor, &'static [f64], u64),
            sync(&'static Superstep<'static, 'static>) -> Next, halt(&'static Superstep<'static, 'static>) -> Next
        ]
    }
    released! { SuperstepTimes,
        traits [Copy, Debug, DeserializeOwned, PartialEq, Send, Serialize, Sync]
        fields [superstep: u32, times: Times]
    }
    released! { Tag,
        traits [Copy, Debug, Ord, Send, Sync]
        fields [0: u64]
    }
    released! { Task<'static>,
        traits [Send, Sync]
        methods [
            processor(&'static Task<'static>) -> Processor, tag(&'static Task<'static>) -> Tag,
            inputs(&'static Task<'static>) -> &'static [Message],
            take_all(&'static mut Task<'static>, Tag) -> Vec<Message>, compute(&'static mut Task<'static>, f64),
            send(&'static mut Task<'static>, Processor, Tag, &'static [f64]),
            send_sized(&'static mut Task<'static>, Processor, Tag, &'static [f64], u64),
            signal(&'static mut Task<'static>, Tag), when(&'static mut Task<'static>, &'static [Tag], Tag),
            barrier(&'static mut Task<'static>, Tag), set_superstep(&'static mut Task<'static>, u32)
        ]
    }
    released! { TaskGraph,
        traits [Clone, Debug, Default, DeserializeOwned, Send, Serialize, Sync]
        methods [load(&Path) -> Result<TaskGraph, lapdes_benchmark::InputError>]
    }
    released! { Times,
        traits [Copy, Debug, Default, DeserializeOwned, PartialEq, Send, Serialize, Sync]
        fields [compute_seconds: f64, communication_seconds: f64, barrier_seconds: f64]
    }
    released! { Forecast,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [
            events: u64, sequential_seconds: f64, costs: BspCosts, predictions: Vec<Prediction>, best_ranks: u32,
            conclusions: Vec<String>, notes: Vec<String>
        ]
        methods [
            summary(&Forecast) -> String, html(&Forecast, &str, &str) -> Result<String, lapdes_results::Error>,
            new(Subject<'_>, &[u32], lapdes_engines::Placement, &Machine) -> Result<Forecast, Error>
        ]
    }
    released! { Limit,
        traits [Copy, Debug, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Imbalance, Communication, Synchronisation]
        methods [name(Limit) -> &'static str]
    }
    released! { Prediction,
        traits [Clone, Debug, Send, Serialize, Sync]
        fields [
            ranks: u32, protocol: Protocol, supersteps: u64, tuple: Tuple, seconds: f64, speedup: f64,
            imbalance_seconds: f64, communication_seconds: f64, synchronisation_seconds: f64, limit: Option<Limit>,
            extrapolated: bool
        ]
    }
    released! { Protocol,
        traits [Copy, Debug, DeserializeOwned, Display, Eq, FromStr, Send, Serialize, Sync]
        variants [Window, Sync, Async]
        methods [name(Protocol) -> &'static str]
    }
    released! { Subject<'static>,
        traits [Copy, Send, Sync]
        variants [Workload, Trace]
    }
    released! { Tuple,
        traits [Copy, Debug, FromStr, Send, Serialize, Sync]
        fields [p_b: f64, p_s: f64, p_m: f64, r: f64, z: f64]
        methods [
            html(&Tuple, &BspCosts, &str) -> Result<String, lapdes_results::Error>,
            speedup(&Tuple, &BspCosts) -> f64
        ]
    }
    released! { Error,
        traits [Send, StdError, Sync]
        variants [Input, Run, Record, Program]
    }
}
