lib_libcore_la_SOURCES += lib/wait/bell.h lib/wait/tally.h \
	lib/wait/favour.c lib/wait/favour.h \
	lib/wait/policy.c lib/wait/policy.h \
	lib/wait/yield.c lib/wait/yield.h
