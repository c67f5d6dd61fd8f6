/* A program as it is written for MulticoreBSP, with its types and its further calls. */
#include <mcbsp.h>

#define CHECK(claim) ((claim) ? (void)0 : bsp_abort("line %d fails\n", __LINE__))

static void spmd(void) {
  bsp_begin(bsp_nprocs());
  const MCBSP_PROCESSOR_INDEX_DATATYPE own = bsp_pid(), next = (own + 1) % bsp_nprocs();
  MCBSP_NUMMSG_TYPE messages;
  MCBSP_BYTESIZE_TYPE size = 1, bytes;
  int cell = -1, fetched = -1, value = 100 + (int)own;
  char tag = 0;
  void *tag_pointer, *payload;
  bsp_push_reg(&cell, sizeof cell);
  bsp_set_tagsize(&size);
  CHECK(size == 0);
  bsp_sync();

  for (int turn = 0; turn < 100; turn++) bsp_direct_get(next, &cell, 0, &fetched, sizeof fetched);
  bsp_hpput(own, &value, &cell, 0, sizeof value);
  bsp_hpsend(own, "t", &value, sizeof value);
  bsp_sync();
  bsp_qsize(&messages, &bytes);
  bsp_get_tag(&size, &tag);
  bsp_move(&value, sizeof value);
  CHECK(messages == 1 && bytes == sizeof value && size == sizeof value && tag == 't');
  bsp_get_tag(&size, &tag);
  CHECK(size == (MCBSP_BYTESIZE_TYPE)-1 && bsp_hpmove(&tag_pointer, &payload) == size);

  /* It sees the put of the superstep before, though its owner may be ahead and at its end. */
  bsp_direct_get(next, &cell, 0, &fetched, sizeof fetched);
  CHECK(fetched == 100 + (int)next);
  bsp_direct_get(own, &cell, 0, &fetched, sizeof fetched);
  CHECK(fetched == value);
  printf("processor %d is right\n", (int)own);
  bsp_end();
}

int main(int argc, char **argv) {
  mcbsp_set_maximum_threads(5);
  mcbsp_set_affinity_mode(COMPACT);
  bsp_init(spmd, argc, argv);
  spmd();
  mcbsp_set_maximum_threads(2);
  spmd();
  return 0;
}
