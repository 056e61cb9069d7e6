"""Speed and memory, each beside a peer in the same run. `python -m benchmarks [name...]`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones spin, and disturb the timings
