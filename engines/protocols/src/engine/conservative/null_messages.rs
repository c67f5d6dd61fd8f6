//! Conservative synchronisation by null messages.
//!
//! **The problem.** A rank may handle an event only when no earlier one can still arrive. A neighbour that sends nothing
//! leaves it in doubt, and ranks that wait for each other in a cycle deadlock.
//!
//! **The algorithm** is that of Chandy and Misra (1979) and Bryant (1977). A rank has a channel to each rank that the model
//! has links with; without declared links the graph is complete. Every batch carries its sender's *clock*, the time
//! before which the sender will handle nothing more, and a batch without events is a null message. A rank's events are
//! safe before the least, over its channels, of the channel's clock plus its lookahead. A channel is due a null message
//! when the rank's clock has moved by half that channel's lookahead. A blocked rank sends at once, and a busy one when
//! that [is worth it](Pace::is_worth_sending).
//!
//! Null messages alone *creep* through time in which nothing happens, by one lookahead a message. So ranks also compute
//! the LBTS, in the rounds of the [`Router`], and a channel's clock counts as no earlier than the earliest event on any
//! other rank. On a complete graph a round rides on batches that go anyway, so a rank that is in none joins the next
//! whenever it sends or is blocked. On a sparse graph a round is a global step, which a run does without while all ranks
//! have events: a rank joins only when it has no event left, when it is creeping, or when another rank asks.
//!
//! **Why it is safe.** Channels keep their order, so all that a neighbour sent before its clock has arrived. Whatever it
//! sends later is caused by an event at or after both that clock and [`Router::earliest_elsewhere`], and is at least the
//! channel's lookahead later. The second bound falls when this rank posts an event, so the safe time is worked out afresh
//! before each [step](EventLoop::step), and a step is too short for an answer to be due within it. A rank's own clock is
//! true because it is the earlier of its next event and its safe time.
//!
//! **Why it ends.** Suppose that all ranks are blocked and none has a null message due. Then each rank's clock is at least
//! half a lookahead after that of the neighbour that holds it back, which cannot hold all round a cycle. So some rank sends,
//! or has crept for long enough to ask for a round, which all ranks then join. After two rounds at most, the earliest
//! event of all is safe. A round that finds no event anywhere ends the protocol on all ranks.
//!
//! **What it costs.** Between two of its events or rounds, a channel carries one marker and at most eight
//! null messages from a blocked rank. There are at most two rounds for an event. So the messages for each event are at
//! worst a fixed multiple of the number of channels, whatever the lookaheads.

use bytemuck::Pod;

use super::event_loop::{EventLoop, check_resolution};
use crate::tools::{Channel, Key, Pace, Router, Traffic};
use crate::{Error, Event, Link, Model, Queue, Time};

/// A channel's lookahead counts as at most this many times that of the opposite direction. Along a one-way link, the
/// sender thus waits for its receiver, whose queue would otherwise grow without bound.
const LONGEST_LEAD: f64 = 16.0;

/// What a blocked rank does, by how long it has crept since its last event or round. Each phase lasts for some `sends`
/// of null messages.
#[derive(Clone, Copy)]
enum Creep {
    /// It sends null messages, and no more.
    Alone { sends: u32 },
    /// It also joins a round. Ranks that creep together all come to this by themselves.
    InRound { sends: u32 },
    /// It also asks the others to join, since a rank behind a long lookahead may be blocked without ever creeping.
    Requesting { sends: u32 },
    /// It only waits for the round.
    Waiting,
}

impl Creep {
    const START: Self = Self::Alone { sends: 3 };

    fn after_send(self) -> Self {
        match self {
            Self::Alone { sends: 1 } => Self::InRound { sends: 3 },
            Self::Alone { sends } => Self::Alone { sends: sends - 1 },
            Self::InRound { sends: 1 } => Self::Requesting { sends: 2 },
            Self::InRound { sends } => Self::InRound { sends: sends - 1 },
            Self::Requesting { sends: 1 } | Self::Waiting => Self::Waiting,
            Self::Requesting { sends } => Self::Requesting { sends: sends - 1 },
        }
    }
}

pub fn run<M: Model, Q: Queue<M::Payload>>(
    events: &mut EventLoop<'_, '_, M, Q>,
    link: &mut Link<'_>,
) -> Result<Traffic, Error> {
    let mut router = Router::with_channels(events.shard, link);
    let least = |lookahead: fn(&Channel) -> f64| router.channels().iter().map(lookahead).reduce(f64::min);
    let least_to = least(lookahead_to).unwrap_or(events.shard.lookahead_between_ranks());
    let least_of_all = least(lookahead_from).map_or(least_to, |least_from| least_from.min(least_to));
    let mut creep = Creep::START;
    loop {
        let next = events.next_in_epoch();
        check_resolution(next, least_of_all)?;
        let safe = safe_time(&router);
        let clock = next.min(safe);
        router.advance_clock(clock);

        let ended = if next < safe {
            let is_due = events.is_worth_sending(router.channels().len() as u64, link)
                && router.channels().iter().any(|channel| has_news(channel, clock));
            if is_due || events.must_send() {
                send_while_busy(&mut router, next, link)?;
                events.unsent_events = 0;
            }
            let is_time_to_poll = events.step(&mut router, (next, safe), least_to, events.pace.budget(), link)?;
            creep = Creep::START;
            // This comes after the step, so that a stream of requests cannot keep the rank from its events.
            if router.is_round_requested() && !router.is_in_round() {
                router.join_round(Key::first_at(events.next_in_epoch()), (), link)?;
            }
            if is_time_to_poll { events.receive(&mut router, false, link)? } else { None }
        } else {
            // Where rounding swallows the lookahead, null messages cannot even creep.
            if safe < Time::NEVER && safe + least_of_all == safe {
                creep = Creep::Waiting;
            }
            creep = send_while_blocked(&mut router, (next, safe), creep, link)?;
            events.unsent_events = 0;
            link.report_progress(safe)?;
            events.receive(&mut router, true, link)?
        };
        match ended {
            Some(round) if round.lbts == Key::NEVER => return events.close(router, link),
            Some(_) => creep = Creep::START,
            None => {}
        }
    }
}

fn lookahead_to(channel: &Channel) -> f64 {
    channel.neighbour.lookahead_to.min(LONGEST_LEAD * channel.neighbour.lookahead_from)
}

fn lookahead_from(channel: &Channel) -> f64 {
    channel.neighbour.lookahead_from.min(LONGEST_LEAD * channel.neighbour.lookahead_to)
}

/// Nothing will arrive that is due before this, unless this rank first posts another event.
fn safe_time<P: Pod>(router: &Router<'_, Event<P>>) -> Time {
    let elsewhere = router.earliest_elsewhere();
    let bound = |channel: &Channel| channel.clock.max(elsewhere) + lookahead_from(channel);
    router.channels().iter().map(bound).fold(Time::NEVER, Time::min)
}

/// Whether this rank's `clock` has moved a stride since it was last sent on the channel.
fn has_news(channel: &Channel, clock: Time) -> bool {
    clock > channel.sent_clock && clock >= channel.sent_clock + Pace::STRIDE * lookahead_to(channel)
}

fn send_while_busy<P: Pod>(router: &mut Router<'_, Event<P>>, next: Time, link: &mut Link<'_>) -> Result<(), Error> {
    if router.reaches_all_directly() && !router.is_in_round() {
        return router.join_round(Key::first_at(next), (), link);
    }
    router.send_batches(link, |channel, has_events| has_events || has_news(channel, next)).map(drop)
}

/// Returns the next phase. The markers of a round do not count as a send.
fn send_while_blocked<P: Pod>(
    router: &mut Router<'_, Event<P>>,
    (next, safe): (Time, Time),
    mut creep: Creep,
    link: &mut Link<'_>,
) -> Result<Creep, Error> {
    let is_sparse = !router.reaches_all_directly();
    let has_crept_long = !matches!(creep, Creep::Alone { .. });
    let wants_round = !is_sparse || next == Time::NEVER || has_crept_long || router.is_round_requested();
    if wants_round && !router.is_in_round() {
        router.join_round(Key::first_at(next), (), link)?;
    } else if !matches!(creep, Creep::Waiting)
        && router.send_batches(link, |channel, has_events| has_events || has_news(channel, safe))?
    {
        creep = creep.after_send();
    }
    if is_sparse && matches!(creep, Creep::Requesting { .. } | Creep::Waiting) {
        router.request_round(link)?;
    }
    Ok(creep)
}
