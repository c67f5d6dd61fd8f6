//! Every letter reaches its rank in its round, by each route, and no message of a link overtakes a barrier.

use bytemuck::{Pod, Zeroable};
use lapdes_engines::tools::{Exchange, Letters, Summary};
use lapdes_engines::{Error, Link, Rank, ThreadTransport, Transport};

/// Says whether cores are shared, and keeps each message of rank 2 back for so many polls.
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
}

/// Each rank sends `each` letters of 128 bytes to every rank. Returns how many messages that took this one.
fn round(number: u32, each: u32, exchange: &mut Exchange<Most>, link: &mut Link<'_>) -> Result<u64, Error> {
    let (own, ranks, before) = (link.rank().0, link.ranks(), exchange.traffic().messages);
    let mut letters = Letters::default();
    for (copy, to) in (0..each).flat_map(|copy| (0..ranks).map(move |to| (copy, to))) {
        letters.post(Rank(to), &[[number, to, own, copy]; 8]);
    }
    exchange.begin(&mut letters, Most(own + number), link)?;
    assert_eq!(exchange.finish(link)?.0, ranks - 1 + number);

    let read = |letter: &[u8]| bytemuck::pod_read_unaligned::<[[u32; 4]; 8]>(letter)[7];
    let mut arrived: Vec<_> = exchange.arrived().chunks(128).map(read).collect();
    arrived.sort_unstable();
    let expected: Vec<_> = (0..ranks).flat_map(|from| (0..each).map(move |copy| [number, own, from, copy])).collect();
    assert_eq!(arrived, expected);
    Ok(exchange.traffic().messages - before)
}

/// Fifteen letters are the most that are forwarded, and too many for the tree.
#[test]
fn by_the_tree_the_stages_and_directly() {
    const LETTERS: [u32; 9] = [0, 1, 15, 1, 0, 15, 1, 1, 16];
    let most_messages = |oversubscribed| {
        let by_rank = on_ranks((64, oversubscribed, 3), |link| {
            let mut exchange = Exchange::new(link);
            (0..)
                .zip(LETTERS)
                .map(|(number, each)| round(number, each, &mut exchange, link))
                .collect::<Result<Vec<_>, _>>()
        });
        let most = |number| by_rank.iter().map(|messages: &Vec<u64>| messages[number]).max().unwrap();
        (0..LETTERS.len()).map(most).collect::<Vec<_>>()
    };
    assert_eq!(most_messages(false), [9, 9, 9, 9, 9, 9, 9, 9, 9 + 63]);
    assert_eq!(most_messages(true), [8, 8, 8 + 9, 9, 9, 9, 9, 8, 8 + 63]);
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
                silent.begin(&mut Letters::default(), (), link)?;
                silent.finish(link)?;
            }
            Ok(())
        });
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
