ANALYSIS_SOURCES += \
	tools/observe/access.c \
	tools/observe/access.h \
	tools/observe/core.c \
	tools/observe/core.h \
	tools/observe/file_waits.c \
	tools/observe/futex_waits.c \
	tools/observe/image.c \
	tools/observe/image.h \
	tools/observe/live.c \
	tools/observe/live.h \
	tools/observe/lock_holders.c \
	tools/observe/recognise.c \
	tools/observe/recognise.h \
	tools/observe/recorded_waits.c \
	tools/observe/recording.c \
	tools/observe/recording.h \
	tools/observe/sample.c \
	tools/observe/sample.h \
	tools/observe/shake_run.c \
	tools/observe/shake_run.h \
	tools/observe/snapshot.c \
	tools/observe/snapshot.h \
	tools/observe/tasks.c \
	tools/observe/tasks.h

# These need tools/launch.
tools_stile_SOURCES += \
	tools/observe/session.c \
	tools/observe/session.h
