ANALYSIS_SOURCES += \
	tools/observe/image.c \
	tools/observe/image.h \
	tools/observe/recording.c \
	tools/observe/recording.h \
	tools/observe/tasks.c \
	tools/observe/tasks.h \
	tools/observe/waits.c \
	tools/observe/waits.h

# These need tools/launch.
tools_stile_SOURCES += \
	tools/observe/session.c \
	tools/observe/session.h
