"""The start of a user's file, which tells what kind of file it is."""

from pathlib import Path

from brainsong.core.errors import BrainsongError

_OWN_FILE = "Give the file that the recording or scoring program wrote"
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"MATLAB": "a MATLAB file. Export what it holds as EDF or CSV",
    b"SQLite": "a database. Export what it holds as EDF or CSV",
    b"%PDF": f"a PDF document. {_OWN_FILE}",
    b"\x89PNG": f"a picture. {_OWN_FILE}",
    b"\xff\xd8\xff": f"a picture. {_OWN_FILE}",
}


def first_bytes(path: Path) -> bytes:
    """Up to 256. A pipe is refused, since a file is read more than once."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise BrainsongError(f"{path} is a pipe or a device. Save its content to a file first.")
    with path.open("rb") as file:
        return file.read(256)


def why_foreign(path: Path, start: bytes) -> str | None:
    """A message for a common kind of file that no reader has taken, and that is no text."""
    found = (f"{path} is {what}." for magic, what in _FOREIGN.items() if start.startswith(magic))
    return next(found, None)
