#!/bin/bash
# Runs the ATM's tests, which are the Python files here. Arguments go to unittest.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

[[ ${STILE_HAVE_SQLITE-} ]] || skip "SQLite is missing"
python3 -c 'import sqlite3' || skip "Python is missing, or has no sqlite3 module"
[[ -e $STILE_BUILD/tests/examples/.libs/disk.so ]] || skip "shared libraries are switched off"
python3 -B -m unittest discover -v -s "$STILE_SOURCE/tests/examples" "$@" 2>&1 | tee output
# Before Python 3.12, finding no test is a success.
grep -q '^Ran [1-9]' output
