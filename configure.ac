AC_INIT([Stile], [0.2.0], [], [stile])
AC_CONFIG_SRCDIR([include/stile.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CANONICAL_HOST
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AS_CASE([$host],
    [x86_64-*linux-gnu | aarch64-*linux-gnu], [],
    [AC_MSG_ERROR([Stile needs Linux with glibc on x86-64 or aarch64, not $host])])

AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
LT_INIT([pic-only])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

# What the libraries and the command need.
PKG_CHECK_MODULES([URCU], [liburcu-bp liburcu-cds])
AS_CASE([$host_cpu], [x86_64], [CPU_CFLAGS="-mcx16 -mprfchw"])
AC_SUBST([CPU_CFLAGS])
# TLS descriptors, which aarch64 has by default. On x86-64 a thread's first use of one may clobber
# the vector registers (glibc bug 31372), so the library keeps nothing in those.
AS_CASE([$host_cpu], [x86_64], [
    TLS_CFLAGS="-mtls-dialect=gnu2 -mgeneral-regs-only"
    stile_saved_cflags=$CFLAGS
    CFLAGS="$CFLAGS $TLS_CFLAGS"
    AC_COMPILE_IFELSE([AC_LANG_PROGRAM([#include <stdlib.h>])], [], [TLS_CFLAGS=])
    CFLAGS=$stile_saved_cflags])
AC_SUBST([TLS_CFLAGS])
PKG_CHECK_MODULES([DIAGNOSE], [libdw jansson >= 2.13])
AC_CHECK_LIB([iberty], [rust_demangle], [
    DIAGNOSE_CFLAGS="$DIAGNOSE_CFLAGS -DHAVE_RUST_DEMANGLE"
    DIAGNOSE_LIBS="$DIAGNOSE_LIBS -liberty"],
    [AC_MSG_WARN([libiberty is missing: reports will show Rust's names mangled])])
AC_CHECK_FUNC([_dl_find_object], [], [AC_MSG_ERROR([the tracer needs glibc 2.35 or later])])

# What only the tests need.
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [
    have_check=no
    AC_MSG_WARN([Check is missing: the test suites are switched off])])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])
AM_CONDITIONAL([HAVE_STATIC_LIBRARY], [test "$enable_static" = yes])

# What only the examples need.
PKG_CHECK_MODULES([SQLITE], [sqlite3 >= 3.16], [have_sqlite=yes], [
    have_sqlite=no
    AC_MSG_WARN([SQLite is missing: the ATM server example is switched off])])
AM_CONDITIONAL([HAVE_SQLITE], [test "$have_sqlite" = yes])

# What only the benchmarks need.
STILE_BENCH_PEERS
AC_CONFIG_FILES([bench/run], [chmod +x bench/run])

AC_CONFIG_FILES([Makefile lib/stile.pc lib/stile-pthread.pc])
AC_OUTPUT
