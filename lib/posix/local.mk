# The POSIX operations, which the tracing library links too.
noinst_LTLIBRARIES += lib/libposix.la
lib_libposix_la_SOURCES = lib/posix/layout.h lib/posix/symbols.h lib/posix/exports.h \
	lib/posix/watched.h \
	lib/posix/deepbind.c lib/posix/deepbind.h \
	lib/posix/futex.c lib/posix/futex.h lib/wait/futex_table.c lib/wait/futex_table.h \
	lib/posix/next.c lib/posix/next.h \
	lib/posix/barrier.c lib/posix/barrier.h \
	lib/posix/batch.c lib/posix/batch.h \
	lib/posix/cond.c lib/posix/cond.h \
	lib/posix/hot_lock.c lib/posix/hot_lock.h \
	lib/posix/mutex.c lib/posix/mutex.h \
	lib/posix/once.h \
	lib/posix/rwlock.c lib/posix/rwlock.h \
	lib/posix/sem.c lib/posix/sem.h \
	lib/posix/spin.h
lib_libposix_la_CFLAGS = $(LIB_CFLAGS)
lib_libposix_la_LIBADD = lib/libcore.la

# Link-time optimisation would part the .symver directives from their functions.
EXPORTS_CFLAGS = $(LIB_CFLAGS) -fno-lto
EXPORTS_LDFLAGS = $(LIB_LDFLAGS) -shared -avoid-version \
	-Wl,--version-script=$(top_srcdir)/lib/posix/versions.map
EXTRA_DIST += lib/posix/versions.map

noinst_LTLIBRARIES += lib/libstile-pthread.la
lib_libstile_pthread_la_SOURCES = lib/posix/face.c
lib_libstile_pthread_la_CFLAGS = $(EXPORTS_CFLAGS)
lib_libstile_pthread_la_LDFLAGS = $(EXPORTS_LDFLAGS)
lib_libstile_pthread_la_LIBADD = lib/libposix.la
EXTRA_lib_libstile_pthread_la_DEPENDENCIES = lib/posix/versions.map
