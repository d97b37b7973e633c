# The history checker and the models, which other suites use too.
check_LTLIBRARIES += tests/lockfree/libhistory.la
tests_lockfree_libhistory_la_SOURCES = tests/lockfree/history.c tests/lockfree/history.h \
	tests/lockfree/models.c tests/lockfree/models.h
tests_lockfree_libhistory_la_CPPFLAGS = $(TEST_CPPFLAGS)

check_LTLIBRARIES += tests/lockfree/libsubjects.la
tests_lockfree_libsubjects_la_SOURCES = tests/lockfree/subjects.c tests/lockfree/subjects.h \
	tests/lockfree/stall.h
tests_lockfree_libsubjects_la_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_libsubjects_la_LIBADD = tests/lockfree/libhistory.la tests/libsupport.la \
	lib/libstile.la

LOCKFREE_SUITES = tests/lockfree/checker tests/lockfree/containers tests/lockfree/memory \
	tests/lockfree/progress tests/lockfree/rcu tests/lockfree/resize tests/lockfree/throttle \
	tests/lockfree/values
check_PROGRAMS += $(LOCKFREE_SUITES)
TESTS += $(LOCKFREE_SUITES)

tests_lockfree_checker_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_checker_LDADD = tests/lockfree/libsubjects.la

tests_lockfree_containers_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_containers_LDADD = tests/lockfree/libsubjects.la

tests_lockfree_progress_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_progress_LDADD = tests/lockfree/libsubjects.la
# It would single-step through lazy binding too.
tests_lockfree_progress_LDFLAGS = -Wl,-z,now

tests_lockfree_memory_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_memory_LDADD = tests/lockfree/libsubjects.la

tests_lockfree_rcu_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_rcu_LDADD = tests/lockfree/libsubjects.la

tests_lockfree_resize_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_resize_LDADD = tests/lockfree/libsubjects.la

tests_lockfree_throttle_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_throttle_LDADD = tests/lockfree/libsubjects.la

tests_lockfree_values_CPPFLAGS = $(TEST_CPPFLAGS)
tests_lockfree_values_LDADD = tests/lockfree/libsubjects.la

LOCKFREE_SHELL_TESTS = tests/lockfree/plugin.sh tests/lockfree/preloaded.sh \
	tests/lockfree/sanitized-user.sh
TESTS += $(LOCKFREE_SHELL_TESTS)
EXTRA_DIST += $(LOCKFREE_SHELL_TESTS) tests/lockfree/plugin.c tests/lockfree/plugin-host.c \
	tests/lockfree/sanitized-user.c
