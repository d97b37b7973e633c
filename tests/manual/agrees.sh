#!/bin/bash
# The manual is complete, and agrees with the headers, itself and the compiler.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/manual/common.bash"

audit "$STILE_SOURCE"
