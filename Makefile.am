# One make run builds everything. Each folder adds to these lists in its own local.mk.
ACLOCAL_AMFLAGS = -I m4

WARNINGS = -Wall -Wextra -Wconversion -Wshadow
AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir)/include -I$(top_srcdir)/lib
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS) -Wstrict-prototypes -Wmissing-prototypes
AM_CXXFLAGS = -std=gnu++17 -pthread $(WARNINGS)

noinst_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
noinst_LTLIBRARIES =
check_LTLIBRARIES =
pkginclude_HEADERS =
TESTS =
CLEANFILES =
EXTRA_DIST = LICENSE README.md CONTRIBUTING.md docs \
	.clang-format .clang-tidy tests/.clang-tidy compile_flags.txt \
	scripts/bootstrap scripts/check-layers scripts/lint scripts/test scripts/tree.bash scripts/try \
	scripts/test-aarch64 scripts/test-clang scripts/test-glibc scripts/test-sanitized \
	debian/changelog debian/control debian/copyright debian/rules debian/source/format \
	debian/libstile0.install debian/libstile0.symbols debian/libstile-dev.install \
	debian/libstile-pthread.install debian/libstile-pthread.lintian-overrides \
	debian/libstile-pthread.triggers debian/stile.docs debian/stile.install \
	.ci/run .ci/steps.bash

include lib/local.mk
include tools/local.mk
include examples/local.mk
include tests/local.mk
include bench/local.mk
include man/local.mk

# Binaries are installed by these rules, since libtool's break on a path with a space.
SO_FILE = libstile.so.$(SO_MAJOR).$(SO_MINOR).0
SO_LINKS = libstile.so.$(SO_MAJOR) libstile.so

install-exec-local: $(SHIPPED_LIBS) tools/stile
	$(MKDIR_P) "$(DESTDIR)$(bindir)" "$(DESTDIR)$(libdir)" "$(DESTDIR)$(pkglibdir)"
	$(INSTALL_PROGRAM) tools/stile "$(DESTDIR)$(bindir)"
	$(INSTALL_PROGRAM) lib/.libs/$(SO_FILE) lib/.libs/libstile-pthread.so "$(DESTDIR)$(libdir)"
	$(INSTALL_PROGRAM) lib/.libs/libstile-trace.so "$(DESTDIR)$(pkglibdir)"
	for link in $(SO_LINKS); do ln -sf $(SO_FILE) "$(DESTDIR)$(libdir)/$$link" || exit; done
if HAVE_STATIC_LIBRARY
	$(INSTALL_DATA) lib/.libs/libstile.a "$(DESTDIR)$(libdir)"
endif

uninstall-hook:
	for file in $(SO_FILE) $(SO_LINKS) libstile.a libstile-pthread.so; do \
		rm -f "$(DESTDIR)$(libdir)/$$file" || exit; \
	done
	rm -f "$(DESTDIR)$(bindir)/stile" "$(DESTDIR)$(pkglibdir)/libstile-trace.so"
	rmdir "$(DESTDIR)$(pkglibdir)" "$(DESTDIR)$(pkgincludedir)" 2>/dev/null || true
