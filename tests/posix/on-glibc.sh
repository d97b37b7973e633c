#!/bin/bash
# glibc is the specification: what the suite expects is what glibc does.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

on_glibc "$built/behaviour"
