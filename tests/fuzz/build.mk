# Builds the fuzzers in the current folder. local.mk supplies the variables.
VPATH = $(TREE)
INCLUDES = $(foreach folder,include lib tools examples tests,-I$(TREE)/$(folder))
ANALYSIS_OBJECTS = $(patsubst %.c,%.o,$(filter %.c,$(ANALYSIS)))

all: request suppressions recording core plan
request: tests/fuzz/request.o examples/atm/protocol.o
suppressions: tests/fuzz/suppressions.o $(ANALYSIS_OBJECTS)
recording: tests/fuzz/recording.o $(ANALYSIS_OBJECTS)
core: tests/fuzz/core.o $(ANALYSIS_OBJECTS)
plan: tests/fuzz/plan.o $(ANALYSIS_OBJECTS)

request suppressions recording core plan:
	$(CC) -fPIE -pie -o $@ $^ $(LDLIBS)

%.o: %.c
	mkdir -p $(@D)
	$(CC) -std=gnu11 -fPIE -D_GNU_SOURCE -MMD -MP $(INCLUDES) $(CPPFLAGS) -c -o $@ $<

-include $(wildcard */*.d */*/*.d)
