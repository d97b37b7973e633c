noinst_PROGRAMS += bench/race
bench_race_SOURCES = bench/race.c

# One program for each library, so that a missing peer takes only its own away.
BENCH_CPPFLAGS = $(AM_CPPFLAGS) -I$(top_srcdir)/bench -DNDEBUG
BENCH_ADAPTERS = bench/with-machine bench/with-pthread bench/with-stile bench/with-urcu \
	bench/with-urcu-inline
BENCH_PEERS =

check_LTLIBRARIES += bench/libharness.la
bench_libharness_la_SOURCES = bench/harness/harness.cpp bench/harness/harness.hpp \
	bench/harness/histogram.hpp bench/kernels/counting.hpp bench/kernels/exclusion.hpp \
	bench/kernels/monitor.hpp bench/kernels/reading.hpp bench/kernels/sharing.hpp \
	bench/kernels/transfer.hpp bench/kernels/pools.hpp bench/kernels/blocking.hpp

bench_with_machine_SOURCES = bench/adapters/machine.cpp
bench_with_machine_CPPFLAGS = $(BENCH_CPPFLAGS)
bench_with_machine_LDADD = bench/libharness.la

bench_with_pthread_SOURCES = bench/adapters/pthread.cpp
bench_with_pthread_CPPFLAGS = $(BENCH_CPPFLAGS)
bench_with_pthread_LDADD = bench/libharness.la

bench_with_stile_SOURCES = bench/adapters/stile.cpp
bench_with_stile_CPPFLAGS = $(BENCH_CPPFLAGS)
bench_with_stile_LDADD = bench/libharness.la lib/libstile.la
bench_with_stile_LDFLAGS = -no-install

bench_with_urcu_SOURCES = bench/adapters/urcu.cpp
bench_with_urcu_CPPFLAGS = $(BENCH_CPPFLAGS) $(URCU_CFLAGS)
bench_with_urcu_LDADD = bench/libharness.la $(URCU_LIBS)

bench_with_urcu_inline_SOURCES = $(bench_with_urcu_SOURCES)
bench_with_urcu_inline_CPPFLAGS = $(bench_with_urcu_CPPFLAGS) -D_LGPL_SOURCE
bench_with_urcu_inline_LDADD = $(bench_with_urcu_LDADD)

if HAVE_NSYNC
BENCH_PEERS += bench/with-nsync
bench_with_nsync_SOURCES = bench/adapters/nsync.cpp
bench_with_nsync_CPPFLAGS = $(BENCH_CPPFLAGS)
bench_with_nsync_LDADD = bench/libharness.la -lnsync_cpp
endif

if HAVE_ABSEIL
BENCH_PEERS += bench/with-abseil
bench_with_abseil_SOURCES = bench/adapters/abseil.cpp
bench_with_abseil_CPPFLAGS = $(BENCH_CPPFLAGS) $(ABSEIL_CFLAGS)
bench_with_abseil_LDADD = bench/libharness.la $(ABSEIL_LIBS)
endif

if HAVE_TBB
BENCH_PEERS += bench/with-tbb
bench_with_tbb_SOURCES = bench/adapters/tbb.cpp
bench_with_tbb_CPPFLAGS = $(BENCH_CPPFLAGS) $(TBB_CFLAGS)
bench_with_tbb_LDADD = bench/libharness.la $(TBB_LIBS)
endif

if HAVE_CK
BENCH_PEERS += bench/with-ck
bench_with_ck_SOURCES = bench/adapters/ck.cpp
bench_with_ck_CPPFLAGS = $(BENCH_CPPFLAGS) $(CK_CFLAGS)
bench_with_ck_LDADD = bench/libharness.la
endif

if HAVE_MOODYCAMEL
BENCH_PEERS += bench/with-moodycamel
bench_with_moodycamel_SOURCES = bench/adapters/moodycamel.cpp
bench_with_moodycamel_CPPFLAGS = $(BENCH_CPPFLAGS)
bench_with_moodycamel_LDADD = bench/libharness.la
endif

# The peers are slow to compile, and say nothing of whether Stile works.
check_PROGRAMS += $(BENCH_ADAPTERS)
EXTRA_PROGRAMS += $(BENCH_PEERS)
CLEANFILES += $(BENCH_PEERS)
TESTS += bench/smoke.sh
EXTRA_DIST += bench/README.md bench/smoke.sh bench/run.in \
	bench/adapters/.clang-format bench/loops/.clang-format bench/loops/loop.hpp \
	bench/loops/abseil.cpp bench/loops/future.cpp bench/loops/glib.cxx bench/loops/qt.cxx \
	bench/loops/rust.rs bench/loops/JvmLock.java bench/loops/JvmQueue.java \
	bench/loops/MonoQueue.cs \
	bench/loops/ocaml_queue.ml bench/loops/queue_round_trip.py bench/loops/scatter.erl \
	bench/loops/sized_queue.rb bench/loops/thread_queue.pl \
	bench/driver/runtimes.py bench/driver/servers.py bench/driver/trial.py \
	bench/driver/__main__.py bench/driver/catalog.py bench/driver/contenders.py \
	bench/driver/measure.py bench/driver/process.py bench/driver/programs.py \
	bench/driver/results.py bench/driver/table.py bench/driver/targets.py \
	bench/driver/chart.py bench/driver/markdown.py bench/driver/report.py

.PHONY: bench bench-build bench-programs check-peers clean-bench
bench-build: $(BENCH_ADAPTERS) $(BENCH_PEERS) $(SHIPPED_LIBS) tools/stile bench/run

clean-local: clean-bench
clean-bench:
	rm -rf bench/prepared

check-peers: bench-build
	@$(AM_TESTS_ENVIRONMENT) $(top_srcdir)/bench/smoke.sh

bench: bench-build
	bench/run --conditions all $(BENCH_FLAGS)

bench-programs: all bench/with-machine bench/with-pthread
	bench/run runtimes programs --contenders stile,glibc $(BENCH_FLAGS)
