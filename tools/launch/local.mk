tools_stile_SOURCES += \
	tools/launch/child.c \
	tools/launch/child.h \
	tools/launch/environment.c \
	tools/launch/launch.c \
	tools/launch/launch.h \
	tools/launch/library.c \
	tools/launch/library.h \
	tools/launch/program.c \
	tools/launch/program.h \
	tools/launch/receiver.c \
	tools/launch/receiver.h \
	tools/launch/signals.h \
	tools/launch/vet.c
