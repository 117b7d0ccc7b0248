"""The routes of people, with their notes and their stored runs."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Path, Response
from fastapi.responses import StreamingResponse
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from brainsong.api.recordings import saved_as
from brainsong.api.refusals import FILE_HEADERS, file_route
from brainsong.api.service import Service
from brainsong.core.errors import NotFound
from brainsong.practice import export
from brainsong.practice.people import People
from brainsong.practice.views import Note, Person, PersonRecord, PracticeRun

Fate = Literal["delete", "keep"]
NoteId = Annotated[str, Path(pattern="^[0-9a-f]{12}$")]


def _name(given: str) -> str:
    if not (name := " ".join(given.split())) or min(name) < " ":
        raise ValueError("Give a name or a code, in letters or digits")
    return name


def _text(given: str) -> str:
    # A lone carriage return would begin another row in a spreadsheet.
    if not (text := "\n".join(given.replace("\0", "").strip().splitlines())):
        raise ValueError("Write the note first")
    return text


class Naming(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Annotated[str, Field(max_length=80), AfterValidator(_name)]


class NewNote(BaseModel):
    model_config = ConfigDict(extra="forbid")

    text: Annotated[str, Field(max_length=5000), AfterValidator(_text)]
    run: str | None = Field(None, max_length=40, description="The run that it is about, if any.")


def people_routes(people: People, service: Service) -> APIRouter:
    router = APIRouter(prefix="/people")

    async def find(person_id: str) -> PersonRecord:
        """A run that is under way is given as it is, and not as it was last stored."""
        person = await asyncio.to_thread(people.record, person_id)
        live = {run.id: run for run in await service.runs_under_way()}
        person.runs = [live.get(run.id, run) for run in person.runs]
        return person

    Found = Annotated[PersonRecord, Depends(find)]

    @router.get("")
    def list_people() -> list[Person]:
        return people.everyone()

    @router.post("", status_code=201)
    def add_person(naming: Naming) -> Person:
        return people.add(naming.name)

    @router.get("/{person_id}")
    def read_person(person: Found) -> PersonRecord:
        """With their notes, their runs and their progress."""
        return person

    @router.patch("/{person_id}")
    def rename_person(person_id: str, naming: Naming) -> Person:
        return people.rename(person_id, naming.name)

    @router.delete("/{person_id}", status_code=204)
    async def delete_person(person_id: str, recordings: Fate = "delete") -> None:
        """Delete the person, their notes and their runs, and by default those runs' EEG."""
        async with service.deleting(person_id):
            await asyncio.to_thread(people.delete, person_id, recordings == "delete")

    @router.post("/{person_id}/notes", status_code=201)
    def add_note(person_id: str, note: NewNote) -> Note:
        return people.add_note(person_id, note.text, note.run)

    @router.put("/{person_id}/notes/{note_id}")
    def store_note(person_id: str, note_id: NoteId, note: NewNote) -> Note:
        """Add or replace a note under an id of the caller's, so that sending it twice is safe."""
        return people.add_note(person_id, note.text, note.run, note_id)

    @router.delete("/{person_id}/notes/{note_id}", status_code=204)
    def delete_note(person_id: str, note_id: str) -> None:
        people.delete_note(person_id, note_id)

    @router.get("/{person_id}/runs.csv", **file_route("text/csv"))
    def download_runs(person: Found) -> Response:
        """A row for each rule of each run."""
        table = export.runs_csv(person).encode("utf-8-sig")
        return Response(table, 200, saved_as(f"runs-{person.id}.csv"), "text/csv")

    @router.get("/{person_id}/zip", **file_route("application/zip"))
    def export_person(person: Found, recordings: bool = True) -> Response:
        """Their notes, runs and reports, and with `recordings`, their runs' EEG."""
        content = export.exported(person, people.recordings(person.runs) if recordings else [])
        headers = saved_as(f"person-{person.id}.zip")
        return StreamingResponse(content, 200, headers, "application/zip")

    @router.get("/{person_id}/runs/{run_id}/report", **file_route("text/html"))
    def read_run_report(person: Found, run_id: str) -> Response:
        page = export.run_report(person, _run_of(person, run_id))
        return Response(page, 200, FILE_HEADERS, "text/html")

    @router.delete("/{person_id}/runs/{run_id}", status_code=204)
    async def delete_run(person_id: str, run_id: str, recordings: Fate = "delete") -> None:
        """Delete the run and the notes about it, and by default its EEG."""
        async with service.deleting(person_id, run_id):
            await asyncio.to_thread(people.delete_run, person_id, run_id, recordings == "delete")

    return router


def _run_of(person: PersonRecord, run_id: str) -> PracticeRun:
    for run in person.runs:
        if run.id == run_id:
            return run
    raise NotFound("no_run", "There is no such run. It may have been deleted.")
