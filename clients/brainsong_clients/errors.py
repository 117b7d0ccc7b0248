"""What the clients raise."""


class ClientError(Exception):
    """The message names the cause and the next step."""


class Unreachable(ClientError):
    """The server did not answer."""

    def __init__(self, server: str, cause: object) -> None:
        super().__init__(
            f"Cannot reach brainsong at {server} ({cause}). Start it with 'brainsong serve', or "
            "give the address that it printed."
        )


class Refused(ClientError):
    """The request was turned down.

    `field` names what was wrong, and `code` is the server's reason for a program, such as
    `no_session`. Each is None if the answer has none.
    """

    def __init__(self, message: str, field: str | None = None, code: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.field = field
        self.code = code
