lib_libcore_la_SOURCES += lib/sys/atomic.h lib/sys/cpu.h lib/sys/descriptor.h lib/sys/errors.h \
	lib/sys/pair.h lib/sys/kernel.h lib/sys/tail_call.h \
	lib/sys/cancel.c lib/sys/cancel.h \
	lib/sys/clock.c lib/sys/clock.h \
	lib/sys/fatal.c lib/sys/fatal.h \
	lib/sys/futex.c lib/sys/futex.h \
	lib/sys/futex_hash.c lib/sys/futex_hash.h \
	lib/sys/identity.c lib/sys/identity.h \
	lib/sys/sandbox.c lib/sys/sandbox.h \
	lib/sys/scheduler.c lib/sys/scheduler.h \
	lib/sys/setting.c lib/sys/setting.h \
	lib/sys/tls.h
lib_libstile_la_SOURCES += lib/sys/loader.c lib/sys/loader.h
lib_libstile_la_SOURCES += lib/sys/observe.c lib/sys/observe.h
lib_libstile_la_SOURCES += lib/sys/futex_pi.c lib/sys/futex_pi.h lib/sys/realtime.h
lib_libstile_la_SOURCES += lib/sys/event_fd.c lib/sys/event_fd.h lib/sys/splitmix.h
