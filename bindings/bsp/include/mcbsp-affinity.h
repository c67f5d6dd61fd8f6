/* MulticoreBSP's calls that describe the machine. A recording measures processor time, so it has no use for pinning:
   only the number of processors has an effect. */
#ifndef LAPDES_MCBSP_AFFINITY_H
#define LAPDES_MCBSP_AFFINITY_H

#include <stddef.h>

#include "bsp.h"

#ifdef __cplusplus
extern "C" {
#endif

enum mcbsp_affinity_mode { SCATTER, COMPACT, MANUAL };
enum mcbsp_thread_numbering { CONSECUTIVE, WRAPPED };

void lapdes_bsp_offer(int processors);

/* What bsp_nprocs says before bsp_begin, unless LAPDES_BSP_PROCESSORS is set. */
#define mcbsp_set_maximum_threads(threads) lapdes_bsp_offer((int)(threads))
#define mcbsp_get_maximum_threads() ((size_t)bsp_nprocs())
#define mcbsp_get_available_cores() ((size_t)bsp_nprocs())

#define mcbsp_set_affinity_mode(mode) ((void)(mode))
#define mcbsp_set_available_cores(cores) ((void)(cores))
#define mcbsp_set_threads_per_core(threads) ((void)(threads))
#define mcbsp_set_unused_threads_per_core(threads) ((void)(threads))
#define mcbsp_set_thread_numbering(numbering) ((void)(numbering))
#define mcbsp_set_pinning(cores, count) ((void)(cores), (void)(count))
#define mcbsp_set_reserved_cores(cores, count) ((void)(cores), (void)(count))

#ifdef __cplusplus
}
#endif

#endif
