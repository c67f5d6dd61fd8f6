/* A program for MulticoreBSP that writes a global variable, in the way that its argument names. */
#include <mcbsp.h>
#include <string.h>
#ifdef __cplusplus
#include <iomanip>
#include <iostream>
#endif

#ifndef CELLS
#define CELLS 4
#endif

int cells[CELLS];
static const char *way;

static void spmd(void) {
  bsp_begin(4);
  const int own = (int)bsp_pid();
  if (!strcmp(way, "alike")) cells[1] = 7;
  if (!strcmp(way, "apart")) cells[own] = 7;
  if (!strcmp(way, "first") && own == 0) cells[1] = 7;
#ifdef __cplusplus
  if (own == 2) std::cout << std::setprecision(3) << std::setw(9) << bsp_time() << std::endl;
#endif
  bsp_sync();
  if (!strcmp(way, "result") && own == 0) cells[1] = 7;
  if (!strcmp(way, "results")) cells[own] = 7;
  bsp_end();
}

int main(int argc, char **argv) {
  way = argv[1];
  bsp_init(spmd, argc, argv);
  spmd();
  return cells[1] == 7 ? 0 : 3;
}
