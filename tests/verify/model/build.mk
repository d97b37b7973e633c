# Builds the checker in the current folder. It stands apart from automake because the user's CFLAGS
# may ask for a real sanitizer, and because a mutant is built from a changed copy of the sources.
#
#   make -f build.mk TREE=<folder that holds lib/ and include/> [CC=...]

HERE := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

SHIPPED := $(filter-out %/pi_mutex.c %/policy.c %/yield.c %/crowd.c %/gap.c %/poll.c, \
	$(wildcard $(TREE)/lib/wait/*.c $(TREE)/lib/sync/*.c $(TREE)/lib/spin/*.c)) \
	$(addprefix $(TREE)/lib/,lockfree/spsc.c lockfree/mpmc.c task/channel.c task/lock_all.c \
	task/channel_fd.c task/channel_life.c task/select.c)
OBJECTS := $(patsubst $(TREE)/%.c,%.o,$(SHIPPED)) \
	$(patsubst $(HERE)/%.c,%.o,$(wildcard $(HERE)/checker/*.c $(HERE)/scenarios/*.c))

# Fixed addresses make a schedule replay, since the library hashes them. A fortified longjmp would
# refuse to change stacks.
FLAGS = -std=gnu11 -g1 -MMD -MP -fno-pie -D_GNU_SOURCE -U_FORTIFY_SOURCE -Wall -Wextra \
	-I$(TREE)/include -I$(TREE)/lib -I$(HERE)

# With a streak of 1, the second read in a row turns the reader slots on.
INSTRUMENTED := -O1 -fsanitize=thread -DSTREAK_LENGTH=1 -DNAP_SLOTS=3 \
	'-D__thread=__attribute__((section("model_tls")))' \
	-Dcalloc=model_calloc -Daligned_alloc=model_aligned_alloc -Dfree=model_free \
	$(if $(shell $(CC) --version | grep clang),,-Wno-tsan) \
	$(if $(findstring x86_64,$(shell $(CC) -dumpmachine)),-mcx16)

model: $(OBJECTS)
	$(CC) -no-pie -o $@ $^

lib/%.o: $(TREE)/lib/%.c $(HERE)/build.mk
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(INSTRUMENTED) -c -o $@ $<

scenarios/%.o: $(HERE)/scenarios/%.c $(HERE)/build.mk
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(INSTRUMENTED) -c -o $@ $<

checker/%.o: $(HERE)/checker/%.c $(HERE)/build.mk
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -O2 -c -o $@ $<

-include $(OBJECTS:.o=.d)
