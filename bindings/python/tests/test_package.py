"""Uses the installed package as a Python programmer would, rightly and wrongly."""

import heapq
import pickle
import unittest

from lapdes import Event, Tally, Workload


def run(workload: Workload) -> Tally:
    """Handles every event once too often and takes that back. Events travel as they would between processes."""
    entities = [workload.entity(id) for id in range(workload.entities)]
    pending = sorted(event for entity in entities for event in entity.start())
    while pending:
        event = pickle.loads(pickle.dumps(heapq.heappop(pending)))
        entity = entities[event.destination]
        before = entity.save()
        entity.handle(event)
        entity.restore(before)
        for caused in entity.handle(event):
            heapq.heappush(pending, caused)
    return sum((pickle.loads(pickle.dumps(entity.finish())) for entity in entities), Tally())


class Package(unittest.TestCase):
    def test_the_digests_of_the_manual(self) -> None:
        skews = "p_receive=0.5 p_send=0.5 p_list=0.5 m_ent=1e3 ops_ent=1e3 ops_sigma=0.3"
        agglomerative = Workload(skews, n_ent=5, s_ent=20, end_time=100, invert=True, q_avg="0.4 * s_ent")
        self.assertEqual(run(agglomerative).digest, 0xCD7E6523508FE2C9)
        self.assertRegex(str(run(Workload("model=phold n_ent=5 end_time=20"))), r"^events \d+ digest a845b6270ad92ecb$")
        self.assertEqual(run(Workload(model="phold", n_ent=5, end_time=20, mean=0)).events, 5 * 19)

    def test_bad_arguments_raise_with_a_message(self) -> None:
        with self.assertRaisesRegex(ValueError, "did you mean `s_ent`"):
            Workload(n_ent=1, s_emt=1)
        workload = Workload("model=phold n_ent=2")
        for id in (-1, 2):
            with self.assertRaisesRegex(ValueError, f"no entity {id}"):
                workload.entity(id)
        first, second = workload.entity(0), workload.entity(1)
        first.start()
        with self.assertRaisesRegex(ValueError, "finite and not negative"):
            first.handle(Event(float("nan"), 0, 0, 0, 0))
        with self.assertRaisesRegex(ValueError, "another entity"):
            second.restore(first.save())
