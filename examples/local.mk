# -no-install makes each example a real executable, not a libtool script, so that it can be traced.
EXAMPLE_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir)/include -I$(top_srcdir)/examples
EXAMPLE_LIBS = examples/libexample.la lib/libstile.la
EXTRA_DIST += examples/README.md

noinst_LTLIBRARIES += examples/libexample.la
examples_libexample_la_SOURCES = examples/example.h examples/example.c examples/arguments.c

noinst_PROGRAMS += examples/bounded-buffer
examples_bounded_buffer_LDADD = $(EXAMPLE_LIBS)
examples_bounded_buffer_LDFLAGS = -no-install

noinst_PROGRAMS += examples/cache-lines
examples_cache_lines_LDADD = $(EXAMPLE_LIBS)
examples_cache_lines_LDFLAGS = -no-install

noinst_PROGRAMS += examples/classic-locks
examples_classic_locks_LDADD = $(EXAMPLE_LIBS)
examples_classic_locks_LDFLAGS = -no-install

noinst_PROGRAMS += examples/dining
examples_dining_LDADD = $(EXAMPLE_LIBS)
examples_dining_LDFLAGS = -no-install

noinst_PROGRAMS += examples/hash-contention
examples_hash_contention_LDADD = $(EXAMPLE_LIBS)
examples_hash_contention_LDFLAGS = -no-install

noinst_PROGRAMS += examples/rcu-config
examples_rcu_config_LDADD = $(EXAMPLE_LIBS)
examples_rcu_config_LDFLAGS = -no-install

noinst_PROGRAMS += examples/atm-load
examples_atm_load_SOURCES = examples/atm/load.c examples/atm/net.c examples/atm/net.h \
	examples/atm/protocol.h
examples_atm_load_CPPFLAGS = $(EXAMPLE_CPPFLAGS)
examples_atm_load_LDADD = $(EXAMPLE_LIBS) -lm
examples_atm_load_LDFLAGS = -no-install

if HAVE_SQLITE
noinst_PROGRAMS += examples/atm-server
examples_atm_server_SOURCES = examples/atm/server.c \
	examples/atm/accounts.c examples/atm/accounts.h \
	examples/atm/bank.c examples/atm/bank.h \
	examples/atm/connection.c examples/atm/connection.h \
	examples/atm/ledger.c examples/atm/ledger.h \
	examples/atm/loop.c examples/atm/loop.h \
	examples/atm/net.c examples/atm/net.h \
	examples/atm/protocol.c examples/atm/protocol.h
examples_atm_server_CPPFLAGS = $(EXAMPLE_CPPFLAGS) $(SQLITE_CFLAGS)
examples_atm_server_LDADD = $(EXAMPLE_LIBS) $(SQLITE_LIBS)
examples_atm_server_LDFLAGS = -no-install
endif
