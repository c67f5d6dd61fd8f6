"""lapdes's workloads on SimPy. Usage: lapdes-simpy "model=phold n_ent=1000"."""

import sys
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
        environment.schedule(self, cast(EventPriority, event.priority), delay)


class Simulation:
    def __init__(self, shard: lapdes.Shard) -> None:
        self.environment = simpy.Environment()
        self.shard = shard
        for event in shard.start():
            Delivery(self, event)

    def deliver(self, delivery: simpy.Event) -> None:
        event = cast(lapdes.Event, delivery.value)
        for caused in self.shard.handle(event):
            Delivery(self, caused)


def main() -> None:
    try:
        shard = lapdes.Workload(" ".join(sys.argv[1:])).shard()
        simulation = Simulation(shard)
        shard.start_clock()
        simulation.environment.run()
        print(shard.finish())
    except (ValueError, RuntimeError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
