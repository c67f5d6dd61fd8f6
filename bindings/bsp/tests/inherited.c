/* The sequential part writes memory and uses OpenMP. Neither may cost a processor anything after bsp_begin. */
#include <bsp.h>
#include <stdlib.h>
#include <sys/resource.h>

enum { PAGE = 4096, PAGES = 8192, THREADS = 3 };

static long page_faults(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

static void write_pages(volatile char *memory) {
  for (long page = 0; page < PAGES; page++) memory[page * PAGE]++;
}

static int count_threads(void) {
  int threads = 0;
#pragma omp parallel num_threads(THREADS) reduction(+ : threads)
  threads++;
  return threads;
}

int main(void) {
  volatile char *memory = calloc(PAGES, PAGE);
  write_pages(memory);
  if (count_threads() != THREADS) return 2;

  bsp_begin(3);
  long faults = -page_faults();
  write_pages(memory);
  faults += page_faults();
  if (faults > PAGES / 100) bsp_abort("processor %d pays for %ld copies of pages\n", bsp_pid(), faults);
  if (memory[PAGE] != 2 || count_threads() != THREADS) bsp_abort("processor %d is wrong\n", bsp_pid());
  bsp_sync();
  bsp_end();
  return 0;
}
