/* Uses the installed library as a C programmer would, rightly and wrongly. It is also valid C++. */
#include <lapdes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) \
  ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s; %s\n", __LINE__, #condition, lapdes_last_error()), exit(1)))
#define WORKS(call) EXPECT((call) == LAPDES_OK)
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(lapdes_last_error(), words))

enum { ENTITIES = 5, ROOM = 1000 };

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

int main(void) {
  /* The digests of docs/workload.md. */
  const char *agglomerative = "n_ent=5 s_ent=20 end_time=100 p_receive=0.5 p_send=0.5 invert=true p_list=0.5 "
                              "m_ent=1e3 q_avg=8 ops_ent=1e3 ops_sigma=0.3";
  EXPECT(lapdes_workload_version() == 1);
  EXPECT(run(agglomerative).digest == 0xcd7e6523508fe2c9);
  EXPECT(run("model=phold n_ent=5 end_time=20").digest == 0xa845b6270ad92ecb);
  EXPECT(run("model=phold n_ent=5 end_time=20 mean=0").events == 5 * 19);
  bad_arguments_give_a_code_and_a_message();
  puts("the library works");
  return 0;
}
