//! A task file, checked and linked, as a [`Program`].

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use lapdes_benchmark::InputError;
use lapdes_files::{check_name, excerpt};
use serde::{Deserialize, Serialize};

use super::format::TaskLine;
use crate::mailbox::{Processor, Tag};
use crate::program::{Program, Task};

/// The tag of a message that no task waits for.
const UNAWAITED: Tag = Tag(u64::MAX - 1);

/// The tasks of a task file. Their order in the file has no effect.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TaskGraph {
    /// For each processor, its tasks that wait for nothing.
    roots: Vec<Vec<usize>>,
    /// A task's position is its tag. Each barrier that a task enters adds one for its release.
    tasks: Vec<Linked>,
    uses_barriers: bool,
    /// The length of the shortest task that a task on another processor waits for without a message.
    notice_seconds: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Linked {
    seconds: f64,
    superstep: u32,
    inputs: u32,
    /// When, where to, for which task, and the bytes; in order of time.
    sends: Vec<(f64, Processor, Option<usize>, u64)>,
    signals: Vec<usize>,
    notices: Vec<(Processor, usize)>,
    release: Option<usize>,
}

impl TaskGraph {
    /// Reads a task file. A cycle or a missing dependency is an error that names the task.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let (processors, mut lines) = super::format::read(path)?;
        // Length first, so that task 9 comes before task 10.
        lines.sort_by(|(one, _), (other, _)| (one.id.len(), &one.id).cmp(&(other.id.len(), &other.id)));
        let tasks: Vec<_> = lines.iter().map(|(task, _)| task).collect();
        Self::link(&tasks, processors).map_err(|(index, problem)| {
            InputError::new(
                format!("{}:{}", path.display(), lines[index].1),
                format!("task `{}` {problem}", excerpt(&tasks[index].id)),
            )
        })
    }

    fn link(lines: &[&TaskLine], processors: u32) -> Result<Self, (usize, String)> {
        let mut graph = Self {
            roots: vec![Vec::new(); processors as usize],
            tasks: vec![Linked::default(); lines.len()],
            ..Self::default()
        };
        let (mut positions, mut releases) = (HashMap::new(), BTreeMap::new());
        for (index, line) in lines.iter().enumerate() {
            check_name(&line.id).and_then(|()| check(line, processors)).map_err(|problem| (index, problem))?;
            if positions.insert(line.id.as_str(), index).is_some() {
                return Err((index, "is defined twice".into()));
            }
            if let Some(barrier) = line.enters_barrier {
                (graph.uses_barriers, graph.tasks[index].release) = (true, Some(graph.tasks.len()));
                if releases.insert((barrier, line.processor), (index, graph.tasks.len())).is_some() {
                    return Err((index, format!("enters barrier {barrier}, as another task of its processor does")));
                }
                graph.tasks.push(Linked { inputs: 1, superstep: line.superstep, ..Linked::default() });
            }
        }
        for (index, line) in lines.iter().enumerate() {
            graph.link_task(index, lines, &positions, &releases).map_err(|problem| (index, problem))?;
            (graph.tasks[index].seconds, graph.tasks[index].superstep) = (line.seconds, line.superstep);
        }
        for (index, line) in lines.iter().enumerate() {
            graph.tasks[index].sends.sort_by(|a, b| a.0.total_cmp(&b.0));
            graph.roots[line.processor as usize].extend((graph.tasks[index].inputs == 0).then_some(index));
        }
        find_cycle(&graph.edges(&releases)).map_or(Ok(graph), |cycle| {
            let names: Vec<_> =
                cycle.iter().filter_map(|&index| Some((index, excerpt(&lines.get(index)?.id)))).collect();
            let shown: Vec<_> = names.iter().take(8).map(|(_, name)| name.as_str()).collect();
            Err((names[0].0, format!("waits for itself, through a cycle of {}: {}", names.len(), shown.join(" → "))))
        })
    }

    fn link_task(
        &mut self,
        index: usize,
        lines: &[&TaskLine],
        positions: &HashMap<&str, usize>,
        releases: &Releases,
    ) -> Result<(), String> {
        let line = lines[index];
        let find = |verb: &str, id: &str| {
            positions.get(id).copied().ok_or_else(|| format!("{verb} `{}`, which is not in the file", excerpt(id)))
        };
        for send in &line.sends {
            let receiver = send.to.as_deref().map(|id| find("sends to", id)).transpose()?;
            let to = Processor(receiver.map_or(send.processor.unwrap_or(0), |receiver| lines[receiver].processor));
            self.tasks[index].sends.push((send.at.unwrap_or(line.seconds), to, receiver, send.bytes));
            receiver.into_iter().for_each(|receiver| self.tasks[receiver].inputs += 1);
        }
        for id in &line.after {
            match find("comes after", id)? {
                earlier if lines[earlier].processor == line.processor => self.tasks[earlier].signals.push(index),
                earlier => {
                    self.tasks[earlier].notices.push((Processor(line.processor), index));
                    self.notice_seconds = Some(Program::notice_seconds(self).min(lines[earlier].seconds));
                }
            }
            self.tasks[index].inputs += 1;
        }
        // Entering a barrier implies having left the one before.
        let left = line.enters_barrier.and_then(|barrier| barrier.checked_sub(1));
        for barrier in line.after_barrier.into_iter().chain(left) {
            let &(_, release) = releases
                .get(&(barrier, line.processor))
                .ok_or_else(|| format!("comes after barrier {barrier}, which its processor never enters"))?;
            self.tasks[release].signals.push(index);
            self.tasks[index].inputs += 1;
        }
        let is_first_in =
            |&barrier: &u32| releases.range((barrier, 0)..).next().is_some_and(|(_, &(entering, _))| entering == index);
        let absent = |barrier| {
            (0..self.roots.len() as u32)
                .find(|&processor| !releases.contains_key(&(barrier, processor)))
                .map(|processor| (barrier, processor))
        };
        line.enters_barrier.filter(is_first_in).and_then(absent).map_or(Ok(()), |(barrier, processor)| {
            Err(format!("enters barrier {barrier}, which processor {processor} never enters"))
        })
    }

    /// For each task, and then each barrier, what waits for it.
    fn edges(&self, releases: &Releases) -> Vec<Vec<usize>> {
        let mut edges: Vec<Vec<_>> = self
            .tasks
            .iter()
            .map(|task| {
                let later = task.signals.iter().copied().chain(task.notices.iter().map(|&(_, later)| later));
                task.sends.iter().filter_map(|send| send.2).chain(later).collect()
            })
            .collect();
        for (&(barrier, _), &(entering, release)) in releases {
            let node = self.tasks.len() + barrier as usize;
            edges.resize(edges.len().max(node + 1), Vec::new());
            edges[entering].push(node);
            edges[node].push(release);
        }
        edges
    }
}

/// For a barrier and a processor: the task that enters, and the one that stands for its release.
type Releases = BTreeMap<(u32, u32), (usize, usize)>;

fn check(line: &TaskLine, processors: u32) -> Result<(), String> {
    let mut named = [line.processor].into_iter().chain(line.sends.iter().filter_map(|send| send.processor));
    if let Some(beyond) = named.find(|&processor| processor >= processors) {
        return Err(format!("names processor {beyond}, but there are only {processors}"));
    }
    if !(0.0..1e9).contains(&line.seconds) {
        return Err(format!("has `seconds` {}, which must be in [0, 1e9)", line.seconds));
    }
    if line.sends.iter().any(|send| {
        send.to.is_some() == send.processor.is_some() || send.at.is_some_and(|at| !(0.0..=line.seconds).contains(&at))
    }) {
        return Err("has a send that needs either `to` or `processor`, and an `at` within the task".into());
    }
    Ok(())
}

impl Program for TaskGraph {
    type State = ();

    fn processors(&self) -> u32 {
        self.roots.len() as u32
    }

    fn build(&self, _: Processor) {}

    fn run(&self, _: &mut (), task: &mut Task<'_>) {
        let tag = |index: usize| Tag(index as u64);
        let Some(own) = self.tasks.get(task.tag().0 as usize) else {
            return self.roots[task.processor().0 as usize].iter().for_each(|&root| task.when(&[], tag(root)));
        };
        task.take_all(UNAWAITED);
        task.set_superstep(own.superstep);
        // The time is assigned rather than accumulated, so that a replay's times equal the recording's to the last bit.
        for &(at, to, receiver, bytes) in &own.sends {
            task.effects.seconds = at;
            task.send_sized(to, receiver.map_or(UNAWAITED, tag), &[], bytes);
        }
        task.effects.seconds = own.seconds;
        own.signals.iter().for_each(|&later| task.signal(tag(later)));
        own.notices.iter().for_each(|&(to, later)| task.notify(to, tag(later)));
        own.release.into_iter().for_each(|release| task.barrier(tag(release)));
    }

    fn awaits(&self, tag: Tag) -> u32 {
        self.tasks.get(tag.0 as usize).map_or(0, |task| task.inputs)
    }

    fn uses_barriers(&self) -> bool {
        self.uses_barriers
    }

    fn notice_seconds(&self) -> f64 {
        self.notice_seconds.unwrap_or(f64::INFINITY)
    }
}

/// A cycle of the graph in which `edges[node]` are the successors of `node`, if there is one.
fn find_cycle(edges: &[Vec<usize>]) -> Option<Vec<usize>> {
    let (mut is_seen, mut is_on_path) = (vec![false; edges.len()], vec![false; edges.len()]);
    for root in 0..edges.len() {
        // An explicit stack rather than recursion, because a chain of tasks can be millions long.
        let mut path = Vec::from_iter((!is_seen[root]).then(|| (root, edges[root].iter())));
        while let Some((node, successors)) = path.last_mut() {
            (is_seen[*node], is_on_path[*node]) = (true, true);
            match successors.next() {
                Some(&next) if is_on_path[next] => {
                    return Some(path.iter().map(|step| step.0).skip_while(|&node| node != next).collect());
                }
                Some(&next) if !is_seen[next] => path.push((next, edges[next].iter())),
                Some(_) => {}
                None => is_on_path[path.pop()?.0] = false,
            }
        }
    }
    None
}
