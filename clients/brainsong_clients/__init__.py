"""Clients of a brainsong server: `events` for Python, and the page that it serves at `/`."""

from brainsong_clients.stream import events

__all__ = ["events"]
