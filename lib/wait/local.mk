lib_libcore_la_SOURCES += lib/wait/bell.h
