"""Two threads pass a number back and forth through queue.Queue for a second."""

import threading
import time
from queue import Queue

there: Queue[int | None] = Queue()
back: Queue[int] = Queue()


def echo() -> None:
    while (number := there.get()) is not None:
        back.put(number + 1)


threading.Thread(target=echo, daemon=True).start()
trips = 0
start = time.monotonic()
while (seconds := time.monotonic() - start) < 1:
    there.put(trips)
    trips += 1
    assert back.get() == trips
there.put(None)
print(f"{trips} round trips in {seconds} seconds")
