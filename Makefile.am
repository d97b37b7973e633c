# One make run builds everything. Each folder adds to these lists in its own local.mk.
ACLOCAL_AMFLAGS = -I m4

WARNINGS = -Wall -Wextra -Wconversion -Wshadow
AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir)/include -I$(top_srcdir)/lib
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS) -Wstrict-prototypes -Wmissing-prototypes
AM_CXXFLAGS = -std=gnu++17 -pthread $(WARNINGS)

bin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
check_LTLIBRARIES =
pkginclude_HEADERS =
TESTS =
CLEANFILES =
EXTRA_DIST = LICENSE README.md .clang-format .clang-tidy tests/.clang-tidy compile_flags.txt \
	scripts/bootstrap scripts/lint scripts/test scripts/tree.bash scripts/try \
	.ci/run .ci/steps.bash

include lib/local.mk
include tools/local.mk
include examples/local.mk
include tests/local.mk
include bench/local.mk
include man/local.mk
