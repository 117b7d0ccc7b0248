"""The error that users see."""


class BrainsongError(Exception):
    """Something the user can put right. The message names the cause and the next step."""


def describe(error: OSError) -> str:
    """The system's reason, without the number and path that `str` adds."""
    return (error.strerror or str(error)).lower()
