"""The sets that can be fetched (see docs/development.md)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from brainsong_models.data import sleep_edf, ucddb
from brainsong_models.data.folder import Folder
from brainsong_models.data.tables import read_rows

COPIES = read_rows("copies.csv")  # Files that are used just as they were published.


class DataSet(NamedTuple):
    download_mb: int
    licence: str
    about: str
    make: Callable[[Folder], None]


def _copy(name: str, folder: Folder) -> None:
    def original(row: dict[str, str]) -> bytes:
        return folder.download(row["address"], row["sha256"]).read_bytes()

    for row in COPIES:
        if row["set"] == name:
            folder.add(row["file"], partial(original, row))


SETS = {
    "eyes": DataSet(3, "ODC-By 1.0", "Eyes open and closed", partial(_copy, "eyes")),
    "openbci": DataSet(8, "MIT", "Files from OpenBCI's software", partial(_copy, "openbci")),
    "muse": DataSet(9, "BSD-3-Clause", "A Muse during steady tones", partial(_copy, "muse")),
    "xdf": DataSet(1, "MIT", "An XDF file with clock resets", partial(_copy, "xdf")),
    "sleep-onset": DataSet(48, "ODC-By 1.0", "One sleep onset of Sleep-EDF", sleep_edf.onset),
    "sleep-edf": DataSet(7600, "ODC-By 1.0", "The stager's 173 nights", sleep_edf.features),
    "ucddb": DataSet(740, "ODC-By 1.0", "23 patients, for --other-lab", ucddb.epochs),
}
DEFAULT = [name for name, each in SETS.items() if each.download_mb < 100]
