//! A program of engines and queues that are wrong, each in its own way.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lapdes::engines::{
    Conservative, Counters, Engine, Error, Event, HeapQueue, Link, Model, Pod, Queue, QueueFamily, Sequential, Shard,
    Time,
};

#[derive(Clone, Copy, PartialEq)]
enum Faulty {
    /// Loses the events of entity 1 from time 3 on.
    Loses,
    CommitsTwice,
    /// Right the first two times that it runs in a folder, and then it crashes.
    CrashesLater,
    Hangs,
    /// Right, but it reports a counter that is no number, and prints half a line.
    Untidy,
}

impl Engine for Faulty {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        let mut queue = HeapQueue::default();
        shard.start(link, |event| queue.push(event))?;
        match self {
            Self::CrashesLater if ["once", "twice"].iter().all(|name| std::fs::create_dir(name).is_err()) => {
                std::process::abort()
            }
            Self::Hangs => std::thread::sleep(std::time::Duration::from_secs(1000)),
            Self::Untidy => print!("no line end"),
            _ => {}
        }
        while let Some(event) = queue.pop() {
            if *self == Self::Loses && event.destination().0 == 1 && event.time() >= Time(3.0) {
                continue;
            }
            let outcome = shard.execute(&event, |caused| queue.push(caused))?;
            shard.commit(&event, outcome);
            if *self == Self::CommitsTwice {
                shard.commit(&event, outcome);
            }
        }
        Ok(Counters::from([("ratio".to_owned(), f64::NAN)]))
    }

    fn check(&self, lookahead: f64, ranks: u32) -> Result<(), Error> {
        Sequential::default().check(lookahead, ranks)
    }
}

/// The conservative engine, except on two ranks. There the second breaks in the way that `BREAKS` names.
struct BreaksOnTwo;

impl Engine for BreaksOnTwo {
    fn run<M: Model>(&self, shard: &mut Shard<'_, M>, link: &mut Link<'_>) -> Result<Counters, Error> {
        match std::env::var("BREAKS").as_deref() {
            _ if (link.rank().0, link.ranks()) != (1, 2) => {}
            Ok("panic") => panic!("it broke"),
            Ok("crash") => std::process::abort(),
            _ => {}
        }
        Conservative::default().run(shard, link)
    }
}

/// Serves events of one time last in, first out.
struct Stack<P>(BinaryHeap<(Reverse<u64>, usize, Event<P>)>, usize);

impl<P: Pod> Default for Stack<P> {
    fn default() -> Self {
        Self(BinaryHeap::new(), 0)
    }
}

impl QueueFamily for Stack<()> {
    type Queue<P: Pod + Send> = Stack<P>;
}

impl<P: Pod> Queue<P> for Stack<P> {
    fn push(&mut self, event: Event<P>) {
        self.1 += 1;
        self.0.push((Reverse(event.time().0.to_bits()), self.1, event));
    }

    fn peek(&mut self) -> Option<&Event<P>> {
        self.0.peek().map(|first| &first.2)
    }

    fn pop_before(&mut self, limit: Time) -> Option<Event<P>> {
        if self.peek()?.time() < limit { self.0.pop().map(|first| first.2) } else { None }
    }
}

pub fn main() -> std::process::ExitCode {
    let name = std::env::var("EXTRA_NAME").map_or("untidy", |name| name.leak());
    lapdes::Program::new()
        .engine("loses", Faulty::Loses)
        .engine("commits-twice", Faulty::CommitsTwice)
        .engine("crashes-later", Faulty::CrashesLater)
        .engine("hangs", Faulty::Hangs)
        .engine("breaks-on-two", BreaksOnTwo)
        .engine(name, Faulty::Untidy)
        .queue::<Stack<()>>("stack")
        .main()
}
