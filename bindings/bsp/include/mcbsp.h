/* BSPlib with MulticoreBSP's types: unsigned processors, and sizes of size_t. docs/replay.md describes it. */
#ifndef LAPDES_MCBSP_H
#define LAPDES_MCBSP_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include "bsp.h"
#include "mcbsp-affinity.h"

#undef bsp_begin
#define bsp_begin(processors) (LAPDES_BSP_BEFORE_FORK(), lapdes_bsp_begin_again((int)(processors)))

#ifdef MCBSP_COMPATIBILITY_MODE

#define MCBSP_PROCESSOR_INDEX_DATATYPE int
#define MCBSP_NUMMSG_TYPE int
#define MCBSP_BYTESIZE_TYPE int

#else

#define MCBSP_PROCESSOR_INDEX_DATATYPE unsigned int
#define MCBSP_NUMMSG_TYPE unsigned int
#define MCBSP_BYTESIZE_TYPE size_t

LAPDES_BSP_LOCAL int lapdes_mcbsp_int(size_t bytes) {
  if (bytes > INT_MAX) bsp_abort("error: a size or an offset is above the limit of %d bytes\n", INT_MAX);
  return (int)bytes;
}

LAPDES_BSP_LOCAL void lapdes_mcbsp_set_tagsize(size_t *tag_nbytes) {
  int size = tag_nbytes ? lapdes_mcbsp_int(*tag_nbytes) : 0;
  bsp_set_tagsize(tag_nbytes ? &size : NULL);
  if (tag_nbytes) *tag_nbytes = (size_t)size;
}

LAPDES_BSP_LOCAL void lapdes_mcbsp_qsize(unsigned int *nmessages, size_t *accum_nbytes) {
  int messages = 0, bytes = 0;
  bsp_qsize(nmessages ? &messages : NULL, accum_nbytes ? &bytes : NULL);
  if (nmessages) *nmessages = (unsigned int)messages;
  if (accum_nbytes) *accum_nbytes = (size_t)bytes;
}

/* Here and in bsp_hpmove, the -1 of an empty queue becomes SIZE_MAX. */
LAPDES_BSP_LOCAL void lapdes_mcbsp_get_tag(size_t *status, void *tag) {
  int bytes = 0;
  bsp_get_tag(status ? &bytes : NULL, tag);
  if (status) *status = (size_t)bytes;
}

#define bsp_pid_t unsigned int
#define bsp_nprocs_t unsigned int
#define bsp_size_t size_t

#define bsp_nprocs() ((unsigned int)bsp_nprocs())
#define bsp_pid() ((unsigned int)bsp_pid())
#define bsp_push_reg(ident, size) bsp_push_reg(ident, lapdes_mcbsp_int(size))
#define bsp_put(pid, src, dst, offset, nbytes) \
  bsp_put((int)(pid), src, (void *)(dst), lapdes_mcbsp_int(offset), lapdes_mcbsp_int(nbytes))
#define bsp_hpput bsp_put
#define bsp_get(pid, src, offset, dst, nbytes) \
  bsp_get((int)(pid), src, lapdes_mcbsp_int(offset), dst, lapdes_mcbsp_int(nbytes))
#define bsp_hpget bsp_get
#define lapdes_bsp_direct_get(pid, src, offset, dst, nbytes) \
  lapdes_bsp_direct_get((int)(pid), src, lapdes_mcbsp_int(offset), dst, lapdes_mcbsp_int(nbytes))
#define bsp_set_tagsize lapdes_mcbsp_set_tagsize
#define bsp_send(pid, tag, payload, nbytes) bsp_send((int)(pid), tag, payload, lapdes_mcbsp_int(nbytes))
#define bsp_qsize lapdes_mcbsp_qsize
#define bsp_get_tag lapdes_mcbsp_get_tag
#define bsp_move(payload, room) lapdes_mcbsp_move(payload, room)
#define bsp_hpmove(tag_ptr, payload_ptr) ((size_t)bsp_hpmove(tag_ptr, payload_ptr))

/* No payload is longer than an int can say, so more room than that is as good as that much. */
LAPDES_BSP_LOCAL void lapdes_mcbsp_move(void *payload, size_t room) {
  (bsp_move)(payload, room > INT_MAX ? INT_MAX : (int)room);
}

#endif

#endif
