noinst_PROGRAMS += tools/stile
tools_stile_SOURCES = \
	tools/check.c \
	tools/commands.h \
	tools/main.c \
	tools/profile.c \
	tools/run.c \
	tools/shake.c \
	tools/traced.c \
	tools/traced.h \
	tools/why.c \
	lib/sys/setting.c \
	$(ANALYSIS_SOURCES)
tools_stile_CPPFLAGS = $(AM_CPPFLAGS) -I$(top_srcdir)/tools $(DIAGNOSE_CFLAGS) \
	-DSTILE_BINDIR='"$(bindir)"' -DSTILE_LIBDIR='"$(libdir)"'
tools_stile_LDADD = $(ANALYSIS_LIBS)

# Everything from a recording or a suppression file to a report. It starts no process, so the
# fuzzers link it and feed it buffers. The C++ runtime is for its demangler.
ANALYSIS_SOURCES = lib/sys/clock.c lib/sys/fatal.c
ANALYSIS_LIBS = $(DIAGNOSE_LIBS) -lstdc++

# These hold the version and the prefix, which configuring again may change.
CONFIGURED_OBJECTS = tools/stile-main.$(OBJEXT) tools/launch/stile-library.$(OBJEXT)
$(CONFIGURED_OBJECTS): Makefile

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = tools/completion/stile

# The pages to which stile(1) sends the reader, and those that they link to.
doc_DATA = \
	docs/check.md \
	docs/diagnostics.md \
	docs/performance.md \
	docs/performance.svg \
	docs/profile.md \
	docs/shake.md \
	docs/why.md

include tools/base/local.mk
include tools/launch/local.mk
include tools/symbols/local.mk
include tools/observe/local.mk
include tools/analyze/local.mk
include tools/render/local.mk
