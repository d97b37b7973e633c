pkginclude_HEADERS += include/stile/thread.h include/stile/channel.h include/stile/pool.h \
	include/stile/lock_all.h include/stile/banker.h include/stile/select.h \
	include/stile/deadline.h include/stile/version.h
lib_libstile_la_SOURCES += lib/task/banker.c lib/task/channel.c lib/task/lock_all.c \
	lib/task/pool.c lib/task/thread.c lib/task/bindings.c \
	lib/task/channel.h lib/task/channel_fd.c lib/task/channel_life.c lib/task/select.c
