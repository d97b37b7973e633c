# `behaviour` holds what glibc and Stile both do, and `promises` what only Stile does. None of these
# programs links Stile: the scripts run them with and without the preload.
check_LTLIBRARIES += tests/posix/libtour.la tests/posix/libharness.la tests/posix/plugin.la
POSIX_BINARIES = tests/posix/behaviour tests/posix/promises tests/posix/early tests/posix/peer \
	tests/posix/mock-clock tests/posix/tourist tests/posix/unwinding
check_PROGRAMS += $(POSIX_BINARIES)

tests_posix_libtour_la_SOURCES = tests/posix/expect.h \
	tests/posix/kinds.c tests/posix/kinds.h \
	tests/posix/tour.c tests/posix/tour.h
tests_posix_libtour_la_CPPFLAGS = $(TEST_CPPFLAGS)

tests_posix_libharness_la_SOURCES = tests/posix/contest.c tests/posix/contest.h \
	tests/posix/harness.c tests/posix/harness.h \
	tests/posix/sandbox.c tests/posix/sandbox.h
tests_posix_libharness_la_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_libharness_la_LIBADD = tests/posix/libtour.la tests/libsupport.la

# Without -rpath, libtool would make an archive.
tests_posix_plugin_la_SOURCES = tests/posix/plugin.c tests/posix/calls.h
tests_posix_plugin_la_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_plugin_la_LDFLAGS = -module -shared -avoid-version -rpath '$(abs_builddir)'

tests_posix_behaviour_SOURCES = \
	tests/posix/barrier.c tests/posix/blocking.c tests/posix/c11.c tests/posix/cond.c \
	tests/posix/fork.c tests/posix/late-cancel.c tests/posix/lifetime.c tests/posix/mixing.c \
	tests/posix/mutex.c tests/posix/old-cond.c tests/posix/once.c tests/posix/rwlock.c \
	tests/posix/sem.c tests/posix/shared.c tests/posix/spin.c tests/posix/stalls.c \
	tests/posix/surroundings.c tests/posix/futex.c tests/posix/priority.c tests/posix/refusals.c
tests_posix_behaviour_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_behaviour_LDADD = tests/posix/libharness.la

tests_posix_promises_SOURCES = tests/posix/fairness.c tests/posix/hold-back.c \
	tests/posix/own-code.c tests/posix/spinning.c tests/posix/system-calls.c \
	tests/posix/many-threads.c lib/wait/crowd.c
tests_posix_promises_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_promises_LDADD = tests/posix/libharness.la

tests_posix_early_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_early_LDADD = tests/posix/libtour.la
tests_posix_mock_clock_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_mock_clock_LDADD = tests/posix/libharness.la
tests_posix_peer_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_peer_LDADD = tests/posix/libtour.la
tests_posix_tourist_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_tourist_LDADD = tests/posix/libtour.la
tests_posix_unwinding_SOURCES = tests/posix/unwinding.cc
tests_posix_unwinding_CPPFLAGS = $(TEST_CPPFLAGS)

POSIX_TESTS = tests/posix/on-glibc.sh \
	tests/posix/on-stile.sh \
	tests/posix/deepbind.sh \
	tests/posix/early.sh \
	tests/posix/footprint.sh \
	tests/posix/linking.sh \
	tests/posix/mock-clock.sh \
	tests/posix/old-dlsym.sh \
	tests/posix/promises.sh \
	tests/posix/settings.sh \
	tests/posix/symbols.sh \
	tests/posix/thread-sanitizer.sh \
	tests/posix/unwinding.sh \
	tests/posix/valgrind.sh
TESTS += $(POSIX_TESTS)
EXTRA_DIST += $(POSIX_TESTS) tests/posix/common.bash tests/posix/deepbind.cc

# This one is built from the preload's own sources.
check_PROGRAMS += tests/posix/delays
TESTS += tests/posix/delays
tests_posix_delays_SOURCES = tests/posix/delays.c lib/posix/batch.c lib/posix/hot_lock.c
tests_posix_delays_CPPFLAGS = $(TEST_CPPFLAGS)
tests_posix_delays_LDADD = tests/libsupport.la
