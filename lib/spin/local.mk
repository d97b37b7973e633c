lib_libcore_la_SOURCES += lib/spin/ttas.c lib/spin/ttas.h
pkginclude_HEADERS += include/stile/spin.h include/stile/ticket.h include/stile/mcs.h \
	include/stile/pi_mutex.h
lib_libstile_la_SOURCES += lib/spin/spin.c lib/spin/ticket.c lib/spin/mcs.c
