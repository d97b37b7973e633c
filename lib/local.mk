# Cancellation and C++ exceptions unwind through the libraries, hence -fexceptions.
COMMON_LIB_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden -fexceptions -fasynchronous-unwind-tables \
	-fno-plt -ffunction-sections

# For the preloads. Initial-exec TLS never allocates, which matters to a lock that malloc may take.
LIB_CFLAGS = $(COMMON_LIB_CFLAGS) -ftls-model=initial-exec

# -rpath only asks libtool for a shared library. The path goes into no installed file.
LIB_LDFLAGS = -rpath /usr/lib -Wl,-z,defs -Wl,-z,now -Wl,-z,nodelete -Wl,--gc-sections

# The algorithms that the native and the POSIX face share. libstile compiles them for itself, with a
# model of TLS that dlopen always accepts (lib/sys/tls.h).
noinst_LTLIBRARIES += lib/libcore.la
lib_libcore_la_SOURCES =
lib_libcore_la_CFLAGS = $(LIB_CFLAGS)
lib_libcore_la_LIBTOOLFLAGS = --tag=disable-static

# The soname is libstile.so.MAJOR, and never changes. MINOR is that of the newest node in the map.
SO_MAJOR = 0
SO_MINOR = 2

noinst_LTLIBRARIES += lib/libstile.la
lib_libstile_la_SOURCES = $(lib_libcore_la_SOURCES)
lib_libstile_la_CFLAGS = $(COMMON_LIB_CFLAGS) -DSTILE_DYNAMIC_TLS $(TLS_CFLAGS) $(CPU_CFLAGS) \
	$(URCU_CFLAGS)
lib_libstile_la_LIBADD = $(URCU_LIBS)
lib_libstile_la_LDFLAGS = $(LIB_LDFLAGS) -version-number $(SO_MAJOR):$(SO_MINOR):0 \
	-Wl,--version-script=$(top_srcdir)/lib/libstile.map
EXTRA_lib_libstile_la_DEPENDENCIES = lib/libstile.map
EXTRA_DIST += lib/libstile.map include/.clang-format

include_HEADERS = include/stile.h include/stile.hpp
pkginclude_HEADERS += include/stile/base.h
pkgconfig_DATA = lib/stile.pc lib/stile-pthread.pc

SHIPPED_LIBS = lib/libstile.la lib/libstile-pthread.la lib/libstile-trace.la

include lib/sys/local.mk
include lib/wait/local.mk
include lib/sync/local.mk
include lib/spin/local.mk
include lib/rcu/local.mk
include lib/lockfree/local.mk
include lib/task/local.mk
include lib/posix/local.mk
include lib/trace/local.mk
