"""Other people's models: the tables of those to fetch or train, and the user's folder of them."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from platformdirs import user_data_path

from brainsong.core.errors import BrainsongError, explained
from brainsong.core.storage import make_folder, write_whole
from brainsong.staging import seal
from brainsong.staging.fetching import Original, download, read_copy
from brainsong.staging.robustsleepnet import origin

State = Literal["installed", "not installed", "damaged", "outdated"]
M = TypeVar("M")


class Model(NamedTuple):
    name: str
    title: str
    description: str
    credit: str
    licence: str
    licence_address: str
    original: Original
    mark: str
    build: Callable[[bytes], bytes]  # From the makers' file to a sealed ONNX file.

    @property
    def command(self) -> str:
        return f"brainsong model get {self.name}"


class Trained(NamedTuple):
    """A model that each user trains, since the licence of its data does not let us ship it."""

    name: str
    title: str
    description: str
    credit: str
    licence: str
    licence_address: str
    mark: str
    command: str


def _build_robustsleepnet(content: bytes) -> bytes:
    # Here, so that only `model get` loads onnx.
    from brainsong.staging.robustsleepnet.checkpoint import read_checkpoint
    from brainsong.staging.robustsleepnet.graph import build_model

    return build_model(read_checkpoint(content))


MODELS = {
    model.name: model
    for model in [
        Model(
            name="robustsleepnet",
            title=origin.TITLE,
            description="A sleep stager for any channels, trained on seven data sets.",
            credit=origin.CREDIT,
            licence=origin.LICENCE,
            licence_address=origin.LICENCE_ADDRESS,
            original=Original(origin.ADDRESS, origin.SHA256, origin.SIZE_BYTES),
            mark=origin.MARK,
            build=_build_robustsleepnet,
        )
    ]
}


MAKAM = Trained(
    name="makam",
    title="The style makam",
    description="Ottoman makam music in its own tuning, for mode performance. It is not Kurdish.",
    credit="Learnt from SymbTr (Karaosmanoğlu 2012). Credit it, and make no commercial use of it.",
    licence="CC BY-NC-SA 4.0",
    licence_address="https://creativecommons.org/licenses/by-nc-sa/4.0/",
    mark="makam/1",
    command="brainsong-train makam",
)


def every_model() -> dict[str, Model | Trained]:
    return {**MODELS, MAKAM.name: MAKAM}


def find_model(name: str) -> Model | Trained:
    return _find(name, every_model())


def find_fetched(name: str) -> Model:
    if isinstance(model := every_model().get(name), Trained):
        raise BrainsongError(
            f"{model.title} is trained on your computer, since its licence ({model.licence}) does "
            f"not let us ship it. Run: {model.command}"
        )
    return _find(name, MODELS)


def _find(name: str, models: Mapping[str, M]) -> M:
    if name not in models:
        raise BrainsongError(f"There is no model '{name}'. Choose from: {', '.join(models)}.")
    return models[name]


def notice(model: Model | Trained) -> list[str]:
    return [model.credit, f"Licence: {model.licence}, {model.licence_address}"]


def models_folder() -> Path:
    """The user's folder of models. It ignores --data-dir, so every command finds the same."""
    return user_data_path("brainsong", appauthor=False) / "models"


def model_path(name: str) -> Path:
    """Where the model is, or would be."""
    return models_folder() / f"{find_model(name).name}.onnx"


def state_of(name: str) -> State:
    try:
        content = model_path(name).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return "not installed"
    except OSError:
        return "damaged"
    if not seal.is_whole(content):
        return "damaged"
    return "installed" if seal.has_mark(content, find_model(name).mark) else "outdated"


def installed_path(name: str) -> Path:
    """The model's file, which has just been checked."""
    if (state := state_of(name)) != "installed":
        raise BrainsongError(
            f"The model {name} is {state}.", "not_installed", f"Run: {find_model(name).command}"
        )
    return model_path(name)


def install(
    name: str, copy: Path | None = None, advance: Callable[[int], None] = lambda _: None
) -> Path:
    """From a copy of the makers' file, or else from its address. `advance` is told of each byte."""
    model = find_fetched(name)
    content = read_copy(model.original, copy) if copy else download(model.original, advance)
    return keep(name, model.build(content))


def keep(name: str, built: bytes, card: bytes | None = None) -> Path:
    """Put a sealed model into the folder, and its card beside it."""
    path = model_path(name)
    with _writing(path):
        make_folder(path.parent)
        write_whole(path, built)
        if card:
            write_whole(path.with_suffix(".md"), card)
    return path


def check_writable(name: str) -> None:
    """Refuses a folder that cannot be written to, before minutes go into training."""
    with _writing(path := model_path(name)):
        make_folder(path.parent)
        tempfile.TemporaryFile(dir=path.parent).close()


def _writing(path: Path) -> AbstractContextManager[None]:
    advice = "Free some space or allow writing there, or name another place in XDG_DATA_HOME."
    return explained(f"Cannot write {path}", advice)


def remove(name: str) -> Path:
    path = model_path(name)
    if state_of(name) == "not installed":
        raise BrainsongError(
            f"The model {name} is not installed, so there is nothing to remove. "
            "See: brainsong model list"
        )
    with explained(
        f"Cannot remove {path}", "Check its folder's permissions, or delete it yourself."
    ):
        path.unlink()
        path.with_suffix(".md").unlink(missing_ok=True)
    return path
