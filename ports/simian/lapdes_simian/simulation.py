"""One Simian entity for each of the workload's, and one Simian event for each of its events.

Simian adds a delay to the present time, which in floating point would round. So its clock counts ticks, whose sums are
exact.
"""

import os
import struct
import sys
import tempfile
from heapq import heappop, heappush

import lapdes
import simian

from . import mpich

ENTITY_NAME = "Node"
LAST_TICK = 2.0**53
# The arguments of lapdes.Event. Simian's encoder is written in Python, and takes far longer over five numbers than over
# one string of bytes.
PACKED_EVENT = struct.Struct("<dIIIQ")


class Engine(simian.Simian):
    """Simian with lapdes's placement, and with the least lookahead between ranks as its window."""

    def __init__(self, workload: lapdes.Workload, placement: lapdes.Placement) -> None:
        window = workload.latency(placement.least_lookahead)
        if window == 0:
            raise ValueError("on several ranks Simian needs a lookahead between them; raise min_delay")
        parallel = placement.ranks > 1
        library = mpich.find_library() if parallel else ""
        # Simian always opens a log, which nobody reads here.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            super().__init__(os.path.join(folder, "log"), 0.0, LAST_TICK, float(window), parallel, library, silent=True)
        if self.size != placement.ranks:
            raise ValueError(
                f"{placement.ranks} ranks were asked for, but MPICH sees {self.size}; "
                f"start it with MPICH's own launcher, as in `mpiexec.hydra -n {placement.ranks}`"
            )
        if parallel and mpich.is_oversubscribed():
            mpich.yield_in_collectives(simian.mpi)
        self.ranks_by_entity = [placement.rank_of(id) for id in range(workload.entities)]
        self.tick = workload.tick
        self.shard = placement.shard(self.rank)
        # A heap of the present tick's events that Simian has delivered, and that wait for the rest of that tick.
        self.due: list[lapdes.Event] = []

    def getBaseRank(self, name: str) -> int:
        return 0

    def getOffsetRank(self, name: str, num: int) -> int:
        return self.ranks_by_entity[num]


class Node(simian.Entity):
    engine: Engine

    def send(self, event: lapdes.Event) -> None:
        engine = self.engine
        destination = event.destination
        delay = engine.tick(event.time) - engine.now
        # The receiver's name is left to default, or Simian would hold events within a rank to its window too.
        if engine.ranks_by_entity[destination] == engine.rank:
            self.reqService(delay, "receive", event, None, destination)
        else:
            packed = PACKED_EVENT.pack(event.time, event.sequence, event.source, destination, event.payload)
            self.reqService(delay, "unpack", packed, None, destination)

    def unpack(self, packed: bytes, sender_name: str, sender_id: int) -> None:
        event = lapdes.Event(*PACKED_EVENT.unpack(packed))
        self.receive(event, sender_name, sender_id)

    def receive(self, event: lapdes.Event, sender_name: str, sender_id: int) -> None:
        """Simian delivers a tick's events in the order in which they were queued, so they wait here for the last.

        A lapdes.Inbox would have to be told of each event from another rank as it is queued, and Simian has no hook
        for that. But those are all queued before their window begins, so the head of the queue tells if more will come.
        """
        engine = self.engine
        due = engine.due
        queue = engine.eventQueue
        heappush(due, event)
        while due and not (queue and queue[0][0] == engine.now):
            for caused in engine.shard.handle(heappop(due)):
                self.send(caused)


def simulate(workload: lapdes.Workload, placement: lapdes.Placement) -> None:
    """Runs this process's rank, and prints its line of results."""
    engine = Engine(workload, placement)
    shard = engine.shard
    for id in shard.ids:
        engine.addEntity(ENTITY_NAME, Node, id)
    # Simian's schedService would drop a first event that is for another rank.
    for event in shard.start():
        source: Node = engine.getEntity(ENTITY_NAME, event.source)
        source.send(event)

    if engine.MPI:
        engine.MPI.barrier()
    shard.start_clock()
    engine.run()
    # In one write, so that the lines of the ranks do not mix.
    sys.stdout.write(shard.finish() + "\n")

    engine.exit()
    if engine.MPI:
        engine.MPI.finalize()
