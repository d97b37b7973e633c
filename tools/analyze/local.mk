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
	tools/analyze/shake_describe.c \
	tools/analyze/shake_describe.h \
	tools/analyze/shake_learn.c \
	tools/analyze/shake_plan.c \
	tools/analyze/shake_plan.h \
	tools/analyze/shake_search.c \
	tools/analyze/shake_search.h \
	tools/analyze/shake_shrink.c \
	tools/analyze/shake_shrink.h \
	tools/analyze/signature.c \
	tools/analyze/signature.h \
	tools/analyze/spans.c \
	tools/analyze/spans.h \
	tools/analyze/suppress.c \
	tools/analyze/suppress.h \
	tools/analyze/thread_describe.c \
	tools/analyze/thread_describe.h \
	tools/analyze/totals.c \
	tools/analyze/totals.h \
	tools/analyze/verdict.c \
	tools/analyze/verdict.h \
	tools/analyze/wait_graph.c \
	tools/analyze/wait_graph.h

# These start processes.
tools_stile_SOURCES += \
	tools/analyze/shake_hunt.c \
	tools/analyze/shake_hunt.h \
	tools/analyze/shake_jobs.c \
	tools/analyze/shake_jobs.h \
	tools/analyze/shake_trial.c \
	tools/analyze/shake_trial.h
