// La-pdes and PHOLD on SystemC. Usage: lapdes-systemc "model=phold n_ent=1000"
#include <lapdes.h>

#include <chrono>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <queue>
#include <string>
#include <systemc>
#include <vector>

// After <systemc>, on which it depends.
#include <tlm_utils/peq_with_get.h>

namespace {

void check(lapdes_status status) {
  if (status != LAPDES_OK) {
    std::fprintf(stderr, "error: %s\n", lapdes_last_error());
    std::exit(1);
  }
}

// SystemC's clock is an integer, so it holds a time's bits, which keep the order.
sc_core::sc_time delay_until(const lapdes_event &event) {
  std::uint64_t bits;
  std::memcpy(&bits, &event.time, sizeof bits);
  return sc_core::sc_time::from_value(bits - sc_core::sc_time_stamp().value());
}

struct Later {
  bool operator()(const lapdes_event &one, const lapdes_event &other) const {
    return lapdes_event_compare(&one, &other) > 0;
  }
};

class Entity;
std::vector<std::unique_ptr<Entity>> entities;
lapdes_events caused{};
// SystemC leaves the order within one instant open, so an entity sorts what is due at once.
std::priority_queue<lapdes_event, std::vector<lapdes_event>, Later> due;

class Entity : public sc_core::sc_module {
 public:
  SC_HAS_PROCESS(Entity);

  Entity(sc_core::sc_module_name name, const lapdes_workload *workload, std::uint32_t id)
      : sc_module(name), inbox("inbox") {
    check(lapdes_entity_build(workload, id, &state));
    SC_METHOD(wake);
    sensitive << inbox.get_event();
    dont_initialize();
  }

  void start() {
    check(lapdes_entity_start(state, &caused));
    for (std::size_t i = 0; i < caused.count; i++) send(caused.items[i]);
  }

  lapdes_entity *state = nullptr;

 private:
  static void send(const lapdes_event &event) {
    entities[event.destination]->inbox.notify(*new lapdes_event(event), delay_until(event));
  }

  void wake() {
    while (std::unique_ptr<lapdes_event> event{inbox.get_next_transaction()}) due.push(*event);
    while (!due.empty()) {
      const lapdes_event event = due.top();
      due.pop();
      check(lapdes_entity_handle(state, &event, &caused));
      for (std::size_t i = 0; i < caused.count; i++) {
        const lapdes_event &next = caused.items[i];
        const bool is_due_here = next.time == event.time && next.destination == event.destination;
        is_due_here ? due.push(next) : send(next);
      }
    }
  }

  tlm_utils::peq_with_get<lapdes_event> inbox;
};

double seconds() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

}  // namespace

int sc_main(int argc, char *argv[]) {
  const double began = seconds();
  lapdes_workload *workload;
  check(lapdes_workload_open(argc == 2 ? argv[1] : "", &workload));
  for (std::uint32_t id = 0; id < lapdes_workload_entities(workload); id++) {
    entities.push_back(std::make_unique<Entity>(("entity" + std::to_string(id)).c_str(), workload, id));
  }
  // Elaboration is set-up, so it is done before the clock starts.
  sc_core::sc_start(sc_core::SC_ZERO_TIME);
  for (auto &entity : entities) entity->start();

  const double started = seconds();
  sc_core::sc_start();
  const double ended = seconds();

  lapdes_tally tally{};
  for (auto &entity : entities) check(lapdes_entity_finish(entity->state, &tally));
  std::printf("events %" PRIu64 " digest %016" PRIx64 " setup_seconds %.9f run_seconds %.9f\n", tally.events,
              tally.digest, started - began, ended - started);
  // SystemC takes quadratic time to destroy its modules.
  std::fflush(stdout);
  std::_Exit(0);
}
