"""The people in a data folder. docs/practice.md describes the files.

Each has a folder with a random name, so that no path, and no message that names one, tells who
they are.
"""

import contextlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from filelock import FileLock
from pydantic import BaseModel

from brainsong.core.errors import Conflict, NotFound, Refusal, describe
from brainsong.core.storage import make_folder, retry_while_held
from brainsong.core.stored import Unreadable, read_stored, write_stored
from brainsong.formats.native.reader import folders_in
from brainsong.practice.older_runs import with_targets
from brainsong.practice.progress import progress_of
from brainsong.practice.views import Note, Person, PersonRecord, PracticeRun
from brainsong.recording import library

M = TypeVar("M", bound=BaseModel)

FORMAT = 1
_PERSON = "person.json"
_ID = re.compile(r"[0-9a-f]{12}")
_NOT_STORED = {"id", "person", "problem", "in_session", *PracticeRun.model_computed_fields}
# A recording's lock is held until its music and its hypnogram have been written.
_LOCK_S = 10


class _Stored(BaseModel):
    name: str
    notes: list[Note] = []


def new_id() -> str:
    return os.urandom(6).hex()


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


class People:
    """Its methods block. A file is only ever replaced whole, and only if it could be read."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._root = data_dir.expanduser().absolute() / "people"

    def everyone(self) -> list[Person]:
        found = []
        for folder in (path for path in self._root.glob("*") if _is_person(path)):
            try:
                found.append(Person(id=folder.name, name=_read(_Stored, folder / _PERSON).name))
            except Refusal as error:
                found.append(Person(id=folder.name, name="", problem=str(error)))
        return sorted(found, key=lambda person: (person.name.casefold(), person.id))

    def record(self, person_id: str) -> PersonRecord:
        folder = self._folder(person_id)
        stored, (runs, unreadable) = _read(_Stored, folder / _PERSON), self._runs(folder)
        return PersonRecord(
            id=person_id,
            name=stored.name,
            notes=stored.notes[::-1],
            runs=runs,
            progress=progress_of(runs),
            unreadable=unreadable,
        )

    def recordings(self, runs: list[PracticeRun]) -> list[Path]:
        folders = folders_in(self._data_dir)
        return [folders[name] for run in runs for name in run.recordings if name in folders]

    def linked_recordings(self) -> set[str]:
        """The names of those of anybody's runs."""
        return set(self._named_in(self._root.glob("*/run-*.json")))

    def add(self, name: str) -> Person:
        with self._writing():
            person = Person(id=new_id(), name=self._unused(name))
            # It gets its name when it is whole, so that a kill leaves no person without a file.
            make_folder(draft := self._root / f".{person.id}")
            _write(draft / _PERSON, _Stored(name=name))
            retry_while_held(lambda: draft.rename(self._root / person.id))
        return person

    def rename(self, person_id: str, name: str) -> Person:
        with self._editing(person_id) as stored:
            stored.name = self._unused(name, person_id)
        return Person(id=person_id, name=name)

    def add_note(
        self, person_id: str, text: str, run: str | None = None, note_id: str | None = None
    ) -> Note:
        """It replaces any note that has the same id."""
        with self._editing(person_id) as stored:
            if run is not None:
                self._run_file(person_id, run)
            note = Note(id=note_id or new_id(), written=now(), text=text, run=run)
            stored.notes = [*(each for each in stored.notes if each.id != note.id), note]
        return note

    def delete_note(self, person_id: str, note_id: str) -> None:
        with self._editing(person_id) as stored:
            if note_id not in (note.id for note in stored.notes):
                raise NotFound("no_note", "There is no such note. It may have been deleted.")
            stored.notes = [note for note in stored.notes if note.id != note_id]

    def store_run(self, run: PracticeRun) -> None:
        with self._writing():
            if (path := self._folder(run.person) / f"run-{run.id}.json").exists():
                _read_run(path)
            _write(path, run)

    def delete_run(self, person_id: str, run_id: str, with_recordings: bool) -> None:
        """The notes about the run are deleted with it."""
        with self._editing(person_id) as stored:
            path = self._run_file(person_id, run_id)
            if with_recordings:
                self._delete_recordings([path])
            retry_while_held(path.unlink)
            path.with_name(f".{path.name}.part").unlink(missing_ok=True)  # As a kill can leave.
            stored.notes = [note for note in stored.notes if note.run != run_id]

    def delete(self, person_id: str, with_recordings: bool) -> None:
        """The recordings go first: after a failure, the runs still say which are left."""
        with self._writing():
            folder = self._folder(person_id)
            if with_recordings:
                self._delete_recordings(folder.glob("run-*.json"))
            retry_while_held(lambda: folder.rename(self._root / f".{person_id}"))
            self._sweep()

    def tidy(self) -> None:
        """Removes what a kill left of a person who was being added or deleted."""
        if self._root.is_dir():
            with contextlib.suppress(Refusal), self._writing():
                self._sweep()

    def _sweep(self) -> None:
        for leftover in (path for path in self._root.glob(".*") if _ID.fullmatch(path.name[1:])):
            retry_while_held(lambda: shutil.rmtree(leftover))  # noqa: B023

    def _delete_recordings(self, run_files: Iterable[Path]) -> None:
        for folder in self._named_in(run_files).values():
            library.delete(folder, _LOCK_S)

    def _named_in(self, run_files: Iterable[Path]) -> dict[str, Path]:
        """The names are looked for in the text, so that a damaged file's EEG is found too."""
        text = b"".join(retry_while_held(path.read_bytes) for path in run_files)
        folders = folders_in(self._data_dir)
        return {name: folders[name] for name in folders if f'"{name}"'.encode() in text}

    def _folder(self, person_id: str) -> Path:
        if not (_ID.fullmatch(person_id) and _is_person(self._root / person_id)):
            raise NotFound("no_person", "There is no such person. They may have been deleted.")
        return self._root / person_id

    def _run_file(self, person_id: str, run_id: str) -> Path:
        path = self._folder(person_id) / f"run-{run_id}.json"
        if not (_ID.fullmatch(run_id) and path.exists()):
            raise NotFound("no_run", "There is no such run. It may have been deleted.")
        return path

    def _runs(self, folder: Path) -> tuple[list[PracticeRun], list[str]]:
        runs, unreadable, existing = [], [], folders_in(self._data_dir)
        for path in sorted(folder.glob("run-*.json")):
            try:
                runs.append(run := _read_run(path))
                run.recordings = [name for name in run.recordings if name in existing]
            except Refusal as error:
                unreadable.append(str(error))
        return sorted(runs, key=lambda run: run.began, reverse=True), unreadable

    def _unused(self, name: str, own_id: str = "") -> str:
        if any(p.name.casefold() == name.casefold() and p.id != own_id for p in self.everyone()):
            raise Conflict(
                "name_taken",
                "Somebody has that name already. Add an initial or a number.",
                field="id",
            )
        return name

    @contextlib.contextmanager
    def _editing(self, person_id: str) -> Iterator[_Stored]:
        with self._writing():
            yield (stored := _read(_Stored, path := self._folder(person_id) / _PERSON))
            _write(path, stored)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """Lets one writer in at a time, even if two servers share the folder."""
        try:
            make_folder(self._root)
            with FileLock(self._root / ".lock", timeout=3 * _LOCK_S, mode=0o600):
                yield
        except OSError as error:
            advice = "Check that its disk has room, and that no other program has its files open."
            said = f"Cannot change the data folder: {describe(error)}. {advice}"
            raise Conflict("cannot_store", said) from None


def _is_person(path: Path) -> bool:
    return bool(_ID.fullmatch(path.name)) and path.is_dir() and not path.is_symlink()


def _read_run(path: Path) -> PracticeRun:
    run = _read(PracticeRun, path, id=path.stem.removeprefix("run-"), person=path.parent.name)
    return with_targets(run)


def _read(kind: type[M], path: Path, **known: str) -> M:
    try:
        return read_stored(kind, path, FORMAT, **known)
    except Unreadable as error:
        shown = f"people/{path.parent.name}/{path.name} in the data folder"
        raise Conflict("unreadable", f"The file {shown} {error.fault}.") from None


def _write(path: Path, content: BaseModel) -> None:
    write_stored(path, content, FORMAT, _NOT_STORED)
