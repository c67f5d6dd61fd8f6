/* The workloads of lapdes on Cimba's event queue. Usage: lapdes-cimba "model=phold n_ent=1000" */
#include <cimba.h>
#include <cmi_mempool.h>
#include <lapdes.h>
#include <stdio.h>

enum { EVENTS_PER_CHUNK = 4096 };

static lapdes_shard *shard;
static lapdes_events caused;
/* An event does not fit in the two pointers that Cimba keeps for it. Cimba's own benchmarks use this pool too. */
static struct cmi_mempool pending = CMI_MEMPOOL_STATIC_INIT(sizeof(lapdes_event), EVENTS_PER_CHUNK);

static cmb_event_func handle;

/* Cimba takes the highest signed priority first, and lapdes the lowest unsigned one. */
static int64_t priority_of(const lapdes_event *event) { return (int64_t)(INT64_MAX - lapdes_event_priority(event)); }

static void schedule_caused(void) {
  for (size_t i = 0; i < caused.count; i++) {
    lapdes_event *event = cmi_mempool_alloc(&pending);
    *event = caused.items[i];
    cmb_event_schedule(handle, NULL, event, event->time, priority_of(event));
  }
}

static void handle(void *subject, void *event) {
  (void)subject;
  lapdes_check(lapdes_shard_handle(shard, event, &caused));
  cmi_mempool_free(&pending, event);
  schedule_caused();
}

int main(int argc, char **argv) {
  if (argc != 2) {
    fputs("usage: lapdes-cimba WORKLOAD, as in lapdes-cimba \"model=phold n_ent=1000\"\n", stderr);
    return 2;
  }
  lapdes_workload *workload;
  lapdes_check(lapdes_workload_open(argv[1], &workload));
  lapdes_check(lapdes_shard_build(workload, NULL, 0, &shard));
  cmb_event_queue_initialize(0);
  lapdes_check(lapdes_shard_start(shard, &caused));
  schedule_caused();
  lapdes_check(lapdes_shard_start_clock(shard));
  cmb_event_queue_execute();
  lapdes_check(lapdes_shard_finish(shard));
  return 0;
}
