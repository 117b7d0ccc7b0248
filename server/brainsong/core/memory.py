"""Process-wide tuning of memory. The commands apply it, and a `Pipeline` never does."""

import gc

import numpy as np

_LARGEST_REUSED_BYTES = 24 << 20


def settle() -> None:
    """Makes garbage collection rarer, and exempts what exists now. Call it after the imports."""
    gc.freeze()
    gc.set_threshold(10_000)


def reuse_large_arrays() -> None:
    """Frees one large array, after which glibc reuses such memory instead of mapping it anew."""
    np.empty(_LARGEST_REUSED_BYTES, np.uint8)
