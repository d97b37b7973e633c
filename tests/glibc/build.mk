# Builds glibc's synchronization tests against the installed libc. tests/glibc/run runs this in its
# cache, where glibc/ holds the unpacked source.
vpath %.c glibc/nptl glibc/sysdeps/pthread
vpath %.cc glibc/nptl glibc/sysdeps/pthread

SUBJECTS = barrier call-once cnd cond mtx mutex once pthread-mutexattr pthread-timedlock robust \
	rwlock sem spin
FOUND = $(basename $(notdir $(foreach folder,nptl sysdeps/pthread,$(foreach subject,$(SUBJECTS), \
	$(wildcard glibc/$(folder)/tst-$(subject)*.c glibc/$(folder)/tst-$(subject)*.cc)))))

# No preload reaches a static program, and a 64-bit libc has no separate time64 calls.
LEFT_OUT = %-static %-time64
# These assert on the private fields of glibc's own algorithms.
LEFT_OUT += tst-barrier5 tst-cond22 tst-rwlock19 tst-sem11 tst-sem12 tst-sem13
# This needs glibc's internal atomics.
LEFT_OUT += tst-rwlock20
NAMES = $(sort $(filter-out $(LEFT_OUT),$(FOUND)))

# glibc/include as a whole would shadow the system's headers, so only what is needed is linked in.
# The tests reach test-skeleton.c as "../test-skeleton.c", which -Iglibc/nptl resolves.
BORROWED = array_length.h intprops.h libc-diag.h
HEADERS = $(addprefix include/,$(BORROWED) config.h elf/dl-tunables.h pthreadP.h)
FLAGS = -O1 -w -pthread -D_GNU_SOURCE -DTIMEOUTFACTOR=6 -include limits.h \
	-Iinclude -Iglibc -Iglibc/nptl -Iglibc/sysdeps/pthread -idirafter glibc/support

HELPERS = $(filter-out tst-% resolv% links-dso% %-container support_paths.o, \
	$(notdir $(patsubst %.c,%.o,$(wildcard glibc/support/*.c))))

all: $(addprefix programs/,$(NAMES))

names:
	@printf '%s\n' $(NAMES)

include/elf objects programs:
	mkdir -p $@

include/%.h: | include/elf
	$(if $(filter $(@F),$(BORROWED)),ln -sf ../glibc/$@,touch) $@

# Some helpers compile only inside glibc's build. They are left empty: a test that needs one fails
# to link, and is reported.
objects/%.o: glibc/support/%.c | $(HEADERS) objects
	$(CC) $(FLAGS) -O0 -c $< -o $@ || $(CC) -x c -c /dev/null -o $@

objects/paths.o: | objects
	echo 'const char support_objdir_root[] = "$(CURDIR)";' | $(CC) -x c -c - -o $@

libsupport.a: $(addprefix objects/,$(HELPERS) paths.o)
	$(AR) rcs $@ $^

programs/tst-oncex%: UNWINDING = -fexceptions
programs/tst-oncey%: UNWINDING = -fno-exceptions -fno-asynchronous-unwind-tables

programs/%: %.c libsupport.a | programs
	$(CC) $(FLAGS) $(UNWINDING) $^ -o $@

programs/%: %.cc libsupport.a | programs
	$(CXX) $(FLAGS) -fpermissive $^ -o $@

.PHONY: all names
.SECONDARY:
.DELETE_ON_ERROR:
