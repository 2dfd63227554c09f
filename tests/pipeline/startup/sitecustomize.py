"""On the path of every process that a test starts. Most of their time goes on importing torch and Ray."""

import atexit
import gc

gc.set_threshold(100_000)  # an import makes little garbage, and looking for it takes a tenth of the time
atexit.register(gc.freeze)
