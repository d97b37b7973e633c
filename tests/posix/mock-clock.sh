#!/bin/bash
# Locks work in a program that replaces clock_gettime.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

on_glibc "$built/mock-clock"
on_stile "$built/mock-clock"
