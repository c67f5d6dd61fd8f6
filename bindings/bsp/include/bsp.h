/* BSPlib (Hill and others, 1998), as lapdes records it. docs/replay.md describes it. */
#ifndef LAPDES_BSP_H
#define LAPDES_BSP_H

#include <stdarg.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later libraries have these names for the standard's ints. */
typedef int bsp_pid_t;
typedef int bsp_nprocs_t;
typedef int bsp_size_t;

void bsp_init(void (*spmd)(void), int argc, char **argv);
void bsp_begin(int processors);
void bsp_end(void);

int bsp_nprocs(void);
int bsp_pid(void);
double bsp_time(void);
void bsp_sync(void);

void bsp_push_reg(const void *ident, int size);
void bsp_pop_reg(const void *ident);
void bsp_put(int pid, const void *src, void *dst, int offset, int nbytes);
void bsp_hpput(int pid, const void *src, void *dst, int offset, int nbytes);
void bsp_get(int pid, const void *src, int offset, void *dst, int nbytes);
void bsp_hpget(int pid, const void *src, int offset, void *dst, int nbytes);

void bsp_set_tagsize(int *tag_nbytes);
void bsp_send(int pid, const void *tag, const void *payload, int payload_nbytes);
void bsp_qsize(int *nmessages, int *accum_nbytes);
void bsp_get_tag(int *status, void *tag);
void bsp_move(void *payload, int reception_nbytes);
int bsp_hpmove(void **tag_ptr, void **payload_ptr);

#ifdef __GNUC__
#define LAPDES_BSP_ENDS __attribute__((noreturn))
#define LAPDES_BSP_LOCAL __attribute__((unused)) static
#else
#define LAPDES_BSP_ENDS
#define LAPDES_BSP_LOCAL static
#endif

LAPDES_BSP_ENDS void lapdes_bsp_halt(void);
void lapdes_bsp_begin_again(int processors);
void lapdes_bsp_direct_get(int pid, const void *src, int offset, void *dst, int nbytes);

/* These are defined here because the library is written in Rust, which cannot define a variadic function. */
LAPDES_BSP_ENDS LAPDES_BSP_LOCAL void lapdes_bsp_vabort(const char *format, va_list arguments) {
  vfprintf(stderr, format, arguments);
  lapdes_bsp_halt();
}

LAPDES_BSP_ENDS LAPDES_BSP_LOCAL void bsp_abort(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  lapdes_bsp_vabort(format, arguments);
}

/* MulticoreBSP's further calls. */
#define bsp_hpsend bsp_send
#define bsp_direct_get lapdes_bsp_direct_get
#define bsp_vabort lapdes_bsp_vabort

#ifdef __cplusplus
}
#endif

/* The library ends OpenMP's threads before it forks, but finds only a runtime that is linked dynamically. */
#if defined(_OPENMP) && !defined(__clang__) && __GNUC__ >= 9
#include <omp.h>
#define LAPDES_BSP_BEFORE_FORK() ((void)omp_pause_resource_all(omp_pause_soft))
#else
#define LAPDES_BSP_BEFORE_FORK() ((void)0)
#endif
#ifdef _OPENMP
#define bsp_begin(processors) (LAPDES_BSP_BEFORE_FORK(), bsp_begin(processors))
#endif

#endif
