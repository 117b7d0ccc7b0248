"""The errors that users see."""

import contextlib
from collections.abc import Iterator


class BrainsongError(Exception):
    """Something the user can put right. The message names the cause and the next step."""


class Refusal(BrainsongError):
    """A request that is turned down. `code` tells a program why, and `field` what was at fault."""

    def __init__(self, code: str, message: str, field: str = "state") -> None:
        super().__init__(code, message, field)  # All three, so that it can be pickled.
        self.code, self.message, self.field = code, message, field

    def __str__(self) -> str:
        return self.message


class FieldError(Refusal):
    """One setting has a value that cannot be used."""

    def __init__(self, field: str, message: str, code: str = "invalid") -> None:
        super().__init__(code, message, field)
        self.args = field, message, code


class NotFound(Refusal):
    """What was named does not exist."""

    def __init__(self, code: str, message: str, field: str = "name") -> None:
        super().__init__(code, message, field)


class Conflict(Refusal):
    """It cannot be done as things stand."""


class Busy(Refusal):
    """The same request should succeed a little later."""

    def __init__(self, code: str, message: str, field: str = "busy") -> None:
        super().__init__(code, message, field)


class TooLarge(Refusal):
    """It exceeds a limit of size."""

    def __init__(self, code: str, message: str, field: str = "size") -> None:
        super().__init__(code, message, field)


@contextlib.contextmanager
def for_field(field: str) -> Iterator[None]:
    """Names the setting in any error that does not name one yet."""
    try:
        yield
    except Refusal:
        raise
    except BrainsongError as error:
        raise FieldError(field, str(error)) from None


@contextlib.contextmanager
def as_conflict(code: str) -> Iterator[None]:
    """For work that fails through no fault of the request, as on a full disk."""
    try:
        yield
    except Refusal:
        raise
    except BrainsongError as error:
        raise Conflict(code, str(error)) from None


@contextlib.contextmanager
def explained(failure: str, advice: str) -> Iterator[None]:
    """Puts the system's errors in plain words."""
    try:
        yield
    except OSError as error:
        raise BrainsongError(f"{failure}: {describe(error)}. {advice}") from None


def describe(error: OSError) -> str:
    """The system's reason, without the number and path that `str` adds."""
    return (error.strerror or str(error)).lower()


def first_cause(error: BaseException) -> str:
    """The reason beneath the layers in which an HTTP library wraps it."""
    while error.__context__:
        error = error.__context__
    return describe(error) if isinstance(error, OSError) and error.strerror else str(error)
