"""lapdes's workloads, one entity at a time. docs/porting.md explains them.

A bad argument raises ValueError, and a model that cannot go on raises RuntimeError.
"""

from typing import Final, TypeAlias, final

__all__ = ["WORKLOAD_VERSION", "Checkpoint", "Entity", "Event", "Inbox", "Placement", "Shard", "Tally", "Workload"]

_EntityId: TypeAlias = int
_Rank: TypeAlias = int
_Tick: TypeAlias = int
_Time: TypeAlias = float

WORKLOAD_VERSION: Final[int]

@final
class Workload:
    """A model with all its parameters."""

    def __new__(cls, description: str = "", **parameters: float | str) -> Workload:
        """From words such as "model=phold n_ent=1000", as an adapter's {workload} gives them, or from keywords."""

    @property
    def entities(self) -> int:
        """The number of entities. They are numbered from 0."""

    @property
    def lookahead(self) -> float:
        """The least delay of an event from one entity to another."""

    @property
    def end_time(self) -> _Time:
        """The end time. No event is due later than this plus the lookahead."""

    def entity(self, id: _EntityId) -> Entity:
        """Builds an entity."""

    def shard(self) -> Shard:
        """Builds all entities, for a sequential simulator."""

    def place(self, method: str, ranks: int) -> Placement:
        """Deals the entities out by a fixed method of `lapdes run --placement`, or by the default for ""."""

    def load_hint(self, id: _EntityId) -> float:
        """The work that an entity is expected to do, in a unit that is the same for all."""

    def links(self, id: _EntityId) -> list[tuple[_EntityId, float]] | None:
        """Each other entity that it may send to, with the least delay; or None if it may send to anyone."""

    def tick(self, time: _Time) -> _Tick:
        """The tick of a time. Ticks are linear and below 2**53. Times may share one, so use an Inbox."""

    def latency(self, lookahead: float) -> _Tick:
        """The latency in ticks that is safe for a link with this lookahead."""

    def inbox(self) -> Inbox:
        """An inbox for one shard."""

@final
class Placement:
    """A workload's entities, dealt out to ranks. It is the same in every process."""

    @property
    def ranks(self) -> int: ...
    @property
    def least_lookahead(self) -> float:
        """The least lookahead between any two ranks. It is infinite if no event can pass between them."""

    def rank_of(self, id: _EntityId) -> _Rank: ...
    def index_of(self, id: _EntityId) -> int:
        """An entity's index among those of its rank, which are in the order of their ids."""

    def lookahead(self, source: _Rank, destination: _Rank) -> float:
        """The least delay of an event from one rank to another. It is infinite if no link leads there."""

    def shard(self, rank: _Rank) -> Shard:
        """Builds the entities of one rank."""

@final
class Shard:
    """The entities of one rank, with the clock of its run."""

    @property
    def ids(self) -> list[_EntityId]: ...
    def start(self) -> list[Event]:
        """Returns the first events of all its entities. Some may be for other ranks."""

    def handle(self, event: Event) -> list[Event]:
        """Has the event's destination handle it, and returns the events that it causes."""

    def save(self, id: _EntityId) -> Checkpoint: ...
    def restore(self, id: _EntityId, checkpoint: Checkpoint) -> None: ...
    def start_clock(self) -> None:
        """Ends the set-up. Call it once the first events are queued, and on all ranks together."""

    def stop_clock(self) -> None:
        """Stops the clock, if the port has more to do between the run and finish()."""

    def add_counter(self, name: str, value: float) -> None:
        """Adds one of the simulator's own figures to the result. lapdes sums it over the ranks."""

    def finish(self) -> str:
        """Stops the clock if it still runs, and returns this rank's line of results for the port to print."""

@final
class Inbox:
    """Holds back a tick's events until the last of them has arrived, and then has a shard handle them in order."""

    def expect(self, event: Event) -> _Tick:
        """Notes that the simulator will deliver the event, and returns the tick at which it must.

        An event from another rank must be expected before the simulator reaches that tick.
        """

    def deliver(self, shard: Shard, event: Event) -> list[Event]:
        """Takes an event at its tick. Returns the events for the simulator to schedule, if any were caused."""

@final
class Entity:
    def start(self) -> list[Event]:
        """Returns the entity's initial events. Call it once, before it handles any event."""

    def handle(self, event: Event) -> list[Event]:
        """Handles an event, and returns those that it causes. A wrong order shows only in the digest."""

    def save(self) -> Checkpoint:
        """Saves the entity's state, for an optimistic simulator."""

    def restore(self, checkpoint: Checkpoint) -> None:
        """Rolls the entity back to a checkpoint, including its event count and its part of the digest."""

    def finish(self) -> Tally:
        """Returns the entity's event count and digest. Call it once on every entity, after the run."""

@final
class Checkpoint: ...

@final
class Event:
    """Events sort in the order in which an entity must handle them, and can be pickled."""

    def __new__(cls, time: _Time, sequence: int, source: _EntityId, destination: _EntityId, payload: int) -> Event: ...
    @property
    def time(self) -> _Time: ...
    @property
    def time_bits(self) -> int:
        """The time's 64 bits, which sort as it does, for an integer clock whose queue only compares."""

    @property
    def priority(self) -> int:
        """The order among events of one time, in 64 bits. The lowest goes first."""

    @property
    def sequence(self) -> int: ...
    @property
    def source(self) -> _EntityId: ...
    @property
    def destination(self) -> _EntityId: ...
    @property
    def payload(self) -> int: ...
    def __lt__(self, other: Event, /) -> bool: ...
    def __le__(self, other: Event, /) -> bool: ...
    def __gt__(self, other: Event, /) -> bool: ...
    def __ge__(self, other: Event, /) -> bool: ...

@final
class Tally:
    """The event count and digest of a set of entities.

    Tallies add up in any order, can be pickled, and print as adapters read them.
    """

    def __new__(cls, events: int = 0, digest: int = 0) -> Tally: ...
    @property
    def events(self) -> int: ...
    @property
    def digest(self) -> int: ...
    def __add__(self, other: Tally, /) -> Tally: ...
    def __radd__(self, other: Tally, /) -> Tally: ...
