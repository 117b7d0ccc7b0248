"""Targets that brainsong does not meet."""

import pytest


def missed(target, figure):
    """Marks a test that asserts such a target. It must fail on its assertion, and on that alone."""
    reason = f"The target is {target}, and the figure is {figure}."
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
