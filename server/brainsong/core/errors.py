"""The errors that users see."""

import contextlib
from collections.abc import Iterator


class ExplainedError(Exception):
    """`cause` is true for everybody, and has the next step if that is the same for all.

    `advice` is a next step for the command line or the API alone, such as a flag. A page leaves
    it out, and chooses its own by the `code`.
    """

    code = "invalid"

    # It leaves `args` as they were given, since pickle calls each subclass with them.
    def __init__(self, cause: object = "", code: str = "", advice: str = "") -> None:
        self.cause, self.code, self.advice = str(cause), code or self.code, advice

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}" if self.advice else self.cause


class BrainsongError(ExplainedError):
    """Something the user can put right. The message names the cause and the next step."""


class Refusal(BrainsongError):
    """A request that is turned down. `code` tells a program why, and `field` what was at fault."""

    def __init__(self, code: str, message: str, field: str = "state", advice: str = "") -> None:
        super().__init__(message, code, advice)
        self.field = field


class FieldError(Refusal):
    """One setting has a value that cannot be used."""

    def __init__(self, field: str, message: str, code: str = "", advice: str = "") -> None:
        super().__init__(code, message, field, advice)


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
        raise FieldError(field, error.cause, error.code, error.advice) from None


@contextlib.contextmanager
def as_conflict(code: str) -> Iterator[None]:
    """For work that fails through no fault of the request, as on a full disk."""
    try:
        yield
    except Refusal:
        raise
    except BrainsongError as error:
        raise Conflict(code, error.cause, advice=error.advice) from None


@contextlib.contextmanager
def explained(failure: str, advice: str, code: str = "") -> Iterator[None]:
    """Puts the system's errors in plain words. With a `code`, pages leave the advice out."""
    try:
        yield
    except OSError as error:
        cause = f"{failure}: {describe(error)}."
        if code:
            raise BrainsongError(cause, code, advice) from None
        raise BrainsongError(f"{cause} {advice}") from None


def describe(error: OSError) -> str:
    """The system's reason, without the number and path that `str` adds."""
    return (error.strerror or str(error)).lower()


def first_cause(error: BaseException) -> str:
    """The reason beneath the layers in which an HTTP library wraps it."""
    while error.__context__:
        error = error.__context__
    return describe(error) if isinstance(error, OSError) and error.strerror else str(error)
