"""The data folder. A file appears in it whole or not at all, and is never replaced."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from brainsong.core.errors import BrainsongError, describe, first_cause
from brainsong.core.storage import Draft

log = logging.getLogger("brainsong.data")


class Folder:
    def __init__(self, root: Path, mirror: str | None) -> None:
        if mirror is not None and not mirror.startswith(("http://", "https://")):
            raise BrainsongError(f"--mirror is '{mirror}'. Begin it with http:// or https://.")
        self.root = root
        self._prefix = f"{mirror.rstrip('/')}/" if mirror else "https://"

    def add(self, name: str, make: Callable[[], bytes]) -> None:
        """Nothing is fetched for a file that is there, so the downloads may be deleted."""
        path = self.root / name
        draft_name = f".{path.name}.{os.urandom(4).hex()}.part"
        try:
            if not os.path.lexists(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                content = make()
                with Draft(path.with_name(draft_name), private=False) as draft:
                    draft.write_durably(content)
                    if not os.path.lexists(path):  # Making it may have taken hours.
                        draft.place(path)
                        log.info("Wrote %s.", name)
                        return
        except OSError as error:
            raise BrainsongError(
                f"Cannot make {path}: {describe(error)}. Free some space, or name a folder that "
                "you may write to in BRAINSONG_DATA."
            ) from None
        log.info("Keeping %s, which is already there.", name)

    def download(self, address: str, sha256: str) -> Path:
        """The original at HOST/PATH. It is kept under that name, so downloads/ can be a mirror."""
        import pooch

        path, url = self.root / "downloads" / address, self._prefix + address
        if path.exists():  # pooch would replace one that differs.
            if pooch.file_hash(str(path)) != sha256:
                raise BrainsongError(f"{path} has the wrong checksum. Delete it, and run again.")
            return path
        log.info("Fetching %s", url)
        pooch.get_logger().setLevel(logging.WARNING)
        downloader = pooch.HTTPDownloader(timeout=60, chunk_size=1 << 16)
        try:
            pooch.retrieve(url, sha256, path.name, path.parent, downloader=downloader)
        except (OSError, ValueError) as error:
            if hasattr(error, "response"):  # The network's errors have one, even if it is None.
                reason = first_cause(error)
            elif isinstance(error, ValueError):
                reason = "what came has the wrong checksum, and was discarded"
            else:
                raise
            raise BrainsongError(
                f"Cannot fetch {url}: {reason}. Run again to go on from this file, or name another "
                "source with --mirror."
            ) from None
        return path
