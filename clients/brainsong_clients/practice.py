"""People, their protocols and their runs of neurofeedback."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from pydantic import TypeAdapter

from brainsong.core.summary import Spectrum
from brainsong.practice.views import (
    Note,
    Person,
    PersonRecord,
    PracticeRun,
    ProtocolCheck,
    ProtocolView,
    Step,
)
from brainsong_clients.calls import Calls


class PracticeCalls(Calls):
    """The calls for neurofeedback. A `person`, a `run` and a `note` are each given by their id."""

    def people(self) -> list[Person]:
        return self._ask(list[Person], "GET", "/people")

    def add_person(self, name: str) -> Person:
        return self._ask(Person, "POST", "/people", {"name": name})

    def person(self, person: str) -> PersonRecord:
        """A person with their notes, their runs and their progress."""
        return self._ask(PersonRecord, "GET", _path_of("people", person))

    def rename_person(self, person: str, name: str) -> Person:
        return self._ask(Person, "PATCH", _path_of("people", person), {"name": name})

    def export_person(self, person: str, *, recordings: bool = True) -> bytes:
        """A zip file of their notes, runs and reports, and of their runs' EEG."""
        return self._request("GET", f"{_path_of('people', person, 'zip')}?recordings={recordings}")

    def runs_csv(self, person: str) -> str:
        return self._request("GET", _path_of("people", person, "runs.csv")).decode("utf-8-sig")

    def delete_person(self, person: str, *, keep_recordings: bool = False) -> None:
        self._delete(_path_of("people", person), keep_recordings)

    def add_note(self, person: str, text: str, run: str | None = None) -> Note:
        return self._ask(
            Note, "POST", _path_of("people", person, "notes"), {"text": text, "run": run}
        )

    def delete_note(self, person: str, note: str) -> None:
        self._request("DELETE", _path_of("people", person, "notes", note))

    def protocols(self) -> list[ProtocolView]:
        return self._ask(list[ProtocolView], "GET", "/protocols")

    def check_protocol(self, keys: Mapping[str, Any]) -> ProtocolCheck:
        return self._ask(ProtocolCheck, "POST", "/protocol-check", dict(keys))

    def save_protocol(
        self, name: str, keys: Mapping[str, Any], *, replace: bool = False
    ) -> ProtocolView:
        path = f"{_path_of('protocols', name)}?replace={replace}"
        return self._ask(ProtocolView, "PUT", path, dict(keys))

    def protocol_toml(self, name: str) -> str:
        return self._request("GET", _path_of("protocols", name, "toml")).decode()

    def delete_protocol(self, name: str) -> None:
        self._request("DELETE", _path_of("protocols", name))

    def begin_run(self, person: str, protocol: str, **choices: object) -> PracticeRun:
        """Begin a person's run, which shows the signal until `step_run("baseline")` is called.

        The keywords are `source`, `board_options` and `sham`.
        """
        body = {"person": person, "protocol": protocol, **choices}
        return self._ask(PracticeRun, "POST", f"{self._path}/practice", body)

    def step_run(self, step: Step) -> PracticeRun:
        return self._ask(PracticeRun, "POST", f"{self._path}{_path_of('practice', step)}")

    def latest_run(self) -> PracticeRun | None:
        adapter: TypeAdapter[PracticeRun | None] = TypeAdapter(PracticeRun | None)
        return adapter.validate_json(self._request("GET", f"{self._path}/practice"))

    def spectrum(self) -> Spectrum:
        """The spectrum of the channels that are being trained."""
        return self._ask(Spectrum, "GET", f"{self._path}/feedback/spectrum")

    def run_report(self, person: str, run: str) -> str:
        """A run's report, as a page of HTML."""
        return self._request("GET", _path_of("people", person, "runs", run, "report")).decode()

    def delete_run(self, person: str, run: str, *, keep_recordings: bool = False) -> None:
        self._delete(_path_of("people", person, "runs", run), keep_recordings)

    def _delete(self, path: str, keep_recordings: bool) -> None:
        self._request("DELETE", f"{path}?recordings=keep" if keep_recordings else path)


def _path_of(*parts: str) -> str:
    return "".join(f"/{quote(part, safe='')}" for part in parts)
