#!/bin/bash
# Python's ctypes can use what C inlines, and the library knows its release and the time.
set -euo pipefail
library=$STILE_BUILD/lib/.libs/libstile.so
[[ $(nm -D "$library") != *san_init* ]] || { echo "skipped: the library is sanitized" && exit 77; }
release=$(grep -oP '^AC_INIT\(\[Stile\], \[\K[0-9.]+' "$STILE_SOURCE/configure.ac")

python3 - "$library" "$release" <<'END'
import sys
import threading
import time
from ctypes import CDLL, Structure, byref, c_bool, c_int64, c_size_t, c_uint64, c_void_p

stile = CDLL(sys.argv[1])
for name in "mutex_try_lock", "spsc_try_push", "spsc_try_pop":
    getattr(stile, f"stile_{name}").restype = c_bool

version = stile.stile_version()
assert f"{version // 1000000}.{version // 1000 % 1000}.{version % 1000}" == sys.argv[2]

mutex = (c_uint64 * 1)()
stile.stile_mutex_lock(mutex)
assert not stile.stile_mutex_try_lock(mutex)
other = threading.Thread(target=stile.stile_mutex_lock, args=[mutex])
other.start()
stile.stile_mutex_unlock(mutex)
other.join()
assert not stile.stile_mutex_try_lock(mutex)

queue, item = c_void_p(), c_void_p()
assert stile.stile_spsc_create(byref(queue), c_size_t(1)) == 0
assert stile.stile_spsc_try_push(queue, c_void_p(7)) and not stile.stile_spsc_try_push(queue, None)
assert stile.stile_spsc_try_pop(queue, byref(item)) and item.value == 7


class Timespec(Structure):
    _fields_ = [("seconds", c_int64), ("ns", c_int64)]


stile.stile_deadline_after.restype = Timespec
for duration in -2**63, -1, 0, 999999999, 5 * 10**9, 2**63 - 1:
    before = time.monotonic_ns()
    got = stile.stile_deadline_after(c_int64(duration))
    low, high = (min(now + max(duration, 0), 2**63 - 1) for now in (before, time.monotonic_ns()))
    assert 0 <= got.ns < 10**9 and low <= got.seconds * 10**9 + got.ns <= high, duration
END
