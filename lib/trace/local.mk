# What `stile check` and `stile profile` preload. It is private to the command.
noinst_LTLIBRARIES += lib/libstile-trace.la
lib_libstile_trace_la_SOURCES = \
	lib/trace/attach.c \
	lib/trace/call.c \
	lib/trace/call.h \
	lib/trace/check.c \
	lib/trace/check.h \
	lib/trace/exec.c \
	lib/trace/face.c \
	lib/trace/fork.c \
	lib/trace/fork.h \
	lib/trace/format.h \
	lib/trace/format_check.h \
	lib/trace/format_profile.h \
	lib/trace/format_shake.h \
	lib/trace/glib.c \
	lib/trace/hash.h \
	lib/trace/module.c \
	lib/trace/native.c \
	lib/trace/next.h \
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
	lib/trace/shake.c \
	lib/trace/shake.h \
	lib/trace/shake_calls.c \
	lib/trace/shake_cond.c \
	lib/trace/shake_sites.c \
	lib/trace/shake_sleep.c \
	lib/trace/shake_threads.c \
	lib/trace/socket.h \
	lib/trace/stack.c \
	lib/trace/stack.h \
	lib/trace/tables.c \
	lib/trace/thread.c \
	lib/trace/tracer.h \
	lib/trace/unpublished.c \
	lib/trace/unpublished.h
lib_libstile_trace_la_CFLAGS = $(EXPORTS_CFLAGS)
# A private copy of the unwinder takes stacks, so that a program may bundle any libgcc_s. Exceptions
# never meet it, as long as no frame here has a cleanup attribute.
lib_libstile_trace_la_LDFLAGS = $(EXPORTS_LDFLAGS) -module -Wc,-static-libgcc
lib_libstile_trace_la_LIBADD = lib/libposix.la
EXTRA_lib_libstile_trace_la_DEPENDENCIES = lib/posix/versions.map
