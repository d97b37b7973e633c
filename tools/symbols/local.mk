ANALYSIS_SOURCES += \
	tools/symbols/binary.c \
	tools/symbols/binary.h \
	tools/symbols/frames.c \
	tools/symbols/frames.h
