"""Run by each process that the tests start, so that it spends little time searching for garbage."""

import atexit
import gc

gc.set_threshold(100_000, 20, 100)
atexit.register(gc.freeze)
