"""Two threads pass a number back and forth through queue.Queue."""

import sys
import threading
import time
from queue import Queue

there: Queue[int] = Queue()
back: Queue[int] = Queue()


def echo() -> None:
    while True:
        back.put(there.get() + 1)


threading.Thread(target=echo, daemon=True).start()
for line in sys.stdin:
    deadline = time.monotonic() + float(line)
    trips = 0
    while time.monotonic() < deadline:
        there.put(trips)
        trips += 1
        if back.get() != trips:
            sys.exit("a wrong answer came back")
    print(trips, flush=True)
