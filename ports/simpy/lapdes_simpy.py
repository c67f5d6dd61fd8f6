"""La-pdes and PHOLD on SimPy. Usage: lapdes-simpy "model=phold n_ent=1000"."""

import sys
import time
from typing import cast

import lapdes
import simpy
from simpy.events import EventPriority


class Delivery(simpy.Event):
    """Like a Timeout, but with a priority, by which SimPy orders the events of one time."""

    def __init__(self, simulation: "Simulation", event: lapdes.Event) -> None:
        environment = simulation.environment
        self.env = environment
        self.callbacks = [simulation.deliver]
        self._ok = True
        self._value = event
        # SimPy adds a delay to the present time, which in floating point would round. So its clock holds a
        # time's bits, which are an integer and keep the order.
        delay = event.time_bits - environment.now
        environment.schedule(self, cast(EventPriority, event.sequence << 32 | event.source), delay)


class Simulation:
    def __init__(self, workload: lapdes.Workload) -> None:
        self.environment = simpy.Environment()
        self.entities = [workload.entity(id) for id in range(workload.entities)]
        for entity in self.entities:
            for event in entity.start():
                Delivery(self, event)

    def deliver(self, delivery: simpy.Event) -> None:
        event = cast(lapdes.Event, delivery.value)
        for caused in self.entities[event.destination].handle(event):
            Delivery(self, caused)


def main() -> None:
    began = time.perf_counter()
    try:
        simulation = Simulation(lapdes.Workload(" ".join(sys.argv[1:])))
    except ValueError as error:
        sys.exit(f"error: {error}")
    started = time.perf_counter()
    simulation.environment.run()
    ended = time.perf_counter()
    tally = sum((entity.finish() for entity in simulation.entities), lapdes.Tally())
    print(f"{tally} setup_seconds {started - began} run_seconds {ended - started}")


if __name__ == "__main__":
    main()
