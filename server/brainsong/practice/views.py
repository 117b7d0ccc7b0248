"""People, their runs and the protocols, as the server and the Python client both know them."""

from datetime import date
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field, computed_field

from brainsong.core.summary import RunState, Summary

# One that is `cancelled` never reached its baseline. One that is `interrupted` was not ended.
PracticeState = Literal[RunState, "cancelled", "interrupted"]
Step = Literal["baseline", "start", "pause", "resume", "end"]


class Note(BaseModel):
    id: str
    written: AwareDatetime
    text: str
    run: str | None = Field(None, description="The run that it is about, if any.")


class PracticeRun(BaseModel):
    """One person's feedback run."""

    id: str
    person: str
    began: AwareDatetime
    source: str
    simulated: bool
    protocol: dict[str, Any] = Field(description="As it was then.")
    state: PracticeState
    recordings: list[str] = Field(default=[], description="Those that hold its EEG.")
    summary: Summary | None = None
    problem: str | None = Field(default=None, description="Why it cannot be stored at present.")
    in_session: bool = Field(default=False, description="Whether its session has begun no other.")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def training_s(self) -> float:
        return self.summary.training_s if self.summary else 0.0

    @computed_field  # type: ignore[prop-decorator]
    @property
    def reward_rate(self) -> float | None:
        return self.summary.reward_rate if self.summary else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def artefact_share(self) -> float | None:
        return self.summary.artefact_share if self.summary else None


class ProgressPoint(BaseModel):
    run: str
    began: AwareDatetime
    baseline: float
    training: float
    training_s: float
    sham: bool


class Week(BaseModel):
    """Its means are weighted by the time of training. Sham runs are left out."""

    monday: date
    runs: int
    training_s: float
    baseline: float | None
    training: float | None


class Progress(BaseModel):
    """The means of one rewarded measure, over the runs in which it can be compared."""

    series: str = Field(description="What its runs share: bands, sites and protocol.")
    protocol: str
    rule: str
    direction: str
    unit: str
    channels: list[str]
    points: list[ProgressPoint]
    weeks: list[Week]


class Person(BaseModel):
    """With a `problem`, their file cannot be read, and the name is empty."""

    id: str
    name: str
    problem: str | None = None


class PersonRecord(Person):
    """The newest runs and notes come first."""

    notes: list[Note]
    runs: list[PracticeRun]
    progress: list[Progress]
    unreadable: list[str] = Field(description="What is wrong with each run that cannot be read.")


class ProtocolView(BaseModel):
    """`keys` are those of its file. It is null if there is a `problem` with that."""

    name: str
    editable: bool
    keys: dict[str, Any] | None
    problem: str | None = None
    version: str | None = Field(default=None, description="It changes whenever its file does.")


class ProtocolMistake(BaseModel):
    loc: list[str | int] = Field(description="The key, such as `reward`, 0, `band`.")
    msg: str


class ProtocolCheck(BaseModel):
    mistakes: list[ProtocolMistake]
    cautions: list[ProtocolMistake] = Field(description="These do not keep it from being saved.")
    toml: str | None = Field(description="The file that would be saved, if there is no mistake.")
