pkginclude_HEADERS += include/stile/mpmc.h include/stile/ordmap.h include/stile/queue.h \
	include/stile/spsc.h include/stile/stack.h
