#!/bin/sh
command -v python3 >/dev/null || { echo "skipped: python3 is missing"; exit 77; }
export PYTHONPATH="$STILE_SOURCE/tests/diagnose"
exec python3 -B "$STILE_SOURCE/tests/shake/test_shake.py" "$@"
