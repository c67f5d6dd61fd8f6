/* La-pdes and PHOLD as a ROSS model: sequential, conservative and optimistic.
 * Usage: lapdes-ross --synch=1 -- "model=phold n_ent=1000" */
#include <inttypes.h>
#include <lapdes.h>
#include <ross.h>

#ifndef USE_RAND_TIEBREAKER
#error "This model orders ties by ROSS's event signatures, so ROSS must be built with USE_RAND_TIEBREAKER."
#endif

typedef struct {
  lapdes_entity *entity; /* Null in the processes that pad the last rank. */
} process;

typedef struct {
  lapdes_event event;
  lapdes_checkpoint *before; /* Its receiver as it was, until the event is committed or undone. */
} message;

static lapdes_workload *workload;
static lapdes_events caused;
static lapdes_tally tally;
static tw_lpid per_rank;

static void check(lapdes_status status) {
  if (status != LAPDES_OK) tw_error(TW_LOC, "%s", lapdes_last_error());
}

static void send_caused(tw_lp *sender) {
  /* ROSS holds an entity's own timers to the lookahead too, and checks it by a difference, which can round
   * down. The library has checked these events already. */
  const tw_stime lookahead = g_tw_lookahead;
  g_tw_lookahead = 0;
  for (size_t i = 0; i < caused.count; i++) {
    const lapdes_event *event = &caused.items[i];
    /* ROSS adds an offset to the present time, which would round, so the time is set afterwards. */
    tw_event *letter = tw_event_new(event->destination, 1, sender);
    letter->recv_ts = letter->sig.recv_ts = event->time;
    letter->sig.priority = event->sequence * 0x1p-32;
    letter->sig.event_tiebreaker[0] = event->source * 0x1p-32;
    *(message *)tw_event_data(letter) = (message){*event, NULL};
    tw_event_send(letter);
  }
  g_tw_lookahead = lookahead;
}

static void start(void *state, tw_lp *lp) {
  process *self = state;
  self->entity = NULL;
  if (lp->gid >= lapdes_workload_entities(workload)) return;
  check(lapdes_entity_build(workload, (uint32_t)lp->gid, &self->entity));
  check(lapdes_entity_start(self->entity, &caused));
  send_caused(lp);
}

static void handle(void *state, tw_bf *flags, void *data, tw_lp *lp) {
  process *self = state;
  message *letter = data;
  const int may_roll_back =
      g_tw_synchronization_protocol != SEQUENTIAL && g_tw_synchronization_protocol != CONSERVATIVE;
  if (may_roll_back) check(lapdes_entity_save(self->entity, &letter->before));
  check(lapdes_entity_handle(self->entity, &letter->event, &caused));
  send_caused(lp);
}

static void commit(void *state, tw_bf *flags, void *data, tw_lp *lp) {
  message *letter = data;
  lapdes_checkpoint_free(letter->before);
  letter->before = NULL;
}

static void undo(void *state, tw_bf *flags, void *data, tw_lp *lp) {
  check(lapdes_entity_restore(((process *)state)->entity, ((message *)data)->before));
  commit(state, flags, data, lp);
}

static void finish(void *state, tw_lp *lp) {
  process *self = state;
  if (self->entity) check(lapdes_entity_finish(self->entity, &tally));
}

static tw_peid rank_of(tw_lpid id) { return id / per_rank; }

static tw_lptype types[] = {{start, NULL, handle, undo, commit, finish, rank_of, sizeof(process)}, {0}};

static double seconds_between(tw_wtime *earlier, tw_wtime *later) {
  tw_wtime span;
  tw_wall_sub(&span, later, earlier);
  return tw_wall_to_double(&span);
}

int main(int argc, char **argv) {
  tw_wtime began;
  tw_init(&argc, &argv);
  tw_wall_now(&began);
  check(lapdes_workload_open(argc == 2 ? argv[1] : "", &workload));
  per_rank = (lapdes_workload_entities(workload) + tw_nnodes() - 1) / tw_nnodes();
  g_tw_lookahead = lapdes_workload_lookahead(workload);
  /* Beyond every event: the run ends when none is left. */
  g_tw_ts_end = 2 * (lapdes_workload_end_time(workload) + g_tw_lookahead + 1);
  tw_define_lps(per_rank, sizeof(message));
  g_tw_lp_types = types;
  tw_lp_setup_types();
  tw_run();

  /* ROSS's own clock, on the slowest rank. */
  double own[] = {seconds_between(&began, &g_tw_pe->start_time),
                  seconds_between(&g_tw_pe->start_time, &g_tw_pe->end_time)};
  double longest[2];
  lapdes_tally sum;
  MPI_Reduce(own, longest, 2, MPI_DOUBLE, MPI_MAX, 0, MPI_COMM_ROSS);
  MPI_Reduce(&tally, &sum, 2, MPI_UINT64_T, MPI_SUM, 0, MPI_COMM_ROSS);
  if (g_tw_mynode == 0) {
    printf("events %" PRIu64 " digest %016" PRIx64 " setup_seconds %.6f run_seconds %.6f\n", sum.events, sum.digest,
           longest[0], longest[1]);
  }
  tw_end();
  return 0;
}
