//! The list of built-in models, and the two ways to run one that was chosen at run time.
//!
//! Engines are generic, so each type of model compiles them all again. Where the rate is the result, a [`ModelVisitor`]
//! gets the model's own type. Traced runs and padded payloads use the [`Erased`] model, which is one type for all.

use lapdes_core::{EntityId, Event, Mobility, Model, Pod, Scheduler, Time};
use serde::{Deserialize, Serialize};

use crate::Totals;

/// Gives the list of built-in models to the macro `$user`.
#[macro_export]
macro_rules! with_built_in_models {
    ($user:ident) => {
        $user! {
            LaPdes($crate::lapdes::LaPdes),
            Phold($crate::phold::Plain),
            ExtendedPhold($crate::phold::Extended) paddable,
            Graph($crate::graph::Graph) paddable,
            QueueingNetwork($crate::queueing::Network),
            Cellular($crate::cellular::Cellular),
            Circuit($crate::circuit::Circuit),
        }
    };
}

/// The bounds that every built-in model meets: it and its entities may move between threads.
pub trait BuiltIn: Model<Tally = Totals, Fixed: Send + Sync, State: Send + Sync> + Clone + Send + 'static {}

impl<M: Model<Tally = Totals, Fixed: Send + Sync, State: Send + Sync> + Clone + Send + 'static> BuiltIn for M {}

/// Code that works on any built-in model. An implementation may ask for less, as with `M: Model<Tally = Totals>`.
pub trait ModelVisitor {
    /// The result of a visit.
    type Output;

    /// Called once, with the workload's model.
    fn visit<M: BuiltIn>(self, model: &M) -> Self::Output;
}

/// Evaluates `result`, unless the run is `PADDED` and the model has no key `payload_bytes`.
macro_rules! unless_left_out {
    (paddable, $result:expr) => {
        $result
    };
    (, $result:expr) => {
        if const { PADDED } { mixed_models() } else { $result }
    };
}

macro_rules! built_in_models {
    ($($variant:ident($model:ty) $($is_paddable:ident)?,)+) => {
                #[derive(Clone, Serialize, Deserialize)]
        pub enum BuiltInModel {
            $($variant($model),)+
        }

        pub enum AnyFixed {
            $($variant(<$model as Model>::Fixed),)+
        }

        #[derive(Clone, Serialize, Deserialize)]
        pub enum AnyState {
            $($variant(<$model as Model>::State),)+
        }

        #[derive(Clone, Copy)]
        enum AnyOutcome {
            $($variant(<$model as Model>::Outcome),)+
        }

        /// Evaluates `result` with the model's own type.
        macro_rules! with_model {
            ($any:expr, |$own:ident| $result:expr) => {
                match $any {
                    $(BuiltInModel::$variant($own) => $result,)+
                }
            };
        }

        impl BuiltInModel {
            pub fn visit<V: ModelVisitor>(&self, visitor: V) -> V::Output {
                with_model!(self, |model| visitor.visit(model))
            }

            fn build(&self, id: EntityId) -> (AnyFixed, AnyState) {
                match self {
                    $(Self::$variant(model) => {
                        let (fixed, state) = model.build(id);
                        (AnyFixed::$variant(fixed), AnyState::$variant(state))
                    })+
                }
            }

            fn start(&self, id: EntityId, fixed: &AnyFixed, state: &mut AnyState, out: AnySend<'_>) {
                match (self, fixed, state) {
                    $((Self::$variant(model), AnyFixed::$variant(fixed), AnyState::$variant(state)) => {
                        model.start(id, fixed, state, &mut Tags(out));
                    })+
                    _ => mixed_models(),
                }
            }

            // What an event costs is inlined into a padded run, whose rate counts. `PADDED` leaves out the other models.

            #[inline(always)]
            fn link_lookahead<const PADDED: bool>(&self, source: EntityId, destination: EntityId) -> Option<f64> {
                match self {
                    $(Self::$variant(model) => unless_left_out!($($is_paddable)?, model.link_lookahead(source, destination)),)+
                }
            }

            #[inline(always)]
            fn end_of<const PADDED: bool>(&self, event: &Event<Tag>, fixed: &AnyFixed, state: &AnyState) -> Option<Time> {
                match (self, fixed, state) {
                    $((Self::$variant(model), AnyFixed::$variant(fixed), AnyState::$variant(state)) => {
                        unless_left_out!($($is_paddable)?, model.end_of(&untagged(event), fixed, state))
                    })+
                    _ => mixed_models(),
                }
            }

            #[inline(always)]
            fn handle<const PADDED: bool>(
                &self,
                event: &Event<Tag>,
                fixed: &AnyFixed,
                state: &mut AnyState,
                out: &mut Tags<impl FnMut(EntityId, Time, Tag)>,
            ) -> ErasedOutcome {
                match (self, fixed, state) {
                    $((Self::$variant(model), AnyFixed::$variant(fixed), AnyState::$variant(state)) => {
                        let own = unless_left_out!($($is_paddable)?, model.handle(&untagged(event), fixed, state, out));
                        // A model without a payload gets a tag only from an engine that has lost the padding.
                        let damage = if size_of::<<$model as Model>::Payload>() == 0 { event.payload() } else { 0 };
                        ErasedOutcome { own: AnyOutcome::$variant(own), bits: u64::from(own) ^ u64::from(damage) }
                    })+
                    _ => mixed_models(),
                }
            }

            #[inline(always)]
            fn commit<const PADDED: bool>(&self, event: &Event<Tag>, outcome: AnyOutcome, totals: &mut Totals) {
                match (self, outcome) {
                    $((Self::$variant(model), AnyOutcome::$variant(own)) => {
                        unless_left_out!($($is_paddable)?, model.commit(&untagged(event), own, totals));
                    })+
                    _ => mixed_models(),
                }
            }

            /// One copy of all handlers serves every engine of a traced run.
            #[inline(never)]
            fn handle_any(&self, event: &Event<Tag>, fixed: &AnyFixed, state: &mut AnyState, out: AnySend<'_>) -> ErasedOutcome {
                self.handle::<false>(event, fixed, state, &mut Tags(out))
            }

            fn finish(&self, id: EntityId, fixed: &AnyFixed, state: &AnyState, totals: &mut Totals) {
                match (self, fixed, state) {
                    $((Self::$variant(model), AnyFixed::$variant(fixed), AnyState::$variant(state)) => {
                        model.finish(id, fixed, state, totals);
                    })+
                    _ => mixed_models(),
                }
            }

            /// An event's cost and its duration.
            fn hints(&self, event: &Event<Tag>, outcome: AnyOutcome) -> (f64, Option<f64>) {
                match (self, outcome) {
                    $((Self::$variant(model), AnyOutcome::$variant(own)) => {
                        (model.cost_hint(&untagged(event), own), model.duration(&untagged(event), own))
                    })+
                    _ => mixed_models(),
                }
            }

            fn state_bytes(&self, state: &AnyState) -> Option<usize> {
                match (self, state) {
                    $((Self::$variant(model), AnyState::$variant(state)) => model.state_bytes(state),)+
                    _ => mixed_models(),
                }
            }

            fn memory_bytes(&self, fixed: &AnyFixed) -> u64 {
                match (self, fixed) {
                    $((Self::$variant(model), AnyFixed::$variant(fixed)) => model.memory_bytes(fixed),)+
                    _ => mixed_models(),
                }
            }
        }
    };
}

with_built_in_models!(built_in_models);

#[cold]
fn mixed_models() -> ! {
    unreachable!("a model is given only the entities and outcomes that it made")
}

/// A built-in model's payload, which has at most four bytes, as a word.
type Tag = u32;

#[inline(always)]
fn untagged<P: Pod>(event: &Event<Tag>) -> Event<P> {
    event.with_payload(bytemuck::pod_read_unaligned(&event.payload().to_ne_bytes()[..size_of::<P>()]))
}

struct Tags<F>(F);

type AnySend<'a> = &'a mut dyn FnMut(EntityId, Time, Tag);

impl<P: Pod, F: FnMut(EntityId, Time, Tag)> Scheduler<P> for Tags<F> {
    #[inline(always)]
    fn schedule(&mut self, destination: EntityId, time: Time, payload: P) {
        const { assert!(size_of::<P>() <= size_of::<Tag>(), "widen `Tag` for this model's payload") };
        let mut tag = [0; size_of::<Tag>()];
        tag[..size_of::<P>()].copy_from_slice(bytemuck::bytes_of(&payload));
        (self.0)(destination, time, Tag::from_ne_bytes(tag));
    }
}

/// Any built-in model, with its digest, and with payloads of `WORDS` words. Each word is a copy of the model's own payload,
/// mixed with the source. The last is the one that is read, so an engine that loses any of the padding gets another digest.
#[derive(Clone, Serialize, Deserialize)]
pub struct Erased<const WORDS: usize>(pub BuiltInModel);

/// The models whose `payload_bytes` are 128 and 1,024.
pub type Padded = Erased<32>;
pub type WidelyPadded = Erased<256>;

#[derive(Clone, Copy)]
pub struct ErasedOutcome {
    own: AnyOutcome,
    bits: u64,
}

impl From<ErasedOutcome> for u64 {
    #[inline(always)]
    fn from(outcome: ErasedOutcome) -> Self {
        outcome.bits
    }
}

impl<const WORDS: usize> Erased<WORDS> {
    pub const PAYLOAD_BYTES: usize = size_of::<[Tag; WORDS]>();

    #[inline(always)]
    fn padded(tag: Tag, source: EntityId) -> [Tag; WORDS] {
        [tag ^ !source.0; WORDS]
    }

    #[inline(always)]
    fn tagged(event: &Event<[Tag; WORDS]>) -> Event<Tag> {
        event.with_payload(event.payload()[WORDS - 1] ^ !event.source().0)
    }
}

impl<const WORDS: usize> Model for Erased<WORDS> {
    type Payload = [Tag; WORDS];
    type Fixed = AnyFixed;
    type State = AnyState;
    type Outcome = ErasedOutcome;
    type Tally = Totals;

    const MOBILITY: Option<Mobility<Self>> = Mobility::PROOF;

    #[inline(always)]
    fn has_links(&self) -> bool {
        with_model!(&self.0, |model| model.has_links())
    }

    fn entities(&self) -> u32 {
        with_model!(&self.0, |model| model.entities())
    }

    fn lookahead(&self) -> f64 {
        with_model!(&self.0, |model| model.lookahead())
    }

    fn links(&self, id: EntityId, mut link: impl FnMut(EntityId, f64)) {
        let link: &mut dyn FnMut(EntityId, f64) = &mut link;
        with_model!(&self.0, |model| model.links(id, link));
    }

    #[inline(always)]
    fn link_lookahead(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        if const { WORDS > 1 } {
            self.0.link_lookahead::<true>(source, destination)
        } else {
            self.0.link_lookahead::<false>(source, destination)
        }
    }

    fn build(&self, id: EntityId) -> (AnyFixed, AnyState) {
        self.0.build(id)
    }

    fn start(&self, id: EntityId, fixed: &AnyFixed, state: &mut AnyState, out: &mut impl Scheduler<Self::Payload>) {
        self.0.start(id, fixed, state, &mut |to, time, tag| out.schedule(to, time, Self::padded(tag, id)));
    }

    #[inline(always)]
    fn end_of(&self, event: &Event<Self::Payload>, fixed: &AnyFixed, state: &AnyState) -> Option<Time> {
        let event = &Self::tagged(event);
        if const { WORDS > 1 } {
            self.0.end_of::<true>(event, fixed, state)
        } else {
            self.0.end_of::<false>(event, fixed, state)
        }
    }

    #[inline(always)]
    fn handle(
        &self,
        event: &Event<Self::Payload>,
        fixed: &AnyFixed,
        state: &mut AnyState,
        out: &mut impl Scheduler<Self::Payload>,
    ) -> ErasedOutcome {
        // The closure must not borrow the event, which would then be copied whole, padding and all.
        let source = event.destination();
        let mut send = Tags(
            #[inline(always)]
            move |to, time, tag| out.schedule(to, time, Self::padded(tag, source)),
        );
        if const { WORDS == 1 } {
            return self.0.handle_any(&Self::tagged(event), fixed, state, &mut send.0);
        }
        self.0.handle::<true>(&Self::tagged(event), fixed, state, &mut send)
    }

    #[inline(always)]
    fn commit(&self, event: &Event<Self::Payload>, outcome: ErasedOutcome, totals: &mut Totals) {
        let event = &Self::tagged(event);
        if const { WORDS > 1 } {
            self.0.commit::<true>(event, outcome.own, totals)
        } else {
            self.0.commit::<false>(event, outcome.own, totals)
        }
    }

    fn finish(&self, id: EntityId, fixed: &AnyFixed, state: &AnyState, totals: &mut Totals) {
        self.0.finish(id, fixed, state, totals);
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        with_model!(&self.0, |model| model.load_hint(id))
    }

    fn state_bytes(&self, state: &AnyState) -> Option<usize> {
        self.0.state_bytes(state).or(Some(size_of::<AnyState>()))
    }

    fn largest_state_bytes(&self) -> Option<usize> {
        with_model!(&self.0, |model| model.largest_state_bytes()).or(Some(size_of::<AnyState>()))
    }

    #[inline]
    fn cost_hint(&self, event: &Event<Self::Payload>, outcome: ErasedOutcome) -> f64 {
        self.0.hints(&Self::tagged(event), outcome.own).0
    }

    #[inline]
    fn is_timer(&self, event: &Event<Self::Payload>) -> bool {
        with_model!(&self.0, |model| model.is_timer(&untagged(&Self::tagged(event))))
    }

    #[inline]
    fn duration(&self, event: &Event<Self::Payload>, outcome: ErasedOutcome) -> Option<f64> {
        self.0.hints(&Self::tagged(event), outcome.own).1
    }

    fn memory_bytes(&self, fixed: &AnyFixed) -> u64 {
        self.0.memory_bytes(fixed)
    }
}
