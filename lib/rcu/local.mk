pkginclude_HEADERS += include/stile/cell.h include/stile/hashmap.h include/stile/rcu.h
lib_libstile_la_SOURCES += lib/rcu/cell.c \
	lib/rcu/defer.c \
	lib/rcu/foreign.h \
	lib/rcu/grace.c lib/rcu/grace.h \
	lib/rcu/hashmap.c \
	lib/rcu/map.h \
	lib/rcu/memory.h \
	lib/rcu/reclaim.c lib/rcu/reclaim.h \
	lib/rcu/section.c \
	lib/rcu/siphash.h \
	lib/rcu/throttle.c lib/rcu/throttle.h \
	lib/rcu/uninterrupted.h
