/* The workloads of lapdes, one entity at a time. docs/porting.md explains them.
 *
 * A function that returns a lapdes_status gives no result if it fails, and lapdes_last_error then
 * says why. A pointer may be null, which is an error, but must otherwise be valid. Any number of
 * threads may share a workload or a placement; all else serves one thread at a time. */

#ifndef LAPDES_H
#define LAPDES_H

/* Made by cbindgen from bindings/c/src. To renew it: UPDATE=1 cargo test --package lapdes-c */

#include <stddef.h>
#include <stdint.h>

// The result of a call. After a failure, lapdes_last_error gives the message.
typedef enum lapdes_status {
  // The call succeeded.
  LAPDES_OK = 0,
  // The description of a workload is invalid, or one of its entities does not fit in memory.
  LAPDES_BAD_WORKLOAD = 1,
  // An argument is null or out of range, or the call comes at the wrong time.
  LAPDES_BAD_ARGUMENT = 2,
  // The model cannot continue, or the trace cannot be written. The entity must not be used further.
  LAPDES_FAILED = 3,
  // The library panicked, which is a bug in lapdes.
  LAPDES_INTERNAL_ERROR = 4,
} lapdes_status;

// A saved state of an entity, to which it can be rolled back.
typedef struct lapdes_checkpoint lapdes_checkpoint;

// One entity. It may move between threads, and keeps its workload alive.
typedef struct lapdes_entity lapdes_entity;

// Holds back a tick's events until the last of them has arrived, and then has a shard handle them in order.
//
// Several times can fall in one tick, and a simulator breaks ties in its own way. The inbox counts the events that
// the simulator holds for each tick, so it knows the last without a second event behind each arrival.
typedef struct lapdes_inbox lapdes_inbox;

// A workload's entities, dealt out to ranks. It is the same in every process, and threads may share it.
typedef struct lapdes_placement lapdes_placement;

// The entities of one rank. A port starts them, queues their first events, starts the clock, runs, and finishes.
typedef struct lapdes_shard lapdes_shard;

// The memory behind a list of events.
typedef struct lapdes_storage lapdes_storage;

// A model with all its parameters. Any number of threads may build entities from one.
typedef struct lapdes_workload lapdes_workload;

// Something that happens to one entity at one time. It is plain data: copy it, and send its bytes.
//
// An entity must handle its events in the order of time, then sequence, then source.
typedef struct lapdes_event {
  // The simulated time. It is finite and not negative, so its bits, read as an integer, sort in the same order.
  double time;
  // The model's data.
  uint64_t payload;
  // The sequence number that its source gave it, which breaks ties of time.
  uint32_t sequence;
  // The entity that scheduled it.
  uint32_t source;
  // The entity that handles it.
  uint32_t destination;
} lapdes_event;

// The events that one call caused. Initialise all fields to zero, and never change them yourself. Each call replaces
// the contents, and grows the list as needed. Unlike an event, a list must be aligned.
typedef struct lapdes_events {
  // The first of `count` events.
  const struct lapdes_event *items;
  // The number of events.
  size_t count;
  // Private to the library.
  struct lapdes_storage *storage;
} lapdes_events;

// The event count and digest of a set of entities. Tallies are added field by field, modulo 2⁶⁴, in any order.
typedef struct lapdes_tally {
  // The events handled and not undone.
  uint64_t events;
  // These entities' part of the digest.
  uint64_t digest;
} lapdes_tally;

// A way that events may take from one entity to another.
typedef struct lapdes_link {
  // The least delay of an event on it.
  double lookahead;
  // The entity that it leads to.
  uint32_t destination;
} lapdes_link;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Does nothing for LAPDES_OK. Otherwise it prints the last error to stderr, and exits with status 1.
void lapdes_check(enum lapdes_status status);

// The message of the last call that failed on this thread. The text stays valid until the thread's next failure.
const char *lapdes_last_error(void);

// The version of the workloads' definition, which rises whenever a digest changes.
uint32_t lapdes_workload_version(void);

// Opens a workload from words of the form KEY=VALUE, as an adapter's {workload} gives them: for example
// "model=phold n_ent=1000".
//
// # Safety
// `description` must be null or end in a zero byte.
// `workload` is null or points to room for a pointer, which need not be aligned.
enum lapdes_status lapdes_workload_open(const char *description, struct lapdes_workload **workload);

// Like lapdes_workload_open, for a port that adds lapdes_workload_padding_bytes to each event. It takes any
// payload_bytes.
//
// # Safety
// As for lapdes_workload_open.
enum lapdes_status lapdes_workload_open_padded(const char *description, struct lapdes_workload **workload);

// The bytes that a port must store and send with each event, to give it the size that payload_bytes asks for. Returns 0
// for null.
uint32_t lapdes_workload_padding_bytes(const struct lapdes_workload *workload);

// Frees a workload. Entities that were built from it remain usable. Null is allowed.
void lapdes_workload_free(struct lapdes_workload *workload);

// The number of entities, which are numbered from 0. Returns 0 for null.
uint32_t lapdes_workload_entities(const struct lapdes_workload *workload);

// The lookahead: the least delay of an event from one entity to another. Events that an entity sends to itself may
// have any delay. Returns NaN for null.
double lapdes_workload_lookahead(const struct lapdes_workload *workload);

// The end time. No event is due later than this plus the lookahead, and a run ends when no event is left. Returns NaN
// for null.
double lapdes_workload_end_time(const struct lapdes_workload *workload);

// Builds entity `id`. Each process needs to build only the entities that it simulates.
//
// # Safety
// `entity` is null or points to room for a pointer, which need not be aligned.
enum lapdes_status lapdes_entity_build(const struct lapdes_workload *workload,
                                       uint32_t id,
                                       struct lapdes_entity **entity);

// Frees an entity. Null is allowed.
void lapdes_entity_free(struct lapdes_entity *entity);

// Puts the entity's initial events in `caused`. Call it once, before the entity handles any event.
enum lapdes_status lapdes_entity_start(struct lapdes_entity *entity, struct lapdes_events *caused);

// Handles an event, and puts the events that it causes in `caused`. The order in which events are handled is not
// checked: a wrong order shows in the digest.
//
// # Safety
// `event` is null or points to an event, which need not be aligned and may be one in `caused`.
enum lapdes_status lapdes_entity_handle(struct lapdes_entity *entity,
                                        const struct lapdes_event *event,
                                        struct lapdes_events *caused);

// Frees a list's memory, and leaves it empty and ready for use. Null is allowed.
void lapdes_events_free(struct lapdes_events *events);

// Compares two events. The result is negative if `one` must be handled before `other`, positive if after, and else 0.
// Null sorts first.
//
// # Safety
// Each is null or points to an event, which need not be aligned.
int lapdes_event_compare(const struct lapdes_event *one, const struct lapdes_event *other);

// The order among events of one time, as one number, for a simulator with priorities. The lowest goes first. Returns
// 0 for null.
//
// # Safety
// `event` is null or points to an event, which need not be aligned.
uint64_t lapdes_event_priority(const struct lapdes_event *event);

// Makes a checkpoint of the entity's state, for an optimistic simulator. The list that the kernel computes on is not
// copied.
//
// # Safety
// `checkpoint` is null or points to room for a pointer, which need not be aligned.
enum lapdes_status lapdes_entity_save(const struct lapdes_entity *entity, struct lapdes_checkpoint **checkpoint);

// Rolls the entity back to a checkpoint, including its event count and its part of the digest. The checkpoint stays
// usable.
enum lapdes_status lapdes_entity_restore(struct lapdes_entity *entity, const struct lapdes_checkpoint *checkpoint);

// Frees a checkpoint. Null is allowed.
void lapdes_checkpoint_free(struct lapdes_checkpoint *checkpoint);

// Adds the entity's event count and digest to `sum`, which should start at zero. Call it once on every entity, after
// the run. If the environment variable LAPDES_TRACE names a file, as under `lapdes check`, the entity's events are
// appended to that file.
//
// # Safety
// `sum` is null or points to a tally, which need not be aligned.
enum lapdes_status lapdes_entity_finish(const struct lapdes_entity *entity, struct lapdes_tally *sum);

// Adds two tallies, such as those of two ranks. Over MPI, MPI_SUM on two MPI_UINT64_T does the same.
struct lapdes_tally lapdes_tally_add(struct lapdes_tally one, struct lapdes_tally other);

// The tick of a time. Ticks are linear in time, and the run's last is below 2^53. Different times may have one tick,
// whose events an inbox puts in order. Returns 0 for null.
uint64_t lapdes_workload_tick(const struct lapdes_workload *workload, double time);

// The latency in ticks that is safe for a link with this lookahead: no event that is sent over it is due sooner. It is
// at most 2^53. Returns 0 for null.
uint64_t lapdes_workload_latency(const struct lapdes_workload *workload, double lookahead);

// Makes an inbox for one shard.
//
// # Safety
// `inbox` is null or points to room for a pointer, which need not be aligned.
enum lapdes_status lapdes_inbox_build(const struct lapdes_workload *workload, struct lapdes_inbox **inbox);

// Frees an inbox. Null is allowed.
void lapdes_inbox_free(struct lapdes_inbox *inbox);

// Notes that the simulator will deliver the event to this inbox, and returns the tick at which it must. An event from
// another rank must be expected before the simulator reaches that tick. Returns 0 for null.
//
// # Safety
// `event` is null or points to an event, which need not be aligned.
uint64_t lapdes_inbox_expect(struct lapdes_inbox *inbox, const struct lapdes_event *event);

// Takes an event at its tick. If it is that tick's last, the shard handles them all in order, and also those that they
// cause for it within the tick. All other events that they cause are put in `caused`.
//
// # Safety
// `event` is null or points to an event, which need not be aligned and may be one in `caused`.
enum lapdes_status lapdes_inbox_deliver(struct lapdes_inbox *inbox,
                                        struct lapdes_shard *shard,
                                        const struct lapdes_event *event,
                                        struct lapdes_events *caused);

// The work that an entity is expected to do, in a unit that is the same for all. Returns NaN for null, or if there is
// no such entity.
double lapdes_workload_load_hint(const struct lapdes_workload *workload, uint32_t id);

// 1 if entities send only along their links, and 0 if each may send to anyone, with the workload's lookahead.
int lapdes_workload_has_links(const struct lapdes_workload *workload);

// Puts the number of an entity's links to others in `count`, and the first `room` of them in `links`, by destination.
// An entity that may send to anyone has none.
//
// # Safety
// `links` is null or points to `room` links. `count` is null or points to room for a number. Neither need be aligned.
enum lapdes_status lapdes_workload_links(const struct lapdes_workload *workload,
                                         uint32_t id,
                                         struct lapdes_link *links,
                                         size_t room,
                                         size_t *count);

// Deals the entities out to `ranks` ranks, in the same way in every process. `method` is a fixed one of
// `lapdes run --placement`, as an adapter's {placement} gives it. Null or "" is the default.
//
// # Safety
// `method` is null or ends in a zero byte. `placement` is null or points to room for a pointer, which need not be
// aligned.
enum lapdes_status lapdes_placement_build(const struct lapdes_workload *workload,
                                          const char *method,
                                          uint32_t ranks,
                                          struct lapdes_placement **placement);

// Frees a placement. Shards that were built from it remain usable. Null is allowed.
void lapdes_placement_free(struct lapdes_placement *placement);

// The rank of an entity. Returns UINT32_MAX for null, or if there is no such entity.
uint32_t lapdes_placement_rank_of(const struct lapdes_placement *placement, uint32_t id);

// An entity's index among those of its rank, which are in the order of their ids. Returns UINT32_MAX for null, or if
// there is no such entity.
uint32_t lapdes_placement_index_of(const struct lapdes_placement *placement, uint32_t id);

// The least delay of an event from one rank to another. It is infinite if no link leads there, and zero from a rank to
// itself. Returns NaN for null.
double lapdes_placement_lookahead(const struct lapdes_placement *placement, uint32_t from, uint32_t to);

// The least lookahead between any two ranks. It is infinite if no link joins two. Returns NaN for null.
double lapdes_placement_least_lookahead(const struct lapdes_placement *placement);

// Builds the entities of one rank. For a sequential simulator, `placement` is null and `rank` is 0. Otherwise the entities are those of the
// workload that `placement` was built from.
//
// # Safety
// `shard` is null or points to room for a pointer, which need not be aligned.
enum lapdes_status lapdes_shard_build(const struct lapdes_workload *workload,
                                      const struct lapdes_placement *placement,
                                      uint32_t rank,
                                      struct lapdes_shard **shard);

// Frees a shard and its entities. Null is allowed.
void lapdes_shard_free(struct lapdes_shard *shard);

// How many entities it has. Returns 0 for null.
uint32_t lapdes_shard_entities(const struct lapdes_shard *shard);

// The ids of its entities, in ascending order. They last as long as the shard. Returns null for null.
const uint32_t *lapdes_shard_ids(const struct lapdes_shard *shard);

// One of its entities, for a simulator that starts, saves or restores each by itself. It belongs to the shard: do
// not free or finish it. Returns null if the shard has no such entity.
struct lapdes_entity *lapdes_shard_entity(struct lapdes_shard *shard, uint32_t id);

// Puts the initial events of all its entities in `caused`. Some may be for other ranks.
enum lapdes_status lapdes_shard_start(struct lapdes_shard *shard, struct lapdes_events *caused);

// Has the event's destination handle it, as lapdes_entity_handle does. A simulator that cannot put ties in order calls
// lapdes_inbox_deliver instead.
//
// # Safety
// `event` is null or points to an event, which need not be aligned and may be one in `caused`.
enum lapdes_status lapdes_shard_handle(struct lapdes_shard *shard,
                                       const struct lapdes_event *event,
                                       struct lapdes_events *caused);

// Ends the set-up, which began when the workload was opened, and starts the run's clock. Call it once the first events
// are queued and before any is handled, on all ranks together.
enum lapdes_status lapdes_shard_start_clock(struct lapdes_shard *shard);

// Stops the clock, if the port has more to do between the run and lapdes_shard_finish. Null is allowed.
void lapdes_shard_stop_clock(struct lapdes_shard *shard);

// Adds one of the simulator's own figures, such as "rollbacks", to the result. lapdes sums it over the ranks.
//
// # Safety
// `name` is null or ends in a zero byte.
enum lapdes_status lapdes_shard_add_counter(struct lapdes_shard *shard, const char *name, double value);

// Stops the clock if it still runs, finishes all entities, and prints this rank's line of results to stdout. Every rank
// calls it once, and lapdes adds the lines up.
enum lapdes_status lapdes_shard_finish(const struct lapdes_shard *shard);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* LAPDES_H */
