pkginclude_HEADERS += include/stile/thread.h include/stile/channel.h include/stile/pool.h \
	include/stile/lock_all.h include/stile/banker.h
