//! What a simulation is: entities, the events between them, and simulated time.

use alloc::format;
use alloc::vec::Vec;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{EntityId, Error, Event, Time};

/// A simulation, written once for every engine.
///
/// A handler may depend only on its arguments and change only its entity's state, because the optimistic engine calls
/// it for events that are later rolled back, in states that no correct run reaches. (A panic there is printed, but
/// fails the run only if the event is committed.) Any other side effect belongs in [`commit`](Self::commit).
///
/// The front page of `lapdes-engines` has a whole model.
pub trait Model: Sync {
    /// The data that an event carries.
    type Payload: Pod + Send;
    /// The part of an entity that never changes. It may be large.
    type Fixed;
    /// The part of an entity that changes. The optimistic engine clones a small state before every event. It clones a
    /// large one periodically, and recovers the states in between by handling events again.
    type State: Clone;
    /// The result of handling an event. Its value as a `u64` goes into the digest.
    type Outcome: Copy + Into<u64>;
    /// The statistics that one rank collects. The report holds one for each rank.
    type Tally: Default + Send + Serialize + DeserializeOwned;

    /// Whether the model declares its [`links`](Self::links). An event on any other link then fails the run.
    const HAS_LINKS: bool = false;

    /// Set this to [`Mobility::PROOF`] to let entities move between threads and ranks. Without it, the shared engine
    /// and adaptive placement refuse the model.
    const MOBILITY: Option<Mobility<Self>> = None;

    /// [`HAS_LINKS`](Self::HAS_LINKS), for a model that stands for one of several and knows which only at run time.
    #[doc(hidden)]
    #[inline(always)]
    fn has_links(&self) -> bool {
        Self::HAS_LINKS
    }

    /// How many entities there are.
    fn entities(&self) -> u32;

    /// The minimum delay of an event from one entity to another. An entity's events to itself need no delay.
    fn lookahead(&self) -> f64;

    /// Calls `link` with each other entity that `id` may send to, and the minimum delay of an event to it. Engines can
    /// then use the lookahead of only those links that cross ranks, and graph placement can keep such links few.
    fn links(&self, _id: EntityId, _link: impl FnMut(EntityId, f64)) {}

    /// The smallest delay that [`links`](Self::links) declares for this pair, or `None` if there is no such link. It is
    /// called for every event between two entities, so a model with many links should override this linear search.
    #[inline]
    fn link_lookahead(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        let mut least: Option<f64> = None;
        self.links(source, |other, lookahead| {
            if other == destination {
                least = Some(least.map_or(lookahead, |least| least.min(lookahead)));
            }
        });
        least
    }

    /// Makes an entity. A rank calls this for its own entities only.
    fn build(&self, id: EntityId) -> (Self::Fixed, Self::State);

    /// Schedules an entity's first events, at time zero.
    fn start(
        &self,
        id: EntityId,
        fixed: &Self::Fixed,
        state: &mut Self::State,
        out: &mut impl Scheduler<Self::Payload>,
    );

    /// The simulated time at which an event ends, if it has a duration that is known just before it is handled. If the
    /// handler schedules anything earlier, the run fails. The shared engine can run events with overlapping durations
    /// in parallel, even without lookahead.
    #[inline]
    fn end_of(&self, _event: &Event<Self::Payload>, _fixed: &Self::Fixed, _state: &Self::State) -> Option<Time> {
        None
    }

    /// Handles an event at its destination.
    fn handle(
        &self,
        event: &Event<Self::Payload>,
        fixed: &Self::Fixed,
        state: &mut Self::State,
        out: &mut impl Scheduler<Self::Payload>,
    ) -> Self::Outcome;

    /// Called once for each event that can no longer be rolled back, in order for each entity.
    #[inline]
    fn commit(&self, _event: &Event<Self::Payload>, _outcome: Self::Outcome, _tally: &mut Self::Tally) {}

    /// Called for each entity after the run, outside the measured time.
    fn finish(&self, _id: EntityId, _fixed: &Self::Fixed, _state: &Self::State, _tally: &mut Self::Tally) {}

    /// The work that an entity is expected to do, in any unit, for balanced placement.
    fn load_hint(&self, _id: EntityId) -> f64 {
        1.0
    }

    /// The size in bytes of a clone of `state`, including what it owns on the heap. If this is `None`, the optimistic
    /// engine uses the size of the type or, if the type needs dropping, estimates the size from the time that a clone
    /// takes.
    fn state_bytes(&self, _state: &Self::State) -> Option<usize> {
        None
    }

    /// For a state that owns heap memory: the most that [`state_bytes`](Self::state_bytes) can be, for any entity at any
    /// time. If that is small, the optimistic engine clones the state before every event, which is faster.
    fn largest_state_bytes(&self) -> Option<usize> {
        None
    }

    /// For predictions: what an event cost to handle, in the unit of [`load_hint`](Self::load_hint).
    fn cost_hint(&self, _event: &Event<Self::Payload>, _outcome: Self::Outcome) -> f64 {
        1.0
    }

    /// For traces: whether an event is an entity's own timer rather than a message.
    fn is_timer(&self, event: &Event<Self::Payload>) -> bool {
        event.source() == event.destination()
    }

    /// For traces: the simulated time that an event spans, if the model knows that only afterwards.
    fn duration(&self, _event: &Event<Self::Payload>, _outcome: Self::Outcome) -> Option<f64> {
        None
    }

    /// The bytes that an entity's data takes. Traces record this, and adaptive placement estimates the cost of a move
    /// from it.
    fn memory_bytes(&self, _fixed: &Self::Fixed) -> u64 {
        (size_of::<Self::Fixed>() + size_of::<Self::State>()) as u64
    }
}

/// A model whose entities can cross threads, and whose states can cross processes. Every such model has this trait.
pub trait Mobile: Model<Fixed: Send, State: Send + Serialize + DeserializeOwned> {}

impl<M: Model<Fixed: Send, State: Send + Serialize + DeserializeOwned>> Mobile for M {}

/// The proof that a model is [`Mobile`], for [`Model::MOBILITY`].
///
/// An entity that moves to another rank takes its state along. Its fixed part is [built](Model::build) again there.
pub struct Mobility<M: Model + ?Sized> {
    pub(crate) pack: Pack<M::State>,
    pub(crate) unpack: Unpack<M::State>,
}

type Pack<State> = fn(&State) -> Result<Vec<u8>, Error>;
type Unpack<State> = fn(&[u8]) -> Result<State, Error>;

impl<M: Mobile> Mobility<M> {
    /// The value of [`Model::MOBILITY`] that allows the model's entities to move.
    pub const PROOF: Option<Self> = Some(Self { pack: pack::<M::State>, unpack: unpack::<M::State> });
}

impl<M: Model> Mobility<M> {
    /// The mobility of a model that wraps `Inner` and adds `Extra` to its state. It is mobile if `Inner` is.
    pub const fn of_wrapper<Inner, Extra>() -> Option<Self>
    where
        Inner: Model,
        Extra: Send + Serialize + DeserializeOwned,
        M: Model<Fixed = Inner::Fixed, State = (Inner::State, Extra)>,
    {
        if Inner::MOBILITY.is_none() {
            return None;
        }
        Some(Self {
            pack: |(state, extra)| pack(&((Mobility::<Inner>::required()?.pack)(state)?, extra)),
            unpack: |bytes| {
                let (state, extra): (Vec<u8>, Extra) = unpack(bytes)?;
                Ok(((Mobility::<Inner>::required()?.unpack)(&state)?, extra))
            },
        })
    }

    pub(crate) fn required() -> Result<Self, Error> {
        M::MOBILITY.ok_or_else(Error::immobile)
    }
}

/// Receives the events that a handler schedules.
///
/// ```
/// # use lapdes_core::{Event, Scheduler};
///
/// /// Answers the sender as soon as the lookahead allows.
/// fn reply(event: &Event<u32>, lookahead: f64, out: &mut impl Scheduler<u32>) {
///     out.schedule(event.source(), event.time() + lookahead, event.payload() + 1);
/// }
/// ```
pub trait Scheduler<P> {
    /// Schedules an event. `time` must be finite, no earlier than now for the entity itself, and no
    /// earlier than `now + lookahead` for any other. The run fails if it is not, or if the entity has
    /// used up its 2³² − 1 sequence numbers. A model with [links](Model::links) must keep to them too.
    fn schedule(&mut self, destination: EntityId, time: Time, payload: P);
}

/// Encodes what an entity takes along to another rank.
pub fn pack<T: Serialize>(value: &T) -> Result<Vec<u8>, Error> {
    postcard::to_allocvec(value).map_err(|error| Error::Model(format!("cannot encode an entity's state: {error}")))
}

/// Decodes what [`pack`] gave.
pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    postcard::from_bytes(bytes).map_err(|error| Error::Model(format!("cannot decode an entity's state: {error}")))
}
