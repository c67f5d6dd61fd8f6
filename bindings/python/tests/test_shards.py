"""Uses placements, shards, ticks and inboxes as a port would, rightly and wrongly."""

import heapq
import math
import time
import unittest
from collections import defaultdict

from lapdes import Event, Shard, Tally, Workload

PHOLD = "model=phold n_ent=5 end_time=20"
PHOLD_DIGEST = 0xA845B6270AD92ECB
# All events are due at whole times, so most are tied.
TIES = "model=phold n_ent=8 start_events=4 end_time=20 mean=0"
# A one-way ring of three clusters, with long delays between them.
RING = "model=graph topology=ring n_ent=12 degree=1 cluster=4 min_delay=0.25 far_delay=3 end_time=50"


def results_of(shard: Shard) -> dict[str, str]:
    words = shard.finish().split()
    return dict(zip(words[::2], words[1::2], strict=True))


def tally_of(shard: Shard) -> Tally:
    results = results_of(shard)
    return Tally(int(results["events"]), int(results["digest"], 16))


def run_in_order(workload: Workload, method: str = "", ranks: int = 1) -> Tally:
    """Orders events by the two integers that a simulator with priorities would use."""
    placement = workload.place(method, ranks)
    shards = [placement.shard(rank) for rank in range(ranks)]
    pending = sorted((event.time_bits, event.priority, event) for shard in shards for event in shard.start())
    for shard in shards:
        shard.start_clock()
    while pending:
        _, _, event = heapq.heappop(pending)
        shard = shards[placement.rank_of(event.destination)]
        for caused in shard.handle(event):
            heapq.heappush(pending, (caused.time_bits, caused.priority, caused))
    return sum(map(tally_of, shards), Tally())


class Placements(unittest.TestCase):
    def test_every_method_gives_the_digest_of_the_manual(self) -> None:
        for method in ("", "balanced", "block", "round-robin", "graph"):
            for ranks in (1, 2, 7):
                with self.subTest(method=method, ranks=ranks):
                    self.assertEqual(run_in_order(Workload(PHOLD), method, ranks).digest, PHOLD_DIGEST)

    def test_ranks_and_indices_agree_with_the_shards(self) -> None:
        placement = Workload(PHOLD).place("round-robin", 2)
        self.assertEqual(placement.ranks, 2)
        self.assertEqual([placement.shard(rank).ids for rank in (0, 1)], [[0, 2, 4], [1, 3]])
        self.assertEqual([placement.rank_of(id) for id in range(5)], [0, 1, 0, 1, 0])
        self.assertEqual([placement.index_of(id) for id in range(5)], [0, 0, 1, 1, 2])

    def test_the_default_follows_the_load_hints(self) -> None:
        workload = Workload(n_ent=40, s_ent=10, p_send=0.1, p_receive=0.1)

        def imbalance(method: str) -> float:
            placement = workload.place(method, 2)
            loads = [sum(map(workload.load_hint, placement.shard(rank).ids)) for rank in (0, 1)]
            return 2 * max(loads) / sum(loads)

        self.assertGreater(imbalance("block"), 1.5)
        self.assertLess(imbalance(""), 1.1)

    def test_lookaheads_follow_the_links(self) -> None:
        ring = Workload(RING)
        self.assertEqual((ring.lookahead, ring.end_time), (0.25, 50))
        self.assertEqual([ring.links(0), ring.links(3)], [[(1, 0.25)], [(4, 3.0)]])
        blocks = ring.place("block", 3)
        self.assertEqual([blocks.lookahead(0, rank) for rank in range(3)], [0, 3, math.inf])
        self.assertEqual(blocks.least_lookahead, 3)
        self.assertEqual(ring.place("round-robin", 3).least_lookahead, 0.25)
        self.assertEqual(ring.place("", 1).least_lookahead, math.inf)
        self.assertIsNone(Workload(PHOLD).links(0))

    def test_bad_arguments_raise_with_a_message(self) -> None:
        workload = Workload(PHOLD)
        refused = [("blok", 2, "block"), ("adaptive", 2, "fixed"), ("", 0, "rank"), ("", -1, "-1 ranks")]
        for method, ranks, message in refused:
            with self.assertRaisesRegex(ValueError, message):
                workload.place(method, ranks)
        placement = workload.place("", 2)
        for look_up in (placement.rank_of, placement.index_of, workload.load_hint, workload.links):
            for id in (-1, 5):
                with self.assertRaisesRegex(ValueError, f"no entity {id}"):
                    look_up(id)
        for rank in (-1, 2):
            with self.assertRaisesRegex(ValueError, f"no rank {rank}"):
                placement.shard(rank)
            with self.assertRaisesRegex(ValueError, f"no rank {rank}"):
                placement.lookahead(0, rank)
            with self.assertRaisesRegex(ValueError, f"no rank {rank}"):
                placement.lookahead(rank, 0)


class Shards(unittest.TestCase):
    def test_a_restored_entity_forgets_what_it_handled(self) -> None:
        shard = Workload(PHOLD).shard()
        pending = sorted(shard.start())
        shard.start_clock()
        while pending:
            event = heapq.heappop(pending)
            before = shard.save(event.destination)
            shard.handle(event)
            shard.restore(event.destination, before)
            for caused in shard.handle(event):
                heapq.heappush(pending, caused)
        self.assertEqual(tally_of(shard).digest, PHOLD_DIGEST)

    def test_the_line_of_results_has_the_rank_the_counters_and_the_time_until_the_clock_stopped(self) -> None:
        shard = Workload(PHOLD).place("", 3).shard(1)
        before_start = time.perf_counter()
        shard.start_clock()
        time.sleep(0.01)
        shard.stop_clock()
        longest = time.perf_counter() - before_start
        time.sleep(0.01)
        shard.add_counter("rollbacks", 2.5)
        results = results_of(shard)
        self.assertEqual([results[key] for key in ("events", "rank", "ranks", "rollbacks")], ["0", "1", "3", "2.5"])
        self.assertGreaterEqual(float(results["run_seconds"]), 0.01)
        self.assertLessEqual(float(results["run_seconds"]), longest)

    def test_the_clock_must_start_once_and_before_the_first_event(self) -> None:
        started, late = Workload(PHOLD).shard(), Workload(PHOLD).shard()
        started.start_clock()
        late.handle(min(late.start()))
        for shard in (started, late):
            with self.assertRaisesRegex(ValueError, "started once, and before any event"):
                shard.start_clock()
        with self.assertRaisesRegex(ValueError, "never started"):
            late.finish()

    def test_bad_arguments_raise_with_a_message(self) -> None:
        shard = Workload(PHOLD).place("round-robin", 2).shard(0)
        shard.start()
        with self.assertRaisesRegex(ValueError, "started already"):
            shard.start()
        with self.assertRaisesRegex(ValueError, "rank 0 has no entity 1"):
            shard.handle(Event(1.0, 0, 0, 1, 0))
        with self.assertRaisesRegex(ValueError, "rank 0 has no entity 1"):
            shard.save(1)
        with self.assertRaisesRegex(ValueError, "another entity"):
            shard.restore(0, shard.save(2))
        refused = [("Two words", 1, "lower-case"), ("events", 1, "already"), ("rollbacks", math.nan, "finite")]
        for name, value, message in refused:
            with self.assertRaisesRegex(ValueError, message):
                shard.add_counter(name, value)


class Ticks(unittest.TestCase):
    def test_ticks_are_linear_and_exact_as_floats(self) -> None:
        workload = Workload(RING)
        self.assertEqual(workload.tick(6), 6 * workload.tick(1))
        self.assertEqual(workload.tick(workload.end_time + workload.lookahead).bit_length(), 53)
        self.assertEqual(workload.latency(0.25), workload.tick(1) // 4)
        self.assertEqual(workload.latency(math.inf), 2**53)

    def test_what_is_no_time_has_no_tick(self) -> None:
        workload = Workload(PHOLD)
        for convert in (workload.tick, workload.latency):
            for value in (-1, math.nan):
                with self.assertRaisesRegex(ValueError, "cannot be (-1|NaN)"):
                    convert(value)


class Inboxes(unittest.TestCase):
    def test_ties_may_be_delivered_in_reverse(self) -> None:
        workload = Workload(TIES)
        shard, inbox = workload.shard(), workload.inbox()
        pending: defaultdict[int, list[Event]] = defaultdict(list)
        for event in shard.start():
            pending[inbox.expect(event)].append(event)
        shard.start_clock()
        while pending:
            for event in sorted(pending.pop(min(pending)), reverse=True):
                for caused in inbox.deliver(shard, event):
                    pending[inbox.expect(caused)].append(caused)
        self.assertEqual(tally_of(shard), run_in_order(workload))

    def test_an_event_that_is_unexpected_or_late_is_refused(self) -> None:
        workload = Workload(PHOLD)
        shard, inbox = workload.shard(), workload.inbox()
        first, *_, last = sorted(shard.start())
        with self.assertRaisesRegex(ValueError, "expects none"):
            inbox.deliver(shard, first)
        self.assertEqual(inbox.expect(first), workload.tick(first.time))
        inbox.expect(last)
        inbox.deliver(shard, last)
        with self.assertRaisesRegex(ValueError, "delivered after"):
            inbox.deliver(shard, first)
