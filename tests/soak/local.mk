# ONLY and FAULTS are regular expressions that pick workloads and faults by name.
DURATION = 60
SEED = $$(date +%s)
FAULTS =

EXTRA_PROGRAMS += tests/soak/soak
CLEANFILES += tests/soak/soak
tests_soak_soak_SOURCES = tests/soak/soak.h tests/soak/main.c tests/soak/round.c \
	tests/soak/locks.c tests/soak/rwlocks.c tests/soak/waits.c tests/soak/queues.c \
	tests/soak/rcu.c tests/soak/tasks.c tests/native/adapters.c tests/posix/kinds.c
tests_soak_soak_CPPFLAGS = $(TEST_CPPFLAGS)
tests_soak_soak_LDADD = lib/libstile.la
tests_soak_soak_LDFLAGS = -no-install

.PHONY: check-soak
check-soak: tests/soak/soak lib/libstile-pthread.la
	@$${STILE_EMULATOR:-env} $${STILE_EMULATOR:+-E} LD_PRELOAD=lib/.libs/libstile-pthread.so \
		tests/soak/soak '$(DURATION)' "$(SEED)" '$(ONLY)' '$(FAULTS)'
