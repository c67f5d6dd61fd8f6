// lapdes's workloads on ns-3's core. Usage: lapdes-ns3 "model=phold n_ent=1000" map
#include <lapdes.h>
#include <ns3/nstime.h>
#include <ns3/object-factory.h>
#include <ns3/simulator.h>

#include <cstdint>
#include <cstdio>
#include <map>
#include <string>

using ns3::Simulator;

namespace {

const std::map<std::string, std::string> schedulers = {
    {"map", "ns3::MapScheduler"},
    {"heap", "ns3::HeapScheduler"},
    {"list", "ns3::ListScheduler"},
    {"calendar", "ns3::CalendarScheduler"},
    {"priority-queue", "ns3::PriorityQueueScheduler"},
};

lapdes_shard *shard;
// ns-3 breaks ties by the order of scheduling, so the inbox puts the events of one tick in order.
lapdes_inbox *inbox;
lapdes_events caused;

// Whole times have ticks that are multiples of a large power of two. After many ties the calendar queue's buckets are
// one step wide, and it would hash all such times to the first. A slight stretch keeps the order and spreads them.
ns3::Time time_of(std::uint64_t tick) {
  constexpr std::uint64_t large_prime = 1'000'003;
  return ns3::TimeStep(tick + tick / large_prime);
}

void schedule_caused();

void deliver(const lapdes_event &event) {
  lapdes_check(lapdes_inbox_deliver(inbox, shard, &event, &caused));
  schedule_caused();
}

void schedule_caused() {
  const ns3::Time now = Simulator::Now();
  for (std::size_t i = 0; i < caused.count; i++) {
    const lapdes_event &event = caused.items[i];
    const ns3::Time due = time_of(lapdes_inbox_expect(inbox, &event));
    Simulator::ScheduleWithContext(event.destination, due - now, &deliver, event);
  }
}

}  // namespace

int main(int argc, char *argv[]) {
  if (argc != 3 || schedulers.count(argv[2]) == 0) {
    std::fputs("usage: lapdes-ns3 WORKLOAD map|heap|list|calendar|priority-queue\n", stderr);
    return 2;
  }
  lapdes_workload *workload;
  lapdes_check(lapdes_workload_open(argv[1], &workload));
  lapdes_check(lapdes_shard_build(workload, nullptr, 0, &shard));
  lapdes_check(lapdes_inbox_build(workload, &inbox));
  Simulator::SetScheduler(ns3::ObjectFactory(schedulers.at(argv[2])));
  // Until its first run, ns-3 records every Time in a set, in case the resolution changes.
  Simulator::Run();
  lapdes_check(lapdes_shard_start(shard, &caused));
  schedule_caused();

  lapdes_check(lapdes_shard_start_clock(shard));
  Simulator::Run();
  lapdes_check(lapdes_shard_finish(shard));
  Simulator::Destroy();
}
