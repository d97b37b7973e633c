lib_libcore_la_SOURCES += lib/wait/eventcount.h lib/wait/refcount.h lib/wait/spinner.h \
	lib/wait/handoff.c lib/wait/handoff.h \
	lib/wait/crowd.c lib/wait/crowd.h \
	lib/wait/gap.c lib/wait/gap.h \
	lib/wait/policy.c lib/wait/policy.h lib/wait/poll.c \
	lib/wait/yield.c lib/wait/yield.h
