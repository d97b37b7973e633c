TEST_CPPFLAGS = $(AM_CPPFLAGS) -I$(top_srcdir)/tests $(CHECK_CFLAGS)
TEST_EXTENSIONS = .sh
AM_TESTS_ENVIRONMENT = export STILE_BUILD='$(abs_top_builddir)' STILE_SOURCE='$(abs_top_srcdir)';

if HAVE_CHECK
check_LTLIBRARIES += tests/libsupport.la
tests_libsupport_la_SOURCES = tests/support/suite.c tests/support/suite.h \
	tests/support/threads.c tests/support/threads.h
tests_libsupport_la_CPPFLAGS = $(TEST_CPPFLAGS)
tests_libsupport_la_LIBADD = $(CHECK_LIBS)

check_PROGRAMS += tests/support/sample
tests_support_sample_CPPFLAGS = $(TEST_CPPFLAGS)
tests_support_sample_LDADD = tests/libsupport.la

include tests/posix/local.mk
include tests/native/local.mk
include tests/lockfree/local.mk
endif

include tests/command/local.mk
include tests/examples/local.mk
include tests/glibc/local.mk
include tests/programs/local.mk
include tests/diagnose/local.mk
include tests/shake/local.mk
include tests/verify/local.mk
include tests/manual/local.mk
include tests/soak/local.mk
include tests/package/local.mk
include tests/sanitize/local.mk
include tests/fuzz/local.mk
