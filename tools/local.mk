noinst_PROGRAMS += tools/stile
tools_stile_SOURCES = tools/main.c tools/commands.h tools/run.c \
	tools/message.c tools/message.h \
	tools/launch/launch.h tools/launch/environment.c tools/launch/vet.c \
	tools/launch/library.c tools/launch/library.h \
	tools/launch/program.c tools/launch/program.h \
	lib/sys/setting.c
tools_stile_CPPFLAGS = $(AM_CPPFLAGS) -I$(top_srcdir)/tools \
	-DSTILE_BINDIR='"$(bindir)"' -DSTILE_LIBDIR='"$(libdir)"'
tools_stile_LDADD =

# These hold the version and the prefix, which configuring again may change.
CONFIGURED_OBJECTS = tools/stile-main.$(OBJEXT) tools/launch/stile-library.$(OBJEXT)
$(CONFIGURED_OBJECTS): Makefile

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = tools/completion/stile

include tools/diagnose/local.mk
