//! One processor. It buffers its puts, gets and sends until the sync, and then applies what it has received.

use std::collections::VecDeque;
use std::ffi::c_int;
use std::os::unix::net::UnixStream;
use std::time::Instant;

use crate::coordinator::{Coordinator, TaskFile};
use crate::exchange::{Arrival, Delivery, Get, Instruction, Message, Pid, Put, Superstep, receive, send};
use crate::inherited::Globals;
use crate::memory::{Region, Registers};
use crate::system::Forked;
use crate::{inherited, system};

const ENDED: &str = "the program has ended";

pub struct Processor {
    pub own: Pid,
    pub processors: u32,
    pub began: Instant,
    pub registers: Registers,
    pub tag_bytes: usize,
    next_tag_bytes: usize,
    pub queue: VecDeque<Message>,
    pub queued_bytes: usize,
    /// Messages already taken from the queue. They are kept until the sync, because `bsp_hpmove` gives the program
    /// pointers into them.
    taken: Vec<Message>,
    step: Superstep,
    targets_of_gets: Vec<Region>,
    computing_since: f64,
    role: Role,
    /// Only for a program that takes them to be shared.
    globals: Option<Globals>,
}

enum Role {
    Coordinator(Option<Coordinator>),
    Member(UnixStream),
}

impl Processor {
    /// Forks the other processors, and so returns once in each process.
    pub fn begin(processors: c_int, earlier_parts: u32, shares_globals: bool) -> Result<Self, String> {
        let processors =
            u32::try_from(processors).ok().filter(|&count| count > 0).ok_or("it needs one processor or more")?;
        inherited::stop_openmp_threads();
        let pages = (processors > 1).then(|| inherited::Pages::of_this_process(processors));
        let (own, role) = match system::fork_processors(processors)? {
            Forked::First(streams) => {
                (0, Role::Coordinator(Some(Coordinator::new(streams, TaskFile::create(processors, earlier_parts)?))))
            }
            Forked::Other(own, stream) => (own, Role::Member(stream)),
        };
        if let Some(pages) = pages {
            pages.copy(own);
            if own == 0 {
                inherited::warn_of_threads();
            }
        }
        Ok(Self {
            own,
            processors,
            globals: shares_globals.then(Globals::watch),
            began: Instant::now(),
            registers: Registers::default(),
            tag_bytes: 0,
            next_tag_bytes: 0,
            queue: VecDeque::new(),
            queued_bytes: 0,
            taken: Vec::new(),
            step: Superstep::default(),
            targets_of_gets: Vec::new(),
            computing_since: system::cpu_seconds(),
            role,
        })
    }

    fn other(&self, pid: c_int) -> Result<Pid, String> {
        let other = Pid::try_from(pid).ok().filter(|&other| other < self.processors);
        other.ok_or_else(|| format!("it names processor {pid}, but there are only {}", self.processors))
    }

    pub fn pop_register(&mut self, address: usize) -> Result<(), String> {
        self.step.pops.push(self.registers.pop(address)?);
        Ok(())
    }

    /// Returns the size that was set before, even if that is not yet in effect.
    pub fn set_tag_size(&mut self, bytes: usize) -> usize {
        self.step.tag_settings += 1;
        std::mem::replace(&mut self.next_tag_bytes, bytes)
    }

    pub fn put(&mut self, pid: c_int, source: Region, target: usize, offset: usize) -> Result<(), String> {
        if source.bytes > 0 {
            let (other, slot) = (self.other(pid)?, self.registers.find(target)?);
            self.step.puts.push(Put { other, slot, offset, data: source.read_all()? });
        }
        Ok(())
    }

    pub fn get(&mut self, pid: c_int, source: usize, offset: usize, target: Region) -> Result<(), String> {
        if target.bytes > 0 {
            let (other, slot) = (self.other(pid)?, self.registers.find(source)?);
            self.step.gets.push(Get { other, slot, offset, bytes: target.bytes });
            self.targets_of_gets.push(target);
        }
        Ok(())
    }

    /// MulticoreBSP's get, whose data is there when it returns. The wait for it is not the program's computing.
    pub fn direct_get(&mut self, pid: c_int, source: usize, offset: usize, target: Region) -> Result<(), String> {
        if target.bytes == 0 {
            return Ok(());
        }
        let get = Get { other: self.other(pid)?, slot: self.registers.find(source)?, offset, bytes: target.bytes };
        if get.other == self.own {
            return target.write(0, &serve(&self.registers, &[get])?.concat());
        }
        let waiting_since = system::cpu_seconds();
        let delivery = match &mut self.role {
            Role::Coordinator(coordinator) => {
                coordinator.as_mut().ok_or(ENDED)?.fetch_directly(0, get, &|gets| serve(&self.registers, gets))?
            }
            Role::Member(stream) => stop(stream, &Arrival::DirectGet(get), &self.registers)?,
        };
        *self.step.fetched_directly.entry(get.other).or_default() += get.bytes;
        self.computing_since += system::cpu_seconds() - waiting_since;
        target.write(0, &delivery.fetched.concat())
    }

    pub fn send(&mut self, pid: c_int, tag: Region, payload: Region) -> Result<(), String> {
        self.step.messages.push(Message {
            other: self.other(pid)?,
            tag: tag.read_all()?,
            payload: payload.read_all()?,
        });
        Ok(())
    }

    pub fn take_message(&mut self) -> Option<&mut Message> {
        let first = self.queue.pop_front()?;
        self.queued_bytes -= first.payload.len();
        self.taken.push(first);
        self.taken.last_mut()
    }

    fn close_step(&mut self, is_last: bool) -> Superstep {
        let seconds = (system::cpu_seconds() - self.computing_since).max(0.0);
        let change_to_globals = self.globals.as_mut().map_or(0, |globals| globals.change(is_last));
        // Flushing makes the program's output appear in the order of its supersteps.
        system::flush_output();
        let mut step = std::mem::take(&mut self.step);
        if is_last {
            step = Superstep { fetched_directly: step.fetched_directly, ..Superstep::default() };
        }
        Superstep {
            seconds,
            is_last,
            change_to_globals,
            pushed: self.registers.pushed,
            tag_bytes: self.next_tag_bytes,
            ..step
        }
    }

    pub fn sync(&mut self) -> Result<(), String> {
        let step = self.close_step(false);
        let delivery = match &mut self.role {
            Role::Coordinator(coordinator) => {
                let (coordinator, serve) =
                    (coordinator.as_mut().ok_or(ENDED)?, &|gets: &_| serve(&self.registers, gets));
                coordinator.collect(step, serve).and_then(|steps| coordinator.distribute(steps, serve))?
            }
            Role::Member(stream) => stop(stream, &Arrival::Step(step), &self.registers)?,
        };
        self.apply_delivery(delivery)?;
        self.computing_since = system::cpu_seconds();
        Ok(())
    }

    fn apply_delivery(&mut self, delivery: Delivery) -> Result<(), String> {
        for (target, data) in self.targets_of_gets.drain(..).zip(delivery.fetched) {
            target.write(0, &data)?;
        }
        for Put { other, slot, offset, data } in delivery.puts {
            let written = self.registers.area(slot).and_then(|area| area.write(offset, &data));
            written.map_err(|problem| format!("a put from processor {other}: {problem}"))?;
        }
        self.registers.apply_pushes_and_pops(&delivery.popped);
        self.tag_bytes = self.next_tag_bytes;
        self.queued_bytes = delivery.messages.iter().map(|message| message.payload.len()).sum();
        self.queue = delivery.messages.into();
        self.taken.clear();
        Ok(())
    }

    /// Ends the parallel part. Only processor 0 returns; the others exit.
    pub fn end(&mut self) -> Result<(), String> {
        let step = self.close_step(true);
        match &mut self.role {
            Role::Member(stream) => {
                stop(stream, &Arrival::Step(step), &self.registers)?;
                system::exit_now(0)
            }
            Role::Coordinator(coordinator) => {
                let mut coordinator = coordinator.take().ok_or(ENDED)?;
                coordinator.collect(step, &|gets| serve(&self.registers, gets))?;
                coordinator.finish()
            }
        }
    }
}

/// Reports to the coordinator, and serves reads until it answers.
fn stop(stream: &UnixStream, report: &Arrival, registers: &Registers) -> Result<Delivery, String> {
    // If the coordinator is gone, it has already printed the reason.
    send(stream, report).unwrap_or_else(|_| system::exit_now(1));
    loop {
        match receive(stream).unwrap_or_else(|_| system::exit_now(1)) {
            Instruction::Serve(gets) => send(stream, &serve(registers, &gets)?).unwrap_or_else(|_| system::exit_now(1)),
            Instruction::Deliver(delivery) => return Ok(delivery),
        }
    }
}

fn serve(registers: &Registers, gets: &[Get]) -> Result<Vec<Vec<u8>>, String> {
    let read = |get: &Get| {
        let data = registers.area(get.slot).and_then(|area| area.read(get.offset, get.bytes));
        data.map_err(|problem| format!("a get of processor {}: {problem}", get.other))
    };
    gets.iter().map(read).collect()
}
