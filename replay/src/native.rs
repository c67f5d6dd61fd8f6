//! Runs a program for real, with a thread for each processor, to check a prediction against.

use std::time::Instant;

use lapdes_protocols::{Error, Link, Rank, ThreadTransport, Time};

use crate::mailbox::{Arrival, Cause, Mailbox, Message, Processor, Tag};
use crate::network::Overheads;
use crate::program::{Effects, Program, Task};

/// Returns the wall time and the program's result. The program must use no barrier, and must wait
/// for every message through [`Task::when`].
pub fn run_on_threads<P: Program>(program: &P) -> Result<(f64, u64), Error> {
    let parts = ThreadTransport::run(program.processors(), |transport| {
        Link::open(transport, |link| run_processor(program, link))
    })?;
    Ok(parts.into_iter().fold((0.0, 0), |(seconds, result), part| (part.0.max(seconds), part.1.wrapping_add(result))))
}

fn run_processor<P: Program>(program: &P, link: &mut Link<'_>) -> Result<(f64, u64), Error> {
    let processor = Processor(link.rank().0);
    let (mut state, mut mailbox, mut bytes) = (program.build(processor), Mailbox::default(), Vec::new());
    let deliver = |mailbox: &mut Mailbox, from, tag, data| {
        mailbox
            .deliver(Arrival { message: Message { from, tag, data }, cause: Cause::Task(0), effective: Time::ZERO }, 0);
    };
    mailbox.expect(&[], Tag::START, None);
    link.start_together()?;
    let began = Instant::now();
    while mailbox.has_ready() || mailbox.stuck().is_some() {
        let Some(ready) = mailbox.next_ready() else {
            let from = Processor(link.receive(&mut bytes)?.0);
            let mut words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
            deliver(&mut mailbox, from, Tag(words.next().unwrap_or_default()), words.map(f64::from_bits).collect());
            continue;
        };
        let overheads = &Overheads::default();
        let mut task = Task {
            processor,
            tag: ready.tag,
            inputs: ready.inputs,
            mailbox: &mut mailbox,
            overheads,
            began: None,
            effects: Effects::default(),
        };
        program.run(&mut state, &mut task);
        let Effects { sends, signals, whens, .. } = task.effects;
        for send in sends {
            bytes.clear();
            bytes.extend(
                [send.tag.0]
                    .into_iter()
                    .chain(send.data.iter().map(|value| value.to_bits()))
                    .flat_map(u64::to_le_bytes),
            );
            link.send(Rank(send.to.0), &mut bytes)?;
        }
        whens.iter().for_each(|(needs, then)| mailbox.expect(needs, *then, None));
        signals.into_iter().for_each(|signal| deliver(&mut mailbox, processor, signal, Vec::new()));
    }
    Ok((began.elapsed().as_secs_f64(), program.result(&state)))
}
