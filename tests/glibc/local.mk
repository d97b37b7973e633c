# ONLY=REGEX picks tests by name.
EXTRA_DIST += tests/glibc/run tests/glibc/build.mk

.PHONY: check-glibc
check-glibc: lib/libstile-pthread.la
	@$(top_srcdir)/tests/glibc/run lib/.libs/libstile-pthread.so '$(ONLY)'

TESTS += tests/glibc/refusals.sh
EXTRA_DIST += tests/glibc/refusals.sh
