"""The time zone of the computer, as this process sees it."""

import contextlib
import time

import pytest


@contextlib.contextmanager
def zone_setter():
    """Gives a function that takes a value of TZ. The computer's own zone returns at the end."""
    with pytest.MonkeyPatch.context() as patch:

        def set_zone(name):
            patch.setenv("TZ", name)
            time.tzset()

        yield set_zone
    time.tzset()
