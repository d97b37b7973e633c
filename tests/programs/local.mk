# ONLY=REGEX picks programs by name.
EXTRA_DIST += tests/programs/run
EXTRA_PROGRAMS += tests/programs/standard-library
CLEANFILES += tests/programs/standard-library tests/programs/*.log
tests_programs_standard_library_SOURCES = tests/programs/standard-library.cc

.PHONY: check-programs
check-programs: lib/libstile-pthread.la tools/stile tests/programs/standard-library
	@$(top_srcdir)/tests/programs/run '$(abs_top_builddir)' '$(ONLY)'
