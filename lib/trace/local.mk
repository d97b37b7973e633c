# What `stile check` and `stile profile` preload. It is private to the command.
noinst_LTLIBRARIES += lib/libstile-trace.la
lib_libstile_trace_la_SOURCES = \
	lib/trace/attach.c \
	lib/trace/call.c \
	lib/trace/call.h \
	lib/trace/check.c \
	lib/trace/check.h \
	lib/trace/face.c \
	lib/trace/fork.c \
	lib/trace/fork.h \
	lib/trace/format.h \
	lib/trace/format_check.h \
	lib/trace/format_profile.h \
	lib/trace/hash.h \
	lib/trace/module.c \
	lib/trace/native.c \
	lib/trace/posix.h \
	lib/trace/posix_futex.c \
	lib/trace/posix_locks.c \
	lib/trace/posix_waits.c \
	lib/trace/profile.c \
	lib/trace/profile.h \
	lib/trace/profile_stats.c \
	lib/trace/profile_waits.c \
	lib/trace/profile_wakes.c \
	lib/trace/registry.c \
	lib/trace/registry.h \
	lib/trace/stack.c \
	lib/trace/stack.h \
	lib/trace/tables.c \
	lib/trace/thread.c \
	lib/trace/tracer.h
lib_libstile_trace_la_CFLAGS = $(EXPORTS_CFLAGS)
lib_libstile_trace_la_LDFLAGS = $(EXPORTS_LDFLAGS) -module
lib_libstile_trace_la_LIBADD = lib/libposix.la
EXTRA_lib_libstile_trace_la_DEPENDENCIES = lib/posix/versions.map
