lib_libcore_la_SOURCES += lib/sync/barrier.c lib/sync/barrier.h \
	lib/sync/futex_cond.c lib/sync/futex_cond.h \
	lib/sync/mutex.c lib/sync/mutex.h \
	lib/sync/once.c lib/sync/once.h \
	lib/sync/rwlock.c lib/sync/rwlock.h lib/sync/rwlock_read.c lib/sync/rwlock_write.c \
	lib/sync/reader_slots.c lib/sync/reader_slots.h \
	lib/sync/sem.c lib/sync/sem.h
lib_libstile_la_SOURCES += lib/sync/native.c lib/sync/native.h \
	lib/sync/monitor.c lib/sync/waiters.h lib/sync/waitgroup.c \
	lib/sync/cond.c lib/sync/cond.h \
	lib/sync/guard.c lib/sync/guard.h
pkginclude_HEADERS += include/stile/barrier.h include/stile/cond.h include/stile/mutex.h \
	include/stile/once.h include/stile/rwlock.h include/stile/sem.h \
	include/stile/monitor.h include/stile/waitgroup.h
lib_libstile_la_SOURCES += lib/sync/pi_mutex.c
