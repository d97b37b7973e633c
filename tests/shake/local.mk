check_PROGRAMS += tests/shake/bugs
tests_shake_bugs_SOURCES = tests/shake/bugs.c tests/shake/bugs.h tests/shake/correct.c \
	tests/shake/cxx.cc
tests_shake_bugs_CPPFLAGS = $(AM_CPPFLAGS) -g
tests_shake_bugs_LDADD = lib/libstile.la
tests_shake_bugs_LDFLAGS = -no-install

# Every planted bug, its mended twin, and Debian's programs. ONLY=WORD picks some by name.
.PHONY: check-shake
check-shake: lib/libstile-trace.la tools/stile tests/shake/bugs
	@STILE_BUILD='$(abs_top_builddir)' STILE_SOURCE='$(abs_top_srcdir)' \
		PYTHONPATH='$(abs_top_srcdir)/tests/diagnose' \
		python3 -B $(top_srcdir)/tests/shake/suite.py $(ONLY)

TESTS += tests/shake/shake.sh
EXTRA_DIST += tests/shake/shake.sh tests/shake/test_shake.py tests/shake/suite.py tests/shake/bug.rs
