/* Uses all twenty calls, and checks what each does. With an argument, it breaks the rule of that name. */
#include <bsp.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(claim) ((claim) ? (void)0 : bsp_abort("line %d fails on processor %d\n", __LINE__, bsp_pid()))

static int processors;
static const char *mistake = "";
/* Each processor has its own. */
static int own, next, previous;

static int breaks(const char *rule) { return own == processors - 1 && strcmp(mistake, rule) == 0; }

static void puts_and_gets(void) {
  int cells[3] = {own, -1, -1}, value = 100 + own, before_puts = -1, unbuffered = -1;
  bsp_push_reg(cells, sizeof cells);
  if (breaks("early")) bsp_put(next, &value, cells, 0, sizeof value);
  bsp_sync();

  bsp_put(next, &value, cells, 0, sizeof value);
  value = -1;
  bsp_hpput(previous, &own, cells, breaks("beyond") ? 9 : 8, sizeof own);
  bsp_get(next, cells, 0, &before_puts, sizeof before_puts);
  bsp_hpget(breaks("nobody") ? processors : previous, cells, 4, &unbuffered, sizeof unbuffered);
  CHECK(cells[0] == own && before_puts == -1);
  bsp_pop_reg(cells);
  bsp_sync();
  CHECK(cells[0] == 100 + previous && cells[2] == next && before_puts == next && unbuffered == -1);
  if (breaks("popped")) bsp_put(next, &value, cells, 0, sizeof value);
}

/* Only processor 0 has memory for these, and they are popped in the order in which they were pushed. */
static void null_registrations(void) {
  double *first = own == 0 ? calloc(processors, sizeof *first) : NULL;
  double *second = own == 0 ? calloc(processors, sizeof *second) : NULL;
  double half = own / 2.0;
  bsp_push_reg(first, own == 0 ? processors * sizeof half : 0);
  bsp_push_reg(second, own == 0 ? processors * sizeof half : 0);
  bsp_sync();
  bsp_pop_reg(first);
  bsp_sync();
  bsp_put(0, &half, second, own * sizeof half, sizeof half);
  bsp_pop_reg(second);
  bsp_sync();
  for (int other = 0; own == 0 && other < processors; other++) CHECK(first[other] == 0 && second[other] == other / 2.0);
  free(first);
  free(second);
}

static void messages(void) {
  int size = sizeof own, count, bytes, status, tag;
  char text[8] = "-------";
  void *tag_pointer, *payload;
  bsp_set_tagsize(&size);
  CHECK(size == 0);
  size = sizeof own;
  bsp_set_tagsize(&size);
  CHECK(size == sizeof own);
  if (breaks("tagsize")) bsp_set_tagsize(&size);
  bsp_sync();

  bsp_send(next, &own, "hello", 6);
  bsp_send(next, &own, "again", 6);
  bsp_send(next, &own, "unread", 7);
  bsp_sync();
  bsp_qsize(&count, NULL);
  CHECK(count == 3);
  bsp_qsize(&count, &bytes);
  bsp_get_tag(&status, &tag);
  bsp_move(text, 2);
  CHECK(count == 3 && bytes == 19 && status == 6 && tag == previous && strcmp(text, "he-----") == 0);
  CHECK(bsp_hpmove(&tag_pointer, &payload) == 6 && *(int *)tag_pointer == previous && strcmp(payload, "again") == 0);
  bsp_sync();
  bsp_get_tag(&status, &tag);
  CHECK(status == -1 && bsp_hpmove(&tag_pointer, &payload) == -1);
}

static void spmd(void) {
  bsp_begin(processors);
  own = bsp_pid();
  next = (own + 1) % processors;
  previous = (own + processors - 1) % processors;
  CHECK(bsp_nprocs() == processors && bsp_time() >= 0);
  if (breaks("abort")) bsp_abort("gave up at %d\n", own);
  while (strcmp(mistake, "abort") == 0) bsp_time();
  if (breaks("crash")) abort();
  if (own == 0 && strcmp(mistake, "exit") == 0) exit(0);
  if (breaks("push")) bsp_push_reg(&own, sizeof own);
  if (strcmp(mistake, "pop") == 0) {
    /* Processor 0 pops the first of these, and the others the second. */
    bsp_push_reg(&next, sizeof next);
    bsp_push_reg(own == 0 ? &previous : &next, sizeof next);
    bsp_pop_reg(&next);
  }
  puts_and_gets();
  null_registrations();
  messages();
  if (breaks("sync")) bsp_sync();
  printf("processor %d is right\n", own);
  bsp_end();
}

int main(int argc, char **argv) {
  bsp_init(spmd, argc, argv);
  processors = bsp_nprocs();
  if (argc > 1) mistake = argv[1];
  if (strcmp(mistake, "pid") == 0) bsp_pid();
  printf("before\n");
  spmd();
  printf("after\n");
  return 0;
}
