# Everything from a recording or a suppression file to a report. It needs no running process, so
# tests can feed it buffers.
ANALYSIS_SOURCES = tools/diagnose/store.c tools/diagnose/store.h \
	tools/diagnose/recording.c tools/diagnose/recording.h \
	tools/diagnose/text.c tools/diagnose/text.h \
	tools/diagnose/binary.c tools/diagnose/binary.h \
	tools/diagnose/describe.c tools/diagnose/describe.h \
	tools/diagnose/graph.c tools/diagnose/graph.h \
	tools/diagnose/tasks.c tools/diagnose/tasks.h \
	tools/diagnose/waits.c tools/diagnose/waits.h \
	tools/diagnose/deadlock.c tools/diagnose/deadlock.h tools/diagnose/finding.h \
	tools/diagnose/orders.c tools/diagnose/orders.h tools/diagnose/cycles.c \
	tools/diagnose/suppress.c tools/diagnose/suppress.h \
	tools/diagnose/books.c tools/diagnose/books.h \
	tools/diagnose/ledger.c tools/diagnose/ledger.h \
	tools/diagnose/reports.h tools/diagnose/explain.c tools/diagnose/dot.c \
	tools/diagnose/rows.c tools/diagnose/rows.h tools/diagnose/table.c \
	tools/diagnose/flame.c tools/diagnose/flame.h tools/diagnose/html.c \
	lib/sys/clock.c

# The C++ runtime is for its demangler.
ANALYSIS_LIBS = $(DIAGNOSE_LIBS) -lstdc++

tools_stile_SOURCES += $(ANALYSIS_SOURCES) \
	tools/diagnose/output.c tools/diagnose/output.h \
	tools/diagnose/options.c tools/diagnose/options.h \
	tools/diagnose/inbox.c tools/diagnose/inbox.h \
	tools/diagnose/child.c tools/diagnose/child.h \
	tools/diagnose/session.c tools/diagnose/session.h \
	tools/diagnose/check.c tools/diagnose/profile.c
EXTRA_DIST += docs/diagnostics.md
tools_stile_CPPFLAGS += $(DIAGNOSE_CFLAGS)
tools_stile_LDADD += $(ANALYSIS_LIBS)
