# Cancellation and C++ exceptions unwind through the libraries, hence -fexceptions. Initial-exec
# TLS never allocates, which matters to a lock that malloc itself may take.
LIB_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden -fexceptions -fasynchronous-unwind-tables \
	-ftls-model=initial-exec -fno-plt -ffunction-sections
LIB_LDFLAGS = -Wl,-z,defs -Wl,-z,now -Wl,-z,nodelete -Wl,--gc-sections

# The algorithms that the native and the POSIX face share.
noinst_LTLIBRARIES += lib/libcore.la
lib_libcore_la_SOURCES =
lib_libcore_la_CFLAGS = $(LIB_CFLAGS)

lib_LTLIBRARIES += lib/libstile.la
lib_libstile_la_SOURCES =
lib_libstile_la_CFLAGS = $(LIB_CFLAGS) $(URCU_CFLAGS)
lib_libstile_la_LIBADD = lib/libcore.la $(URCU_LIBS)
lib_libstile_la_LDFLAGS = $(LIB_LDFLAGS) -version-info 0:0:0

include_HEADERS = include/stile.h
pkginclude_HEADERS += include/stile/base.h
pkgconfig_DATA = lib/stile.pc lib/stile-pthread.pc

include lib/sys/local.mk
include lib/wait/local.mk
include lib/sync/local.mk
include lib/spin/local.mk
include lib/rcu/local.mk
include lib/lockfree/local.mk
include lib/task/local.mk
include lib/posix/local.mk
include lib/trace/local.mk
