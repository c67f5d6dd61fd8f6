/* Uses the installed library as a C programmer would, rightly and wrongly. It is also valid C++. */
#define _POSIX_C_SOURCE 200809L
#include <lapdes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXPECT(condition) \
  ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s; %s\n", __LINE__, #condition, lapdes_last_error()), exit(1)))
#define WORKS(call) EXPECT((call) == LAPDES_OK)
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(lapdes_last_error(), words))

enum { ENTITIES = 5, ROOM = 1000, LINE = 400, MOST_RANKS = 7 };

static const char phold[] = "model=phold n_ent=5 end_time=20";
static const char clustered_ring[] = "model=graph n_ent=8 topology=ring degree=1 cluster=2 min_delay=0.25 far_delay=3";

static lapdes_event pending[ROOM];
static size_t waiting;

static int latest_first(const void *one, const void *other) {
  return lapdes_event_compare((const lapdes_event *)other, (const lapdes_event *)one);
}

static void schedule(const lapdes_events *caused) {
  EXPECT(waiting + caused->count <= ROOM);
  for (size_t i = 0; i < caused->count; i++) pending[waiting++] = caused->items[i];
  qsort(pending, waiting, sizeof *pending, latest_first);
}

/* Handles every event twice too often and takes that back, and adds up the entities as two ranks would. */
static lapdes_tally run(const char *description) {
  lapdes_workload *workload;
  lapdes_entity *entities[ENTITIES];
  lapdes_events caused = {NULL, 0, NULL};
  lapdes_tally ranks[2] = {{0, 0}, {0, 0}};
  WORKS(lapdes_workload_open(description, &workload));
  EXPECT(lapdes_workload_entities(workload) == ENTITIES && lapdes_workload_lookahead(workload) == 1);
  for (uint32_t id = 0; id < ENTITIES; id++) {
    WORKS(lapdes_entity_build(workload, id, &entities[id]));
    WORKS(lapdes_entity_start(entities[id], &caused));
    schedule(&caused);
  }
  lapdes_workload_free(workload);
  while (waiting > 0) {
    lapdes_event event = pending[--waiting];
    lapdes_entity *entity = entities[event.destination];
    lapdes_checkpoint *before;
    WORKS(lapdes_entity_save(entity, &before));
    for (int attempt = 0; attempt < 3; attempt++) {
      WORKS(lapdes_entity_restore(entity, before));
      WORKS(lapdes_entity_handle(entity, &event, &caused));
    }
    lapdes_checkpoint_free(before);
    schedule(&caused);
  }
  for (uint32_t id = 0; id < ENTITIES; id++) {
    WORKS(lapdes_entity_finish(entities[id], &ranks[id % 2]));
    lapdes_entity_free(entities[id]);
  }
  lapdes_events_free(&caused);
  return lapdes_tally_add(ranks[0], ranks[1]);
}

static void bad_arguments_give_a_code_and_a_message(void) {
  lapdes_workload *workload = NULL;
  lapdes_entity *first, *second;
  lapdes_checkpoint *checkpoint;
  lapdes_events caused = {NULL, 0, NULL};
  lapdes_tally tally = {0, 0};
  FAILS(lapdes_workload_open(NULL, &workload), LAPDES_BAD_ARGUMENT, "`description` is null");
  FAILS(lapdes_workload_open("n_ent=1 s_ent=1", NULL), LAPDES_BAD_ARGUMENT, "`workload` is null");
  FAILS(lapdes_workload_open("", &workload), LAPDES_BAD_WORKLOAD, "`n_ent` is required");
  FAILS(lapdes_workload_open("model=fold n_ent=1", &workload), LAPDES_BAD_WORKLOAD, "lapdes, phold");
  FAILS(lapdes_workload_open("n_ent=1 s_emt=\xff", &workload), LAPDES_BAD_WORKLOAD, "did you mean `s_ent`?");
  FAILS(lapdes_workload_open("n_ent=1 s_ent=1 m_ent=1e12", &workload), LAPDES_BAD_WORKLOAD, "memory");
  FAILS(lapdes_workload_open("n_ent=1 s_ent=1e12 q_avg=1e12", &workload), LAPDES_BAD_WORKLOAD, "memory");
  EXPECT(!workload && lapdes_workload_entities(NULL) == 0 && isnan(lapdes_workload_end_time(NULL)));

  WORKS(lapdes_workload_open("model=phold n_ent=2 remote=0", &workload));
  FAILS(lapdes_entity_build(workload, 2, &first), LAPDES_BAD_ARGUMENT, "no entity 2");
  FAILS(lapdes_entity_build(NULL, 0, &first), LAPDES_BAD_ARGUMENT, "null");
  WORKS(lapdes_entity_build(workload, 0, &first));
  WORKS(lapdes_entity_build(workload, 1, &second));
  WORKS(lapdes_entity_start(first, &caused));
  const lapdes_event good = caused.items[0];
  WORKS(lapdes_entity_handle(first, &caused.items[0], &caused));
  FAILS(lapdes_entity_start(first, &caused), LAPDES_BAD_ARGUMENT, "started already");
  EXPECT(caused.count == 0);
  FAILS(lapdes_entity_handle(second, &good, &caused), LAPDES_BAD_ARGUMENT, "must be started");
  WORKS(lapdes_entity_start(second, &caused));
  FAILS(lapdes_entity_handle(second, &good, &caused), LAPDES_BAD_ARGUMENT, "for entity 0 was given to entity 1");
  FAILS(lapdes_entity_handle(first, NULL, &caused), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_entity_handle(first, &good, NULL), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_entity_handle(NULL, &good, &caused), LAPDES_BAD_ARGUMENT, "is null");
  const double times[] = {-1, -0.0, INFINITY, NAN};
  for (size_t i = 0; i < sizeof times / sizeof *times; i++) {
    lapdes_event bad = good;
    bad.time = times[i];
    FAILS(lapdes_entity_handle(first, &bad, &caused), LAPDES_BAD_ARGUMENT, "finite and not negative");
  }
  lapdes_event stranger = good;
  stranger.source = 2;
  FAILS(lapdes_entity_handle(first, &stranger, &caused), LAPDES_BAD_ARGUMENT, "only 2");
  WORKS(lapdes_entity_save(first, &checkpoint));
  FAILS(lapdes_entity_restore(second, checkpoint), LAPDES_BAD_ARGUMENT, "another entity");
  FAILS(lapdes_entity_finish(first, NULL), LAPDES_BAD_ARGUMENT, "`sum` is null");
  WORKS(lapdes_entity_finish(first, &tally));
  EXPECT(tally.events == 1);

  lapdes_checkpoint_free(checkpoint);
  lapdes_entity_free(first);
  lapdes_entity_free(second);
  lapdes_entity_free(NULL);
  lapdes_events_free(&caused);
  lapdes_events_free(&caused);
  lapdes_workload_free(workload);
}

static lapdes_workload *open_workload(const char *description) {
  lapdes_workload *workload;
  WORKS(lapdes_workload_open(description, &workload));
  return workload;
}

/* Has a stream write to a temporary file, until end_capture reads its first line. */
typedef struct {
  int stream, original;
  FILE *file;
} capture;

static capture begin_capture(int stream) {
  const capture begun = {stream, dup(stream), tmpfile()};
  EXPECT(begun.original >= 0 && begun.file);
  EXPECT(dup2(fileno(begun.file), stream) == stream);
  return begun;
}

static void end_capture(capture begun, char line[LINE]) {
  EXPECT(dup2(begun.original, begun.stream) == begun.stream);
  close(begun.original);
  rewind(begun.file);
  EXPECT(fgets(line, LINE, begun.file));
  fclose(begun.file);
}

static lapdes_tally finish(const lapdes_shard *shard, char line[LINE]) {
  unsigned long long events, digest;
  const capture output = begin_capture(STDOUT_FILENO);
  WORKS(lapdes_shard_finish(shard));
  end_capture(output, line);
  EXPECT(sscanf(line, "events %llu digest %llx", &events, &digest) == 2);
  const lapdes_tally tally = {events, digest};
  return tally;
}

/* Runs a shard for each rank from one queue, and adds up the lines that they print. */
static lapdes_tally run_in_shards(const char *description, const char *method, uint32_t ranks) {
  lapdes_workload *workload = open_workload(description);
  lapdes_placement *placement;
  lapdes_shard *shards[MOST_RANKS];
  lapdes_events caused = {NULL, 0, NULL};
  lapdes_tally sum = {0, 0};
  WORKS(lapdes_placement_build(workload, method, ranks, &placement));
  for (uint32_t rank = 0; rank < ranks; rank++) {
    WORKS(lapdes_shard_build(workload, placement, rank, &shards[rank]));
    WORKS(lapdes_shard_start(shards[rank], &caused));
    schedule(&caused);
    WORKS(lapdes_shard_start_clock(shards[rank]));
  }
  lapdes_workload_free(workload);
  while (waiting > 0) {
    const lapdes_event event = pending[--waiting];
    const uint32_t rank = lapdes_placement_rank_of(placement, event.destination);
    const uint32_t index = lapdes_placement_index_of(placement, event.destination);
    EXPECT(index < lapdes_shard_entities(shards[rank]) && lapdes_shard_ids(shards[rank])[index] == event.destination);
    WORKS(lapdes_shard_handle(shards[rank], &event, &caused));
    schedule(&caused);
  }
  lapdes_placement_free(placement);
  for (uint32_t rank = 0; rank < ranks; rank++) {
    char line[LINE], own_rank[LINE];
    sum = lapdes_tally_add(sum, finish(shards[rank], line));
    sprintf(own_rank, " rank %u ranks %u ", (unsigned)rank, (unsigned)ranks);
    EXPECT(strstr(line, own_rank));
    lapdes_shard_free(shards[rank]);
  }
  lapdes_events_free(&caused);
  return sum;
}

/* Delivers each tick's events in the opposite of lapdes's order, which the inbox must put right. */
static lapdes_tally run_through_inbox(const char *description) {
  lapdes_workload *workload = open_workload(description);
  lapdes_shard *shard;
  lapdes_inbox *inbox;
  lapdes_events caused = {NULL, 0, NULL};
  char line[LINE];
  WORKS(lapdes_shard_build(workload, NULL, 0, &shard));
  WORKS(lapdes_inbox_build(workload, &inbox));
  WORKS(lapdes_shard_start(shard, &caused));
  WORKS(lapdes_shard_start_clock(shard));
  for (;;) {
    for (size_t i = 0; i < caused.count; i++) {
      EXPECT(lapdes_inbox_expect(inbox, &caused.items[i]) == lapdes_workload_tick(workload, caused.items[i].time));
    }
    schedule(&caused);
    if (waiting == 0) break;
    size_t next = waiting - 1;
    const uint64_t tick = lapdes_workload_tick(workload, pending[next].time);
    while (next > 0 && lapdes_workload_tick(workload, pending[next - 1].time) == tick) next--;
    WORKS(lapdes_inbox_deliver(inbox, shard, &pending[next], &caused));
    pending[next] = pending[--waiting];
  }
  const lapdes_tally tally = finish(shard, line);
  lapdes_events_free(&caused);
  lapdes_inbox_free(inbox);
  lapdes_shard_free(shard);
  lapdes_workload_free(workload);
  return tally;
}

static void priorities_order_ties_by_sequence_and_then_source(void) {
  const lapdes_event first = {1.5, 0, 1, UINT32_MAX, 0}, second = {1.5, 0, 2, 0, 0}, third = {1.5, 0, 2, 1, 0};
  EXPECT(lapdes_event_priority(&first) < lapdes_event_priority(&second) && lapdes_event_compare(&first, &second) < 0);
  EXPECT(lapdes_event_priority(&second) < lapdes_event_priority(&third) && lapdes_event_compare(&second, &third) < 0);
  EXPECT(lapdes_event_priority(NULL) == 0);
}

static void ticks_are_linear_and_latencies_round_down(void) {
  lapdes_workload *workload = open_workload(phold);
  /* Times reach 21, which takes five of the 53 bits. */
  const uint64_t per_time_unit = UINT64_C(1) << 48;
  EXPECT(lapdes_workload_tick(workload, 0) == 0 && lapdes_workload_tick(workload, 21) == 21 * per_time_unit);
  EXPECT(lapdes_workload_latency(workload, 0.1) == per_time_unit / 10);
  EXPECT(lapdes_workload_latency(workload, 1e-20) == 0);
  EXPECT(lapdes_workload_latency(workload, INFINITY) == UINT64_C(1) << 53);
  EXPECT(lapdes_workload_tick(NULL, 1) == 0 && lapdes_workload_latency(NULL, 1) == 0);
  lapdes_workload_free(workload);
}

static void links_give_the_lookahead_between_ranks(void) {
  lapdes_workload *workload = open_workload(clustered_ring);
  lapdes_placement *placement;
  lapdes_link links[2] = {{-1, 0}, {-1, 0}};
  size_t count;
  EXPECT(lapdes_workload_has_links(workload) && !lapdes_workload_has_links(NULL));
  WORKS(lapdes_workload_links(workload, 0, NULL, 0, &count));
  EXPECT(count == 1);
  WORKS(lapdes_workload_links(workload, 0, links, 2, &count));
  EXPECT(count == 1 && links[0].destination == 1 && links[0].lookahead == 0.25 && links[1].lookahead == -1);
  FAILS(lapdes_workload_links(workload, 8, links, 2, &count), LAPDES_BAD_ARGUMENT, "no entity 8");
  FAILS(lapdes_workload_links(workload, 0, NULL, 2, &count), LAPDES_BAD_ARGUMENT, "`links` is null");
  FAILS(lapdes_workload_links(workload, 0, links, 2, NULL), LAPDES_BAD_ARGUMENT, "`count` is null");
  FAILS(lapdes_workload_links(NULL, 0, links, 2, &count), LAPDES_BAD_ARGUMENT, "`workload` is null");

  WORKS(lapdes_placement_build(workload, "block", 4, &placement));
  EXPECT(lapdes_placement_lookahead(placement, 0, 1) == 3 && lapdes_placement_lookahead(placement, 1, 1) == 0);
  EXPECT(isinf(lapdes_placement_lookahead(placement, 1, 0)) && isinf(lapdes_placement_lookahead(placement, 0, 4)));
  EXPECT(lapdes_placement_least_lookahead(placement) == 3);
  lapdes_placement_free(placement);
  WORKS(lapdes_placement_build(workload, "round-robin", 4, &placement));
  EXPECT(lapdes_placement_least_lookahead(placement) == 0.25);
  lapdes_placement_free(placement);
  EXPECT(isnan(lapdes_placement_lookahead(NULL, 0, 1)) && isnan(lapdes_placement_least_lookahead(NULL)));
  lapdes_workload_free(workload);
}

static void the_default_placement_follows_the_load_hints(void) {
  lapdes_workload *workload = open_workload("n_ent=6 s_ent=10 p_list=0.6 ops_ent=1e5");
  lapdes_placement *placement = NULL;
  size_t count;
  FAILS(lapdes_placement_build(workload, "blocks", 2, &placement), LAPDES_BAD_ARGUMENT, "round-robin");
  FAILS(lapdes_placement_build(workload, "adaptive", 2, &placement), LAPDES_BAD_ARGUMENT, "cannot be adaptive");
  FAILS(lapdes_placement_build(workload, NULL, 0, &placement), LAPDES_BAD_ARGUMENT, "rank");
  FAILS(lapdes_placement_build(NULL, NULL, 2, &placement), LAPDES_BAD_ARGUMENT, "`workload` is null");
  FAILS(lapdes_placement_build(workload, NULL, 2, NULL), LAPDES_BAD_ARGUMENT, "`placement` is null");
  EXPECT(!placement);

  /* Entity 0 has over half of the work, so it gets a rank to itself. */
  EXPECT(lapdes_workload_load_hint(workload, 0) > 2 * lapdes_workload_load_hint(workload, 1));
  EXPECT(isnan(lapdes_workload_load_hint(workload, 6)) && isnan(lapdes_workload_load_hint(NULL, 0)));
  WORKS(lapdes_placement_build(workload, NULL, 2, &placement));
  for (uint32_t id = 1; id < 6; id++) {
    EXPECT(lapdes_placement_rank_of(placement, id) == 1 - lapdes_placement_rank_of(placement, 0));
    EXPECT(lapdes_placement_index_of(placement, id) == id - 1);
  }
  EXPECT(lapdes_placement_rank_of(placement, 6) == UINT32_MAX && lapdes_placement_rank_of(NULL, 0) == UINT32_MAX);
  EXPECT(lapdes_placement_index_of(placement, 6) == UINT32_MAX && lapdes_placement_index_of(NULL, 0) == UINT32_MAX);

  WORKS(lapdes_workload_links(workload, 0, NULL, 0, &count));
  EXPECT(count == 0 && !lapdes_workload_has_links(workload));
  EXPECT(lapdes_placement_least_lookahead(placement) == lapdes_workload_lookahead(workload));
  lapdes_placement_free(placement);
  lapdes_placement_free(NULL);
  lapdes_workload_free(workload);
}

static void a_shard_serves_only_its_own_entities(void) {
  lapdes_workload *workload = open_workload("model=phold n_ent=2 remote=0");
  lapdes_placement *placement;
  lapdes_shard *shard = NULL;
  lapdes_events caused = {NULL, 0, NULL};
  WORKS(lapdes_placement_build(workload, "block", 2, &placement));
  FAILS(lapdes_shard_build(workload, placement, 2, &shard), LAPDES_BAD_ARGUMENT, "no rank 2");
  FAILS(lapdes_shard_build(workload, NULL, 1, &shard), LAPDES_BAD_ARGUMENT, "no rank 1");
  FAILS(lapdes_shard_build(NULL, placement, 0, &shard), LAPDES_BAD_ARGUMENT, "`workload` is null");
  FAILS(lapdes_shard_build(workload, placement, 0, NULL), LAPDES_BAD_ARGUMENT, "`shard` is null");
  EXPECT(!shard && lapdes_shard_entities(NULL) == 0 && !lapdes_shard_ids(NULL) && !lapdes_shard_entity(NULL, 0));
  WORKS(lapdes_shard_build(workload, placement, 1, &shard));
  lapdes_placement_free(placement);
  lapdes_workload_free(workload);

  EXPECT(!lapdes_shard_entity(shard, 0) && !lapdes_shard_entity(shard, 2));
  WORKS(lapdes_entity_start(lapdes_shard_entity(shard, 1), &caused));
  lapdes_event event = caused.items[0];
  WORKS(lapdes_shard_handle(shard, &caused.items[0], &caused));
  FAILS(lapdes_shard_start_clock(shard), LAPDES_BAD_ARGUMENT, "before any event");
  FAILS(lapdes_shard_start(shard, &caused), LAPDES_BAD_ARGUMENT, "started already");
  FAILS(lapdes_shard_start(NULL, &caused), LAPDES_BAD_ARGUMENT, "`shard` is null");
  FAILS(lapdes_shard_start(shard, NULL), LAPDES_BAD_ARGUMENT, "`caused` is null");
  FAILS(lapdes_shard_handle(NULL, &event, &caused), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_shard_handle(shard, NULL, &caused), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_shard_handle(shard, &event, NULL), LAPDES_BAD_ARGUMENT, "is null");
  event.destination = 0;
  FAILS(lapdes_shard_handle(shard, &event, &caused), LAPDES_BAD_ARGUMENT, "rank 1 has no entity 0");
  lapdes_events_free(&caused);
  lapdes_shard_free(shard);
  lapdes_shard_free(NULL);
}

static void the_result_has_the_clock_and_the_counters(void) {
  lapdes_workload *workload = open_workload(phold);
  lapdes_shard *shard;
  char line[LINE], later_line[LINE];
  double seconds, later_seconds;
  WORKS(lapdes_shard_build(workload, NULL, 0, &shard));
  FAILS(lapdes_shard_finish(shard), LAPDES_BAD_ARGUMENT, "never started");
  FAILS(lapdes_shard_finish(NULL), LAPDES_BAD_ARGUMENT, "`shard` is null");
  FAILS(lapdes_shard_start_clock(NULL), LAPDES_BAD_ARGUMENT, "`shard` is null");
  WORKS(lapdes_shard_start_clock(shard));
  FAILS(lapdes_shard_start_clock(shard), LAPDES_BAD_ARGUMENT, "started once");
  lapdes_shard_stop_clock(shard);
  lapdes_shard_stop_clock(NULL);

  WORKS(lapdes_shard_add_counter(shard, "rollbacks", 12));
  FAILS(lapdes_shard_add_counter(shard, "rollbacks", 1), LAPDES_BAD_ARGUMENT, "in the result already");
  FAILS(lapdes_shard_add_counter(shard, "events", 1), LAPDES_BAD_ARGUMENT, "in the result already");
  FAILS(lapdes_shard_add_counter(shard, "GVT rounds", 1), LAPDES_BAD_ARGUMENT, "lower-case");
  FAILS(lapdes_shard_add_counter(shard, "messages", NAN), LAPDES_BAD_ARGUMENT, "finite");
  FAILS(lapdes_shard_add_counter(shard, NULL, 1), LAPDES_BAD_ARGUMENT, "`name` is null");
  FAILS(lapdes_shard_add_counter(NULL, "messages", 1), LAPDES_BAD_ARGUMENT, "`shard` is null");
  EXPECT(finish(shard, line).events == 0);
  EXPECT(strstr(line, " rollbacks 12\n") && !strstr(line, "messages"));

  /* A clock that still ran would give a second line another time. */
  finish(shard, later_line);
  EXPECT(sscanf(line, "events 0 digest %*s setup_seconds %*f run_seconds %lf", &seconds) == 1);
  EXPECT(sscanf(later_line, "events 0 digest %*s setup_seconds %*f run_seconds %lf", &later_seconds) == 1);
  EXPECT(seconds > 0 && seconds == later_seconds);
  lapdes_shard_free(shard);
  lapdes_workload_free(workload);
}

static void an_inbox_refuses_deliveries_out_of_order(void) {
  /* Both entities have their first event at time 1. */
  lapdes_workload *workload = open_workload("model=phold n_ent=2 mean=0");
  lapdes_shard *shard;
  lapdes_inbox *inbox;
  lapdes_events caused = {NULL, 0, NULL};
  FAILS(lapdes_inbox_build(NULL, &inbox), LAPDES_BAD_ARGUMENT, "`workload` is null");
  FAILS(lapdes_inbox_build(workload, NULL), LAPDES_BAD_ARGUMENT, "`inbox` is null");
  WORKS(lapdes_inbox_build(workload, &inbox));
  WORKS(lapdes_shard_build(workload, NULL, 0, &shard));
  lapdes_workload_free(workload);
  WORKS(lapdes_shard_start(shard, &caused));
  EXPECT(caused.count == 2);
  const lapdes_event first = caused.items[0], second = caused.items[1];
  lapdes_event earlier = first, later = first;
  earlier.time = 0.5;
  later.time = 2;

  FAILS(lapdes_inbox_deliver(inbox, shard, &first, &caused), LAPDES_BAD_ARGUMENT, "expects none");
  EXPECT(lapdes_inbox_expect(inbox, &first) == lapdes_inbox_expect(inbox, &second));
  EXPECT(lapdes_inbox_expect(NULL, &first) == 0 && lapdes_inbox_expect(inbox, NULL) == 0);
  FAILS(lapdes_inbox_deliver(NULL, shard, &first, &caused), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_inbox_deliver(inbox, NULL, &first, &caused), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_inbox_deliver(inbox, shard, NULL, &caused), LAPDES_BAD_ARGUMENT, "is null");
  FAILS(lapdes_inbox_deliver(inbox, shard, &first, NULL), LAPDES_BAD_ARGUMENT, "is null");
  WORKS(lapdes_inbox_deliver(inbox, shard, &second, &caused));
  EXPECT(caused.count == 0);
  FAILS(lapdes_inbox_deliver(inbox, shard, &later, &caused), LAPDES_BAD_ARGUMENT, "still expected");
  WORKS(lapdes_inbox_deliver(inbox, shard, &first, &caused));
  EXPECT(caused.count == 2);
  FAILS(lapdes_inbox_deliver(inbox, shard, &earlier, &caused), LAPDES_BAD_ARGUMENT, "delivered after");
  lapdes_events_free(&caused);
  lapdes_inbox_free(inbox);
  lapdes_inbox_free(NULL);
  lapdes_shard_free(shard);
}

static void check_prints_the_error_and_exits(void) {
  char line[LINE];
  int status;
  lapdes_check(LAPDES_OK);
  const capture errors = begin_capture(STDERR_FILENO);
  const pid_t child = fork();
  if (child == 0) {
    lapdes_check(lapdes_shard_finish(NULL));
    _exit(0);
  }
  const pid_t ended = waitpid(child, &status, 0);
  end_capture(errors, line);
  EXPECT(child > 0 && ended == child && WIFEXITED(status) && WEXITSTATUS(status) == 1);
  EXPECT(strcmp(line, "error: `shard` is null\n") == 0);
}

int main(void) {
  /* The digests of docs/workload.md. */
  const char *agglomerative = "n_ent=5 s_ent=20 end_time=100 p_receive=0.5 p_send=0.5 invert=true p_list=0.5 "
                              "m_ent=1e3 q_avg=8 ops_ent=1e3 ops_sigma=0.3";
  EXPECT(lapdes_workload_version() == 1);
  EXPECT(run(agglomerative).digest == 0xcd7e6523508fe2c9);
  EXPECT(run(phold).digest == 0xa845b6270ad92ecb);
  EXPECT(run("model=phold n_ent=5 end_time=20 mean=0").events == 5 * 19);
  EXPECT(run_in_shards(agglomerative, "", 2).digest == 0xcd7e6523508fe2c9);
  EXPECT(run_in_shards(phold, "round-robin", 3).digest == 0xa845b6270ad92ecb);
  EXPECT(run_in_shards(phold, "block", MOST_RANKS).digest == 0xa845b6270ad92ecb);
  EXPECT(run_through_inbox(agglomerative).digest == 0xcd7e6523508fe2c9);
  const char *all_ties = "model=phold n_ent=5 end_time=20 mean=0 remote=1 start_events=3";
  EXPECT(run_through_inbox(all_ties).digest == run(all_ties).digest);
  bad_arguments_give_a_code_and_a_message();
  priorities_order_ties_by_sequence_and_then_source();
  ticks_are_linear_and_latencies_round_down();
  links_give_the_lookahead_between_ranks();
  the_default_placement_follows_the_load_hints();
  a_shard_serves_only_its_own_entities();
  the_result_has_the_clock_and_the_counters();
  an_inbox_refuses_deliveries_out_of_order();
  check_prints_the_error_and_exits();
  puts("the library works");
  return 0;
}
