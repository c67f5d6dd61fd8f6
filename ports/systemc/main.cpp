// lapdes's workloads on SystemC, with a module for each entity. Usage: lapdes-systemc "model=phold n_ent=1000"
#include <lapdes.h>

#include <cstdint>
#include <cstdio>
#include <queue>
#include <string>
#include <systemc>
#include <utility>
#include <vector>

namespace {

struct Later {
  // Most comparisons end at the times, which saves a call.
  bool operator()(const lapdes_event &one, const lapdes_event &other) const {
    if (one.time != other.time) return one.time > other.time;
    return lapdes_event_compare(&one, &other) > 0;
  }
};
using EventQueue = std::priority_queue<lapdes_event, std::vector<lapdes_event>, Later>;

lapdes_workload *workload;
lapdes_shard *shard;
lapdes_events caused;
// The events of the present tick, whose processes SystemC runs in any order. Its kernel can tell when the last has run,
// which is cheaper than the counting that lapdes_inbox does.
EventQueue due;

// A tick is one step of SystemC's time resolution, so nothing is rounded.
std::uint64_t ticks_until(const lapdes_event &event) {
  return lapdes_workload_tick(workload, event.time) - sc_core::sc_time_stamp().value();
}

// Room that is allocated with a module lies beside it in memory, which matters when the modules outgrow the cache.
EventQueue queue_with_room() {
  constexpr std::size_t usual_most_events = 4;
  std::vector<lapdes_event> room;
  room.reserve(usual_most_events);
  return EventQueue(Later(), std::move(room));
}

void handle_due();

// An sc_event keeps only its earliest notification, so each entity queues its own events. TLM's peq_with_get works in
// the same way, but needs two allocations for each event.
struct Entity : sc_core::sc_module {
  SC_CTOR(Entity) {
    SC_METHOD(receive);
    sensitive << arrival;
    dont_initialize();
  }

  void receive() {
    while (!pending.empty()) {
      const std::uint64_t delay = ticks_until(pending.top());
      if (delay > 0) {
        arrival.notify(sc_core::sc_time::from_value(delay));
        break;
      }
      due.push(pending.top());
      pending.pop();
    }
    if (!sc_core::sc_pending_activity_at_current_time()) handle_due();
  }

  EventQueue pending = queue_with_room();
  sc_core::sc_event arrival;
};

// Never destroyed, because SystemC takes quadratic time to destroy its modules.
std::vector<Entity *> entities;

void schedule_caused() {
  for (std::size_t i = 0; i < caused.count; i++) {
    const lapdes_event &event = caused.items[i];
    const std::uint64_t delay = ticks_until(event);
    if (delay == 0) {
      due.push(event);
      continue;
    }
    Entity &destination = *entities[event.destination];
    destination.pending.push(event);
    destination.arrival.notify(sc_core::sc_time::from_value(delay));
  }
}

void handle_due() {
  while (!due.empty()) {
    lapdes_check(lapdes_shard_handle(shard, &due.top(), &caused));
    due.pop();
    schedule_caused();
  }
}

}  // namespace

int sc_main(int argc, char *argv[]) {
  if (argc != 2) {
    std::fputs("usage: lapdes-systemc WORKLOAD\n", stderr);
    return 2;
  }
  lapdes_check(lapdes_workload_open(argv[1], &workload));
  lapdes_check(lapdes_shard_build(workload, nullptr, 0, &shard));
  for (std::uint32_t id = 0; id < lapdes_workload_entities(workload); id++) {
    const std::string name = "entity" + std::to_string(id);
    entities.push_back(new Entity(name.c_str()));
  }
  // Elaboration is set-up, so it is done before the clock starts.
  sc_core::sc_start(sc_core::SC_ZERO_TIME);
  lapdes_check(lapdes_shard_start(shard, &caused));
  schedule_caused();

  lapdes_check(lapdes_shard_start_clock(shard));
  // Events of tick 0 are due already, and no process would wake for them.
  handle_due();
  sc_core::sc_start();
  lapdes_check(lapdes_shard_finish(shard));
  return 0;
}
