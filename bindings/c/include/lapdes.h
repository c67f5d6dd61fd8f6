/* The workloads of lapdes, one entity at a time. docs/porting.md explains them.
 *
 * A function that returns a lapdes_status gives no result if it fails, and lapdes_last_error then
 * says why. A pointer may be null, which is an error, but must otherwise be valid. Any number of
 * threads may share a workload; an entity and a list of events serve one thread at a time. */

#ifndef LAPDES_H
#define LAPDES_H

/* Made by cbindgen from bindings/c/src. To renew it: UPDATE=1 cargo test --package lapdes-c */

#include <stddef.h>
#include <stdint.h>

// How a call went.
typedef enum lapdes_status {
  // Well.
  LAPDES_OK = 0,
  // The description of a workload is bad, or one entity of it cannot fit in memory.
  LAPDES_BAD_WORKLOAD = 1,
  // An argument is null or out of range, or the call comes at the wrong time.
  LAPDES_BAD_ARGUMENT = 2,
  // The model cannot go on, or the trace cannot be written. The entity is of no further use.
  LAPDES_FAILED = 3,
  // The library has a bug.
  LAPDES_INTERNAL_ERROR = 4,
} lapdes_status;

// An entity as it was at some moment.
typedef struct lapdes_checkpoint lapdes_checkpoint;

// One entity. It may move between threads, and keeps its workload alive.
typedef struct lapdes_entity lapdes_entity;

// The memory behind a list of events.
typedef struct lapdes_storage lapdes_storage;

// A model with all its parameters. Any number of threads may build entities from one.
typedef struct lapdes_workload lapdes_workload;

// Something that happens to one entity at one time. It is plain data: copy it, and send its bytes.
//
// An entity must handle its events in the order of time, then sequence, then source.
typedef struct lapdes_event {
  // When it happens. It is finite and not negative, so its bits, as an integer, sort as it does.
  double time;
  // The model's data.
  uint64_t payload;
  // The number that its source gave it.
  uint32_t sequence;
  // The entity that scheduled it.
  uint32_t source;
  // The entity that handles it.
  uint32_t destination;
} lapdes_event;

// The events that one call caused. Start with all fields zero, and change none of them. Each call
// replaces the contents, and makes room as it needs.
typedef struct lapdes_events {
  // The events.
  const struct lapdes_event *items;
  // How many there are.
  size_t count;
  // The library's own.
  struct lapdes_storage *storage;
} lapdes_events;

// What some entities did. Tallies add up, field by field and modulo 2⁶⁴, in any order.
typedef struct lapdes_tally {
  // The events handled and not undone.
  uint64_t events;
  // Their part of the digest.
  uint64_t digest;
} lapdes_tally;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Why this thread's last call that failed did so. The text lasts until its next failure.
const char *lapdes_last_error(void);

// The version of the workloads' definition, which rises whenever a digest changes.
uint32_t lapdes_workload_version(void);

// Opens a workload from words of the form KEY=VALUE, as an adapter's {workload} gives them: for example
// "model=phold n_ent=1000".
//
// # Safety
// `description` ends in a zero byte.
enum lapdes_status lapdes_workload_open(const char *description, struct lapdes_workload **workload);

// Frees a workload. Its entities go on working. Null is allowed.
void lapdes_workload_free(struct lapdes_workload *workload);

// How many entities there are, numbered from 0. For null it is 0.
uint32_t lapdes_workload_entities(const struct lapdes_workload *workload);

// The least delay of an event from one entity to another. Events to oneself need none. For null it is NaN.
double lapdes_workload_lookahead(const struct lapdes_workload *workload);

// No event is due after this plus the lookahead. A run ends when no event is left. For null it is NaN.
double lapdes_workload_end_time(const struct lapdes_workload *workload);

// Builds entity `id`. A process builds only its own.
enum lapdes_status lapdes_entity_build(const struct lapdes_workload *workload,
                                       uint32_t id,
                                       struct lapdes_entity **entity);

// Frees an entity. Null is allowed.
void lapdes_entity_free(struct lapdes_entity *entity);

// Gives the entity's first events. Call it once, before it handles any.
enum lapdes_status lapdes_entity_start(struct lapdes_entity *entity, struct lapdes_events *caused);

// Handles an event, and gives the events that it causes. The order of events
// is not checked: a wrong one shows in the digest.
//
// # Safety
// `event` is null or points to an event, which may be one in `caused`.
enum lapdes_status lapdes_entity_handle(struct lapdes_entity *entity,
                                        const struct lapdes_event *event,
                                        struct lapdes_events *caused);

// Frees a list's memory, and leaves it empty and ready for use. Null is allowed.
void lapdes_events_free(struct lapdes_events *events);

// Negative if `one` must be handled before `other`, positive if after, and else 0. Null sorts first.
int lapdes_event_compare(const struct lapdes_event *one, const struct lapdes_event *other);

// Makes a checkpoint of the entity as it is now, for an optimistic simulator. Its list is not copied.
enum lapdes_status lapdes_entity_save(const struct lapdes_entity *entity, struct lapdes_checkpoint **checkpoint);

// Puts the entity back as it was, with its count and its part of the digest. The checkpoint stays usable.
enum lapdes_status lapdes_entity_restore(struct lapdes_entity *entity, const struct lapdes_checkpoint *checkpoint);

// Frees a checkpoint. Null is allowed.
void lapdes_checkpoint_free(struct lapdes_checkpoint *checkpoint);

// Adds what the entity did to `sum`, which starts at zero. Call it once, after the run, on every entity. If the
// variable LAPDES_TRACE names a file, as under `lapdes check`, the entity's events are added to that.
enum lapdes_status lapdes_entity_finish(const struct lapdes_entity *entity, struct lapdes_tally *sum);

// The tallies of two ranks together. Over MPI, MPI_SUM on two MPI_UINT64_T does the same.
struct lapdes_tally lapdes_tally_add(struct lapdes_tally one, struct lapdes_tally other);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* LAPDES_H */
