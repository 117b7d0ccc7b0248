"""The `brainsong` command: parse, call, present."""

import gc
import os

# The matrices are tiny, so a pool of BLAS threads would only spin. Set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Importing makes many objects and little garbage, so collect less often from the very start.
gc.set_threshold(10_000)
