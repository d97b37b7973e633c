SANITIZE_TESTS = tests/sanitize/address.sh tests/sanitize/thread.sh
TESTS += $(SANITIZE_TESTS)
EXTRA_DIST += $(SANITIZE_TESTS) tests/sanitize/common.bash tests/sanitize/mistakes.c \
	tests/sanitize/resize.c

# Parts of `make check`, for builds with a sanitizer or for another processor. Each builds only what
# it runs.
ONLY_THESE = $(MAKE) $(AM_MAKEFLAGS) check-TESTS check_PROGRAMS= check_LTLIBRARIES=

.PHONY: check-native check-libraries
check-native:
	@+$(ONLY_THESE) TESTS='$(NATIVE_TESTS) $(LOCKFREE_SUITES)'

check-libraries: all $(check_LTLIBRARIES) $(POSIX_BINARIES) $(LOCKFREE_SUITES)
	@+$(ONLY_THESE) \
		TESTS='$(NATIVE_TESTS) $(LOCKFREE_SUITES) $(LOCKFREE_SHELL_TESTS) $(POSIX_TESTS)'

# For scripts/test-glibc, which swaps the library between the building and the running.
.PHONY: posix-tests run-posix-tests
posix-tests: lib/libstile-pthread.la $(filter tests/posix/%,$(check_LTLIBRARIES)) \
	$(POSIX_BINARIES) tests/native/descriptor

run-posix-tests:
	@+$(ONLY_THESE) TESTS='$(or $(ONLY),$(POSIX_TESTS) tests/native/descriptor)'
