# STILE_BENCH_PEER(VARIABLE, NAME, CHECK)
# CHECK sets have_peer=yes if the peer is there. Defines the conditional HAVE_VARIABLE.
AC_DEFUN([STILE_BENCH_PEER], [
    have_peer=no
    $3
    AS_IF([test "$have_peer" = no], [AC_MSG_WARN([$2 is missing: the benchmarks run without it])])
    AM_CONDITIONAL([HAVE_$1], [test "$have_peer" = yes])])

AC_DEFUN([STILE_BENCH_PEERS], [
    AC_LANG_PUSH([C++])
    STILE_BENCH_PEER([NSYNC], [nsync], [AC_CHECK_HEADER([nsync.h], [have_peer=yes], [], [ ])])
    STILE_BENCH_PEER([ABSEIL], [Abseil],
        [PKG_CHECK_MODULES([ABSEIL], [absl_synchronization], [have_peer=yes], [:])])
    STILE_BENCH_PEER([TBB], [oneTBB],
        [PKG_CHECK_MODULES([TBB], [tbb >= 2021.5], [have_peer=yes], [:])])
    STILE_BENCH_PEER([CK], [Concurrency Kit], [PKG_CHECK_MODULES([CK], [ck], [have_peer=yes], [:])])
    STILE_BENCH_PEER([MOODYCAMEL], [One of the moodycamel queues], [
        AC_CHECK_HEADER([concurrentqueue/concurrentqueue.h],
            [AC_CHECK_HEADER([readerwriterqueue/readerwriterqueue.h], [have_peer=yes], [], [ ])],
            [], [ ])])
    AC_LANG_POP([C++])])
