ANALYSIS_SOURCES += \
	tools/base/graph.c \
	tools/base/graph.h \
	tools/base/json.c \
	tools/base/json.h \
	tools/base/map.c \
	tools/base/map.h \
	tools/base/memory.c \
	tools/base/memory.h \
	tools/base/message.c \
	tools/base/message.h \
	tools/base/options.c \
	tools/base/options.h \
	tools/base/output.c \
	tools/base/output.h \
	tools/base/text.c \
	tools/base/text.h
