/* Every built-in model on SST 16, as an element library with one component for each MPI rank or thread.
   With SST's programs on the PATH and the C library installed, run this in this folder:

     $(sst-config --CXX) $(sst-config --ELEMENT_CXXFLAGS) -O2 -Wall -Wextra -shared element.cpp \
       $(pkg-config --cflags --libs lapdes) -o liblapdes_sst.so

   Then put this folder, or a symbolic link to its lapdes-sst, on the PATH. */

// SST's other headers depend on this one.
#include <sst/core/sst_config.h>

#include <lapdes.h>
#include <sst/core/component.h>
#include <sst/core/event.h>
#include <sst/core/link.h>

#include <cinttypes>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace lapdes_sst {

// The SST time of the workload's tick 0. It is later than the greatest latency, so SST synchronizes before it. That
// puts the first events in their receivers' queues, and is the barrier after which all ranks start their clocks.
constexpr SST::SimTime_t TIME_OF_TICK_ZERO = (SST::SimTime_t{1} << 53) + 1;

struct PlacedWorkload {
  PlacedWorkload(const char *description, const char *method, std::uint32_t ranks) {
    lapdes_check(lapdes_workload_open(description, &workload));
    lapdes_check(lapdes_placement_build(workload, method, ranks, &placement));
  }

  // A process has only one, which its threads and the configuration share, since placing a graph can take long.
  static const PlacedWorkload &shared(const char *description, const char *method, std::uint32_t ranks) {
    static const PlacedWorkload placed(description, method, ranks);
    return placed;
  }

  SST::SimTime_t latency(std::uint32_t from, std::uint32_t to) const {
    const double lookahead = lapdes_placement_lookahead(placement, from, to);
    return lapdes_workload_latency(workload, lookahead);
  }

  std::uint64_t last_tick() const {
    const double latest = lapdes_workload_end_time(workload) + lapdes_workload_lookahead(workload);
    return lapdes_workload_tick(workload, latest);
  }

  lapdes_workload *workload = nullptr;
  lapdes_placement *placement = nullptr;
};

class ModelEvent final : public SST::Event {
 public:
  // The inbox must expect all of a tick's events before it is given the last, so those from other ranks come first.
  void set_remote_priority() { setPriority(EVENTPRIORITY - 1); }
  void set_local_priority() { setPriority(EVENTPRIORITY); }

  void serialize_order(SST::Core::Serialization::serializer &ser) override {
    Event::serialize_order(ser);
    ser.raw(&content, sizeof content);
  }

  lapdes_event content;

  ImplementSerializable(lapdes_sst::ModelEvent)
};

class Shard final : public SST::Component {
 public:
  SST_ELI_REGISTER_COMPONENT(Shard, "lapdes_sst", "Shard", SST_ELI_ELEMENT_VERSION(1, 0, 0),
                             "The entities of one MPI rank or thread", COMPONENT_CATEGORY_UNCATEGORIZED)
  SST_ELI_DOCUMENT_PARAMS({"workload", "Words of the form KEY=VALUE", nullptr},
                          {"placement", "A fixed method of lapdes run --placement, or empty for the default", ""})
  SST_ELI_DOCUMENT_PORTS({"rank%d", "The link to the shard with this number", {"lapdes_sst.ModelEvent"}})

  Shard(SST::ComponentId_t id, SST::Params &params)
      : Component(id),
        rank(getRank().rank * getNumRanks().thread + getRank().thread),
        ranks(getNumRanks().rank * getNumRanks().thread),
        placed(PlacedWorkload::shared(params.find<std::string>("workload").c_str(),
                                      params.find<std::string>("placement").c_str(), ranks)) {
    check(lapdes_shard_build(placed.workload, placed.placement, rank, &shard));
    check(lapdes_inbox_build(placed.workload, &inbox));
    configure_links();
    registerAsPrimaryComponent();
    primaryComponentDoNotEndSim();
  }

  ~Shard() override {
    lapdes_events_free(&caused);
    lapdes_inbox_free(inbox);
    lapdes_shard_free(shard);
  }

  void setup() override {
    check(lapdes_shard_start(shard, &caused));
    send_caused(nullptr);
    start_timer->send(TIME_OF_TICK_ZERO - 1, nullptr);
    // SST has no test for a parallel run without events, but it skips idle time, so this costs one more window.
    end_timer->send(TIME_OF_TICK_ZERO + placed.last_tick() + 1, nullptr);
  }

  void complete(unsigned phase) override {
    if (phase == 0) lapdes_shard_stop_clock(shard);
  }

  void finish() override {
    // SST also calls this after a signal.
    if (!has_ended) fatal(CALL_INFO, 1, "the run was stopped before its end\n");
    check(lapdes_shard_add_counter(shard, "remote_events", static_cast<double>(remote_events)));
    check(lapdes_shard_finish(shard));
  }

 private:
  struct Neighbor {
    SST::Link *link = nullptr;
    SST::SimTime_t latency = 0;
  };

  template <auto method>
  SST::Event::HandlerBase *handler() {
    return new SST::Event::Handler<Shard, method>(this);
  }

  void configure_links() {
    const SST::TimeConverter tick = getTimeConverter(getCoreTimeBase());
    local_link = configureSelfLink("local", tick, handler<&Shard::deliver>());
    start_timer = configureSelfLink("start", tick, handler<&Shard::start_run>());
    end_timer = configureSelfLink("end", tick, handler<&Shard::end_run>());
    neighbors.resize(ranks);
    for (std::uint32_t other = 0; other < ranks; other++) {
      const std::string port = "rank" + std::to_string(other);
      if (!isPortConnected(port)) continue;
      neighbors[other].link = configureLink(port, tick, handler<&Shard::receive_remote>());
      neighbors[other].latency = placed.latency(rank, other);
    }
  }

  void start_run(SST::Event *) { check(lapdes_shard_start_clock(shard)); }

  void end_run(SST::Event *) {
    has_ended = true;
    primaryComponentOKToEndSim();
  }

  // A component cannot see whether more events have come for this tick, so this one queues again behind them.
  void receive_remote(SST::Event *received) {
    auto *event = static_cast<ModelEvent *>(received);
    const SST::SimTime_t due = TIME_OF_TICK_ZERO + lapdes_inbox_expect(inbox, &event->content);
    if (due != getCurrentSimCycle()) fatal(CALL_INFO, 1, "a link's latency is not that of the placement\n");
    event->set_local_priority();
    local_link->send(event);
  }

  void deliver(SST::Event *received) {
    auto *event = static_cast<ModelEvent *>(received);
    check(lapdes_inbox_deliver(inbox, shard, &event->content, &caused));
    send_caused(event);
  }

  // `spare`, if not null, carries the first of them, which saves an allocation.
  void send_caused(ModelEvent *spare) {
    const SST::SimTime_t now = getCurrentSimCycle();
    for (std::size_t index = 0; index < caused.count; index++) {
      ModelEvent *event = spare ? std::exchange(spare, nullptr) : new ModelEvent;
      event->content = caused.items[index];
      const std::uint32_t destination = event->content.destination;
      const std::uint32_t receiver = ranks == 1 ? rank : lapdes_placement_rank_of(placed.placement, destination);
      if (receiver == rank) {
        send_local(event, now);
      } else {
        send_remote(event, now, receiver);
      }
    }
    delete spare;
  }

  void send_local(ModelEvent *event, SST::SimTime_t now) {
    const SST::SimTime_t due = TIME_OF_TICK_ZERO + lapdes_inbox_expect(inbox, &event->content);
    local_link->send(due - now, event);
  }

  void send_remote(ModelEvent *event, SST::SimTime_t now, std::uint32_t receiver) {
    const Neighbor &neighbor = neighbors[receiver];
    const SST::SimTime_t due = TIME_OF_TICK_ZERO + lapdes_workload_tick(placed.workload, event->content.time);
    const SST::SimTime_t earliest = now + neighbor.latency;
    if (!neighbor.link || due < earliest) {
      fatal(CALL_INFO, 1, "an event for rank %" PRIu32 " is due sooner than the lookahead allows\n", receiver);
    }
    event->set_remote_priority();
    neighbor.link->send(due - earliest, event);
    remote_events++;
  }

  void check(lapdes_status status) const {
    if (status != LAPDES_OK) fatal(CALL_INFO, 1, "%s\n", lapdes_last_error());
  }

  // Each of SST's threads is one of lapdes's ranks.
  const std::uint32_t rank;
  const std::uint32_t ranks;
  const PlacedWorkload &placed;
  lapdes_shard *shard = nullptr;
  lapdes_inbox *inbox = nullptr;
  lapdes_events caused{};
  SST::Link *local_link = nullptr;
  SST::Link *start_timer = nullptr;
  SST::Link *end_timer = nullptr;
  std::vector<Neighbor> neighbors;
  std::uint64_t remote_events = 0;
  bool has_ended = false;
};

}  // namespace lapdes_sst

// For configuration.py, since SST needs the links before it builds any component.
extern "C" std::uint64_t lapdes_sst_latency(const char *description, const char *method, std::uint32_t ranks,
                                            std::uint32_t from, std::uint32_t to) {
  return lapdes_sst::PlacedWorkload::shared(description, method, ranks).latency(from, to);
}
