#!/bin/sh
command -v python3 >/dev/null || { echo "skipped: python3 is missing"; exit 77; }
exec python3 -B "$STILE_SOURCE/tests/diagnose/test_native_waits.py" "$@"
