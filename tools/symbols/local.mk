ANALYSIS_SOURCES += \
	tools/symbols/binary.c \
	tools/symbols/binary.h \
	tools/symbols/space.c \
	tools/symbols/space.h \
	tools/symbols/unwind.c \
	tools/symbols/unwind.h \
	tools/symbols/frames.c \
	tools/symbols/frames.h
