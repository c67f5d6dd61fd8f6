"""SST's model: a shard on each MPI rank or thread, and links with the lookaheads between them. lapdes-sst runs it."""

import ctypes
import itertools
import os
import sys

import sst

# The latency of an infinite lookahead. It is longer than any run.
INFINITE_LATENCY: int = 2**53

WORKLOAD: str = os.environ["LAPDES_SST_WORKLOAD"]
PLACEMENT: str = os.environ["LAPDES_SST_PLACEMENT"]
THREADS: int = sst.getThreadCount()
RANKS: int = sst.getMPIRankCount() * THREADS

ELEMENT: ctypes.CDLL = ctypes.CDLL(os.environ["LAPDES_SST_ELEMENT"])
ELEMENT.lapdes_sst_latency.argtypes = [ctypes.c_char_p] * 2 + [ctypes.c_uint32] * 3
ELEMENT.lapdes_sst_latency.restype = ctypes.c_uint64


def latency(sender: int, receiver: int) -> int:
    ticks: int = ELEMENT.lapdes_sst_latency(os.fsencode(WORKLOAD), os.fsencode(PLACEMENT), RANKS, sender, receiver)
    if ticks == 0:
        sys.exit(f"error: SST needs a lookahead from rank {sender} to rank {receiver}, and this workload has none")
    return ticks


def add_shard(rank: int) -> sst.Component:
    shard = sst.Component(f"shard{rank}", "lapdes_sst.Shard")
    shard.addParams({"workload": WORKLOAD, "placement": PLACEMENT})
    process, thread = divmod(rank, THREADS)
    shard.setRank(process, thread)
    return shard


def linked_ranks() -> list[tuple[int, int]]:
    pairs = [
        (one, other)
        for one, other in itertools.combinations(range(RANKS), 2)
        if min(latency(one, other), latency(other, one)) < INFINITE_LATENCY
    ]
    joins_processes = any(one // THREADS != other // THREADS for one, other in pairs)
    if RANKS > THREADS and not joins_processes:
        # Without any link SST's processes never synchronize. This one makes them do so before and after the run only.
        pairs.append((0, THREADS))
    return pairs


def main() -> None:
    # SST's times need a unit, so a tick is called a picosecond.
    sst.setProgramOption("timebase", "1ps")
    sst.setProgramOption("partitioner", "sst.self")
    shards = [add_shard(rank) for rank in range(RANKS)]
    for one, other in linked_ranks():
        link = sst.Link(f"link{one}_{other}")
        link.connect(
            (shards[one], f"rank{other}", f"{latency(one, other)}ps"),
            (shards[other], f"rank{one}", f"{latency(other, one)}ps"),
        )


main()
