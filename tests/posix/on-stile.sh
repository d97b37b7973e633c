#!/bin/bash
# Stile behaves as glibc does.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

on_stile "$built/behaviour"
