check_LTLIBRARIES += tests/native/libcommon.la
tests_native_libcommon_la_SOURCES = tests/native/adapters.c tests/native/adapters.h \
	tests/native/common.c tests/native/common.h
tests_native_libcommon_la_CPPFLAGS = $(TEST_CPPFLAGS)
NATIVE_LDADD = tests/native/libcommon.la tests/libsupport.la lib/libstile.la

NATIVE_TESTS = tests/native/locks tests/native/cond tests/native/sem tests/native/rwlock \
	tests/native/barrier tests/native/once tests/native/pi_mutex \
	tests/native/inversion tests/native/priority tests/native/lock_all tests/native/thread \
	tests/native/channel tests/native/pool tests/native/banker tests/native/descriptor \
	tests/native/select tests/native/channel_fd tests/native/waitgroup tests/native/monitor \
	tests/native/cxx
check_PROGRAMS += $(NATIVE_TESTS)
NATIVE_SHELL_TESTS = tests/native/exports.sh tests/native/headers.sh tests/native/sanitized.sh \
	tests/native/thread-safety.sh tests/native/bindings.sh
TESTS += $(NATIVE_TESTS) $(NATIVE_SHELL_TESTS)
EXTRA_DIST += $(NATIVE_SHELL_TESTS) tests/native/annotated.c tests/native/sanitized.c

tests_native_locks_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_locks_LDADD = $(NATIVE_LDADD)

tests_native_cond_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_cond_LDADD = $(NATIVE_LDADD)

tests_native_sem_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_sem_LDADD = $(NATIVE_LDADD)

tests_native_rwlock_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_rwlock_LDADD = $(NATIVE_LDADD)

tests_native_barrier_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_barrier_LDADD = $(NATIVE_LDADD)

tests_native_once_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_once_LDADD = $(NATIVE_LDADD)

tests_native_pi_mutex_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_pi_mutex_LDADD = $(NATIVE_LDADD)

tests_native_inversion_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_inversion_LDADD = $(NATIVE_LDADD)

tests_native_priority_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_priority_LDADD = $(NATIVE_LDADD)

tests_native_lock_all_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_lock_all_LDADD = $(NATIVE_LDADD)

tests_native_thread_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_thread_LDADD = $(NATIVE_LDADD)

tests_native_channel_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_channel_LDADD = tests/lockfree/libhistory.la $(NATIVE_LDADD)

tests_native_pool_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_pool_LDADD = $(NATIVE_LDADD)

tests_native_banker_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_banker_LDADD = $(NATIVE_LDADD)

tests_native_select_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_select_LDADD = $(NATIVE_LDADD)

tests_native_channel_fd_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_channel_fd_LDADD = $(NATIVE_LDADD)

tests_native_waitgroup_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_waitgroup_LDADD = $(NATIVE_LDADD)

tests_native_monitor_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_monitor_LDADD = $(NATIVE_LDADD)

tests_native_cxx_SOURCES = tests/native/cxx.cc
tests_native_cxx_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_cxx_LDADD = $(NATIVE_LDADD)

tests_native_descriptor_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_descriptor_LDADD = tests/libsupport.la

if HAVE_STATIC_LIBRARY
NATIVE_TESTS += tests/native/allocation
tests_native_allocation_CPPFLAGS = $(TEST_CPPFLAGS)
tests_native_allocation_LDADD = $(NATIVE_LDADD)
tests_native_allocation_LDFLAGS = -static \
	-Wl,--wrap=malloc,--wrap=calloc,--wrap=free,--wrap=pthread_create
endif
