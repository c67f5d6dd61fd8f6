//! Every message reaches its rank in its round, by each route, and no message of a link overtakes a barrier.

use bytemuck::{Pod, Zeroable};
use lapdes_engines::tools::{Summary, Traffic, messages_in_a_round};
use lapdes_engines::{Error, Link, Rank, Transport};
use lapdes_protocols::ThreadTransport;
use lapdes_protocols::exchange::{Exchange, Messages};

/// Says whether cores are shared, and keeps each message of rank 2 back for this many polls.
struct Claiming<'a> {
    inner: &'a mut ThreadTransport,
    oversubscribed: bool,
    delay: u32,
    held: std::collections::VecDeque<(u32, Vec<u8>)>,
}

impl Transport for Claiming<'_> {
    fn rank(&self) -> Rank {
        self.inner.rank()
    }

    fn ranks(&self) -> u32 {
        self.inner.ranks()
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.inner.send(to, message)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        std::thread::yield_now();
        match self.inner.try_receive(message)? {
            Some(Rank(2)) if self.rank() != Rank::ROOT => self.held.push_back((self.delay, std::mem::take(message))),
            Some(from) => return Ok(Some(from)),
            None => {}
        }
        self.held.iter_mut().for_each(|(polls, _)| *polls = polls.saturating_sub(1));
        Ok(self.held.pop_front_if(|(polls, _)| *polls == 0).map(|(_, held)| {
            *message = held;
            Rank(2)
        }))
    }

    fn fail(&mut self) {
        self.inner.fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        self.inner.check()
    }

    fn oversubscribed(&self) -> bool {
        self.oversubscribed
    }
}

fn on_ranks<T: Send>(
    (ranks, oversubscribed, delay): (u32, bool, u32),
    work: impl Fn(&mut Link<'_>) -> Result<T, Error> + Sync,
) -> Vec<T> {
    let rank = |inner: &mut ThreadTransport| {
        Link::open(&mut Claiming { inner, oversubscribed, delay, held: Default::default() }, &work)
    };
    ThreadTransport::run(ranks, rank).unwrap()
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Most(u32);

impl Summary for Most {
    fn merge(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    fn concerns(self, idle: Self) -> bool {
        idle.0 >= self.0
    }
}

/// Each rank sends `each` messages of 128 bytes to every rank. Returns how many messages that took this one.
fn round(number: u32, each: u32, exchange: &mut Exchange<Most>, link: &mut Link<'_>) -> Result<u64, Error> {
    let (own, ranks, before) = (link.rank().0, link.ranks(), exchange.traffic().messages);
    let mut messages = Messages::default();
    for (copy, to) in (0..each).flat_map(|copy| (0..ranks).map(move |to| (copy, to))) {
        messages.post(Rank(to), &[[number, to, own, copy]; 8]);
    }
    exchange.begin(&mut messages, Most(own + number), link)?;
    assert_eq!(exchange.finish(link)?.0, ranks - 1 + number);

    let read = |message: &[u8]| bytemuck::pod_read_unaligned::<[[u32; 4]; 8]>(message)[7];
    let mut arrived: Vec<_> = exchange.arrived().chunks(128).map(read).collect();
    arrived.sort_unstable();
    let expected: Vec<_> = (0..ranks).flat_map(|from| (0..each).map(move |copy| [number, own, from, copy])).collect();
    assert_eq!(arrived, expected);
    Ok(exchange.traffic().messages - before)
}

/// Fifteen messages are the most that are forwarded, and too many for the tree.
#[test]
fn by_the_tree_the_stages_and_directly() {
    const MESSAGES: [u32; 9] = [0, 1, 15, 1, 0, 15, 1, 1, 16];
    let most_messages = |oversubscribed| {
        let by_rank = on_ranks((64, oversubscribed, 3), |link| {
            let mut exchange = Exchange::new(link);
            (0..)
                .zip(MESSAGES)
                .map(|(number, each)| round(number, each, &mut exchange, link))
                .collect::<Result<Vec<_>, _>>()
        });
        let most = |number| by_rank.iter().map(|messages: &Vec<u64>| messages[number]).max().unwrap();
        (0..MESSAGES.len()).map(most).collect::<Vec<_>>()
    };
    assert_eq!(most_messages(false), [9, 9, 9, 9, 9, 9, 9, 9, 9 + 63]);
    assert_eq!(most_messages(true), [11, 11, 11 + 9, 9, 9, 9, 9, 11, 11 + 63]);
}

#[test]
fn a_new_exchange_for_each_round_loses_nothing() {
    for oversubscribed in [false, true] {
        on_ranks((7, oversubscribed, 50), |link| {
            (0..300).try_for_each(|number| round(number, number % 3 * 8, &mut Exchange::new(link), link).map(drop))
        });
    }
}

#[test]
fn a_rank_that_is_a_round_ahead_may_have_a_shorter_summary() {
    for oversubscribed in [false, true] {
        on_ranks((7, oversubscribed, 50), |link| {
            for number in 0..100 {
                round(number, 0, &mut Exchange::new(link), link)?;
                let mut silent = Exchange::new(link);
                silent.begin(&mut Messages::default(), (), link)?;
                silent.finish(link)?;
            }
            Ok(())
        });
    }
}

#[test]
fn a_letter_of_no_size_is_delivered_as_nothing() {
    let arrived = on_ranks((3, false, 0), |link| {
        let (mut exchange, mut messages) = (Exchange::new(link), Messages::default());
        (0..3).for_each(|to| messages.post(Rank(to), &()));
        exchange.begin(&mut messages, (), link)?;
        exchange.finish(link)?;
        Ok(exchange.arrived().len())
    });
    assert_eq!(arrived, [0; 3]);
}

/// Few messages are sent as they were posted, and many are sorted first, in one of two ways.
#[test]
fn letters_of_mixed_sizes_arrive_whole() {
    for (ranks, copies) in [(3, 1), (3, 30), (9, 1)] {
        let arrived = on_ranks((ranks, false, 0), |link| {
            let (mut exchange, mut messages) = (Exchange::new(link), Messages::default());
            for _ in 0..if link.rank() == Rank::ROOT { copies } else { 0 } {
                messages.post(Rank(2), &[2_u8; 3]);
                messages.post(Rank(1), &[1_u8; 64]);
                messages.post(Rank(2), &());
                if ranks == 9 {
                    messages.post(Rank(2), &[2_u8; 2048]);
                }
            }
            exchange.begin(&mut messages, (), link)?;
            exchange.finish(link)?;
            Ok(exchange.arrived().to_vec())
        });
        let to_rank_2 = if ranks == 9 { 2051 } else { 3 * copies };
        assert_eq!(arrived[..3], [vec![], vec![1; 64 * copies], vec![2; to_rank_2]]);
    }
}

/// In each turn one rank sends this many messages of 128 bytes to each of some ranks.
struct Turn {
    sender: u32,
    recipients: std::ops::Range<u32>,
    each: u32,
}

/// Counts down to the end, so that the `Most` is the next turn and none is 0.
fn turns_left(turns: &[Turn], turn: Option<usize>) -> Most {
    Most(turn.map_or(0, |turn| (turns.len() - turn) as u32))
}

/// Returns the messages that this rank got, as the turn that each was sent in and the one before which it came.
fn take_turns(turns: &[Turn], link: &mut Link<'_>) -> Result<(Vec<[usize; 2]>, Traffic), Error> {
    let own = link.rank().0;
    let mut own_turns = (0..turns.len()).filter(|&turn| turns[turn].sender == own).peekable();
    let mut exchange = Exchange::new(link);
    let (mut messages, mut got) = (Messages::default(), Vec::new());
    loop {
        let next = turns_left(turns, own_turns.peek().copied());
        exchange.begin_idle(&mut messages, next, next, link)?;
        let turn = turns.len() - exchange.finish(link)?.0 as usize;
        got.extend(exchange.arrived().chunks(128).map(|message| [usize::from(message[0]), turn]));
        if own_turns.next_if_eq(&turn).is_some() {
            for to in turns[turn].recipients.clone() {
                (0..turns[turn].each).for_each(|_| messages.post(Rank(to), &[turn as u8; 128]));
            }
        }
        if turn == turns.len() {
            // Ranks that have rested must be in step again.
            round(0, 0, &mut Exchange::new(link), link)?;
            return Ok((got, exchange.traffic()));
        }
    }
}

/// Sixteen messages go directly. Fifteen to each of 160 ranks are too many for the tree.
#[test]
fn idle_ranks_sit_rounds_out_and_miss_nothing() {
    for ranks in [7, 40, 160] {
        let turn = |number: u32| {
            let sender = number * number % 5 * (ranks / 7);
            let recipient = if number.is_multiple_of(3) { sender + 1 } else { number * 37 % ranks };
            match number {
                10 | 30 | 36 => Turn { sender, recipients: 0..ranks, each: 15 },
                _ => Turn { sender, recipients: recipient..recipient + 1, each: [0, 1, 1, 16][number as usize % 4] },
            }
        };
        let turns: Vec<_> = (0..120).map(turn).collect();
        let by_rank = on_ranks((ranks, true, 3), |link| take_turns(&turns, link));

        for (own, (got, traffic)) in (0..).zip(&by_rank) {
            let due = turns.iter().enumerate().filter(|(_, turn)| turn.recipients.contains(&own));
            let expected = due.flat_map(|(number, turn)| (0..turn.each).map(move |_| [number, number + 1]));
            assert_eq!(*got, expected.collect::<Vec<_>>(), "rank {own} of {ranks}");
            assert_eq!(traffic.collectives, 121);
        }
        let mut messages: Vec<_> = by_rank.iter().map(|(_, traffic)| traffic.messages).collect();
        messages.sort_unstable();
        let by_stages = if ranks == 160 { 12 * u64::from(messages_in_a_round(ranks)) } else { 0 };
        assert!(messages[0] - by_stages < 100, "{messages:?}");
    }
}

#[test]
fn what_was_sent_before_a_barrier_is_there_after_it() {
    let senders = on_ranks((4, true, 200), |link| {
        if link.rank() == Rank(2) {
            link.send(Rank(1), &mut vec![7])?;
        }
        link.barrier()?;
        link.try_receive(&mut Vec::new())
    });
    assert_eq!(senders, [None, Some(Rank(2)), None, None]);
}
