pkginclude_HEADERS += include/stile/mpmc.h include/stile/ordmap.h include/stile/queue.h \
	include/stile/spsc.h include/stile/stack.h
lib_libstile_la_SOURCES += lib/lockfree/backoff.h \
	lib/lockfree/mpmc.c \
	lib/lockfree/ordmap.c \
	lib/lockfree/skiplist.c lib/lockfree/skiplist.h \
	lib/lockfree/queue.c \
	lib/lockfree/spsc.c \
	lib/lockfree/stack.c
