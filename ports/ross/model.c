/* The workloads of lapdes as a ROSS model: sequential, conservative and optimistic.
 * Usage: lapdes-ross --synch=1 -- "model=phold n_ent=1000" [PLACEMENT] */
#include <lapdes.h>
#include <ross.h>
#include <string.h>
#include <unistd.h>

#ifndef USE_RAND_TIEBREAKER
#error "This model orders ties by ROSS's event signatures, so ROSS must be built with USE_RAND_TIEBREAKER."
#endif

typedef struct {
  lapdes_event event;
  lapdes_checkpoint *before; /* Its receiver as it was, until the event is committed or undone. */
  unsigned char padding[];
} message;

static lapdes_workload *workload;
static lapdes_placement *placement;
static lapdes_shard *shard;
static lapdes_events caused;
static size_t padding_bytes;
/* By id, and null for another rank's. It saves two calls of the library for each event that stays on this rank. */
static tw_lp **local_lps;

static void check(lapdes_status status) {
  if (status != LAPDES_OK) tw_error(TW_LOC, "%s", lapdes_last_error());
}

static void send_caused(tw_lp *sender) {
  /* ROSS holds events within a rank to the lookahead too, and checks it by a difference, which can round down. The
   * library has checked these events already. */
  const tw_stime lookahead = g_tw_lookahead;
  g_tw_lookahead = 0;
  for (size_t i = 0; i < caused.count; i++) {
    const lapdes_event *event = &caused.items[i];
    /* ROSS adds an offset to the present time, which would round, so the time is set afterwards. */
    tw_event *scheduled = tw_event_new(event->destination, 1, sender);
    scheduled->recv_ts = event->time;
    scheduled->sig.recv_ts = event->time;
    /* ROSS's priority is a double, which cannot hold all 64 bits of lapdes_event_priority. */
    scheduled->sig.priority = event->sequence * 0x1p-32;
    scheduled->sig.event_tiebreaker[0] = event->source * 0x1p-32;
    message *sent = tw_event_data(scheduled);
    *sent = (message){*event, NULL};
    if (padding_bytes > 0) memset(sent->padding, 1, padding_bytes);
    tw_event_send(scheduled);
  }
  g_tw_lookahead = lookahead;
}

static void start(void *entity, tw_lp *lp) {
  if (lapdes_shard_entities(shard) == 0) return;
  check(lapdes_entity_start(entity, &caused));
  send_caused(lp);
}

static void handle(void *entity, tw_bf *flags, void *data, tw_lp *lp) {
  (void)flags;
  message *received = data;
  check(lapdes_entity_handle(entity, &received->event, &caused));
  send_caused(lp);
}

static void save_and_handle(void *entity, tw_bf *flags, void *data, tw_lp *lp) {
  message *received = data;
  check(lapdes_entity_save(entity, &received->before));
  handle(entity, flags, data, lp);
}

static void free_checkpoint(void *entity, tw_bf *flags, void *data, tw_lp *lp) {
  (void)entity, (void)flags, (void)lp;
  message *received = data;
  lapdes_checkpoint_free(received->before);
  received->before = NULL;
}

static void undo(void *entity, tw_bf *flags, void *data, tw_lp *lp) {
  message *received = data;
  check(lapdes_entity_restore(entity, received->before));
  free_checkpoint(entity, flags, data, lp);
}

/* The last LP's pre-run call and the first LP's final call are the nearest that a model gets to the two ends of
 * ROSS's own run clock. A barrier comes before the pre-run calls. */
static void start_clock(void *entity, tw_lp *lp) {
  (void)entity;
  if (lp->id == g_tw_nlp - 1) check(lapdes_shard_start_clock(shard));
}

static void stop_clock(void *entity, tw_lp *lp) {
  (void)entity;
  if (lp->id == 0) lapdes_shard_stop_clock(shard);
}

static tw_peid rank_of(tw_lpid id) {
  return local_lps[id] ? g_tw_mynode : lapdes_placement_rank_of(placement, (uint32_t)id);
}

static tw_lp *local_lp(tw_lpid id) { return local_lps[id]; }

/* Each KP, which rolls back as one, gets a run of consecutive LPs, as under ROSS's linear mapping. */
static void map_lps(void) {
  const uint32_t *ids = lapdes_shard_ids(shard);
  const tw_lpid lps_per_kp = (g_tw_nlp + g_tw_nkp - 1) / g_tw_nkp;
  const tw_lpid unused_id = lapdes_workload_entities(workload);
  local_lps = calloc(unused_id + 1, sizeof *local_lps);
  if (!local_lps) tw_error(TW_LOC, "there is no memory for the table of LPs");
  for (tw_kpid kp = 0; kp < g_tw_nkp; kp++) tw_kp_onpe(kp, g_tw_pe);
  for (tw_lpid index = 0; index < g_tw_nlp; index++) {
    const tw_lpid id = index < lapdes_shard_entities(shard) ? ids[index] : unused_id;
    tw_lp_onpe(index, g_tw_pe, id);
    tw_lp_onkp(g_tw_lp[index], g_tw_kp[index / lps_per_kp]);
    /* ROSS keeps a state that is set already, so the entity itself can be the state, which saves a load. */
    g_tw_lp[index]->cur_state = lapdes_shard_entity(shard, (uint32_t)id);
    local_lps[id] = g_tw_lp[index];
  }
}

static int may_roll_back(void) {
  return g_tw_synchronization_protocol != SEQUENTIAL && g_tw_synchronization_protocol != CONSERVATIVE;
}

static void define_lps(void) {
  static tw_lptype type = {.init = start, .pre_run = start_clock, .final = stop_clock, .map = rank_of};
  type.event = may_roll_back() ? save_and_handle : handle;
  type.revent = may_roll_back() ? undo : NULL;
  type.commit = may_roll_back() ? free_checkpoint : NULL;
  g_tw_mapping = CUSTOM;
  g_tw_custom_initial_mapping = map_lps;
  g_tw_custom_lp_global_to_local_map = local_lp;
  /* ROSS needs an LP on every rank. */
  const tw_lpid lps = ROSS_MAX(lapdes_shard_entities(shard), 1);
  tw_define_lps(lps, sizeof(message) + padding_bytes);
  g_tw_lp_types = &type;
  tw_lp_setup_types();
}

static void set_lookahead_and_end(void) {
  const double latest = lapdes_workload_end_time(workload) + lapdes_workload_lookahead(workload);
  /* Beyond every event: the run ends when none is left. */
  g_tw_ts_end = 2 * (latest + 1);
  g_tw_lookahead = lapdes_placement_least_lookahead(placement);
  /* ROSS would wait for ever for an event before GVT + lookahead. */
  if (g_tw_synchronization_protocol == CONSERVATIVE && latest + g_tw_lookahead == latest) {
    tw_error(TW_LOC, "a lookahead of %g between ranks is too small for a conservative run to time %g", g_tw_lookahead,
             latest);
  }
}

static void add_counters(void) {
  if (may_roll_back()) {
    /* As in lapdes, a straggler and an anti-message each cause one rollback, and all that is undone counts. */
    tw_statistics own = {0};
    tw_get_stats(g_tw_pe, &own);
    check(lapdes_shard_add_counter(shard, "rollbacks", (double)own.s_rb_total));
    check(lapdes_shard_add_counter(shard, "rolled_back_events", (double)own.s_e_rbs));
  }
  /* All ranks take part in a GVT round, which counts once. */
  if (tw_nnodes() > 1 && tw_ismaster()) check(lapdes_shard_add_counter(shard, "collectives", g_tw_gvt_done));
}

/* mpiexec forwards output in pieces, so behind ROSS's long report one rank's line of results can be cut in two by
 * another's. The report therefore goes to stderr. Returns a copy of the real stdout. */
static int redirect_report(void) {
  const int results = dup(STDOUT_FILENO);
  if (results < 0 || dup2(STDERR_FILENO, STDOUT_FILENO) < 0) {
    perror("error: cannot redirect stdout");
    exit(1);
  }
  return results;
}

static void print_result(int results) {
  fflush(stdout);
  if (dup2(results, STDOUT_FILENO) < 0) tw_error(TW_LOC, "cannot restore stdout");
  check(lapdes_shard_finish(shard));
}

int main(int argc, char **argv) {
  const int results = redirect_report();
  tw_init(&argc, &argv);
  if (argc < 2 || argc > 3) tw_error(TW_LOC, "usage: lapdes-ross [ROSS's options] -- WORKLOAD [PLACEMENT]");
  const char *method = argc == 3 ? argv[2] : NULL;
  check(lapdes_workload_open_padded(argv[1], &workload));
  padding_bytes = lapdes_workload_padding_bytes(workload);
  check(lapdes_placement_build(workload, method, tw_nnodes(), &placement));
  check(lapdes_shard_build(workload, placement, (uint32_t)g_tw_mynode, &shard));
  set_lookahead_and_end();
  define_lps();
  tw_run();
  add_counters();
  print_result(results);
  tw_end();
  return 0;
}
