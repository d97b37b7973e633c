EXAMPLE_TESTS = tests/examples/arguments.sh \
	tests/examples/atm.sh \
	tests/examples/bounded-buffer.sh \
	tests/examples/cache-lines.sh \
	tests/examples/classic-locks.sh \
	tests/examples/dining.sh \
	tests/examples/hash-contention.sh \
	tests/examples/rcu-config.sh
TESTS += $(EXAMPLE_TESTS)
EXTRA_DIST += $(EXAMPLE_TESTS) tests/examples/common.bash tests/examples/atm_fixture.py \
	tests/examples/test_clients.py tests/examples/test_durability.py \
	tests/examples/test_ledger.py tests/examples/test_protocol.py

if HAVE_SQLITE
AM_TESTS_ENVIRONMENT += export STILE_HAVE_SQLITE=yes;
check_LTLIBRARIES += tests/examples/disk.la
tests_examples_disk_la_SOURCES = tests/examples/disk.c
tests_examples_disk_la_LDFLAGS = -module -shared -avoid-version -rpath /nowhere
endif
