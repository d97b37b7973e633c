check_PROGRAMS += tests/diagnose/scenes tests/diagnose/scenes-static

# The tests ask for file and line, with no frame pointer to help.
SCENE_FLAGS = -I$(top_srcdir)/tests -g -fomit-frame-pointer
SCENE_SOURCES = tests/diagnose/scene.h tests/diagnose/scene.c tests/diagnose/deadlocks.c

tests_diagnose_scenes_SOURCES = $(SCENE_SOURCES) \
	tests/diagnose/contention.c \
	tests/diagnose/cxx.cc \
	tests/diagnose/hangs.c \
	tests/diagnose/idle_waits.c \
	tests/diagnose/native_waits.c \
	tests/diagnose/orders.c \
	tests/diagnose/publishing.c \
	tests/diagnose/safe_orders.c \
	tests/diagnose/stalls.c \
	tests/diagnose/slow_holders.c \
	tests/diagnose/verdicts.c
tests_diagnose_scenes_CPPFLAGS = $(AM_CPPFLAGS) $(SCENE_FLAGS)
tests_diagnose_scenes_LDADD = lib/libstile.la
tests_diagnose_scenes_LDFLAGS = -no-install

tests_diagnose_scenes_static_SOURCES = $(SCENE_SOURCES)
tests_diagnose_scenes_static_CPPFLAGS = $(AM_CPPFLAGS) $(SCENE_FLAGS)
tests_diagnose_scenes_static_LDADD = lib/libstile.la
tests_diagnose_scenes_static_LDFLAGS = -no-install -static

# Debian's programs under both commands. `scripts/bootstrap programs` installs them.
.PHONY: check-diagnose
check-diagnose: lib/libstile-trace.la tools/stile
	@STILE_BUILD='$(abs_top_builddir)' STILE_SOURCE='$(abs_top_srcdir)' \
		python3 -B $(top_srcdir)/tests/diagnose/test_programs.py $(ONLY)

DIAGNOSE_TESTS = tests/diagnose/check.sh tests/diagnose/names.sh \
	tests/diagnose/profile.sh tests/diagnose/running.sh
DIAGNOSE_TESTS += tests/diagnose/why.sh
EXTRA_DIST += tests/diagnose/test_why.py
DIAGNOSE_TESTS += tests/diagnose/native-waits.sh
EXTRA_DIST += tests/diagnose/test_native_waits.py
TESTS += $(DIAGNOSE_TESTS)
EXTRA_DIST += $(DIAGNOSE_TESTS) tests/diagnose/harness.py tests/diagnose/test_check.py \
	tests/diagnose/test_names.py \
	tests/diagnose/test_profile.py tests/diagnose/test_running.py tests/diagnose/test_programs.py
