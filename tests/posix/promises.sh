#!/bin/bash
# What Stile promises beyond glibc holds with spinning and without.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

on_stile "$built/promises"
STILE_FUTEX=0 CK_RUN_CASE=spinning.c on_stile "$built/promises"
STILE_SPIN=0 on_stile "$built/promises"
