ANALYSIS_SOURCES += \
	tools/analyze/contention.c \
	tools/analyze/contention.h \
	tools/analyze/cycles.c \
	tools/analyze/deadlock.c \
	tools/analyze/deadlock.h \
	tools/analyze/describe.c \
	tools/analyze/describe.h \
	tools/analyze/explain.c \
	tools/analyze/explain.h \
	tools/analyze/finding.h \
	tools/analyze/names.c \
	tools/analyze/names.h \
	tools/analyze/orders.c \
	tools/analyze/orders.h \
	tools/analyze/report.c \
	tools/analyze/report.h \
	tools/analyze/signature.c \
	tools/analyze/signature.h \
	tools/analyze/suppress.c \
	tools/analyze/suppress.h \
	tools/analyze/thread_describe.c \
	tools/analyze/thread_describe.h \
	tools/analyze/totals.c \
	tools/analyze/totals.h \
	tools/analyze/wait_graph.c \
	tools/analyze/wait_graph.h
