"""Other people's models: the tables of those to fetch or train, and the user's folder of them."""

import io
import tarfile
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

State = Literal["installed", "not installed", "unreadable", "damaged", "outdated"]
M = TypeVar("M")

FLUID_R3 = "fluidr3"


class Model(NamedTuple):
    name: str
    title: str
    description: str
    credit: str
    licence: str
    licence_address: str
    original: Original
    mark: str
    build: Callable[[bytes], bytes]  # From the makers' file to a sealed one.
    ending: str = ".onnx"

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
    ending: str = ".onnx"


def _build_robustsleepnet(content: bytes) -> bytes:
    # Here, so that only `model get` loads onnx.
    from brainsong.staging.robustsleepnet.checkpoint import read_checkpoint
    from brainsong.staging.robustsleepnet.graph import build_model

    return build_model(read_checkpoint(content))


def _unpack_fluid_r3(package: bytes) -> bytes:
    # A Debian package ends in an archive of its files, after a header of 60 bytes.
    with tarfile.open(fileobj=io.BytesIO(package[package.index(b"data.tar") + 60 :])) as files:
        font = files.extractfile("./usr/share/sounds/sf3/FluidR3Mono_GM.sf3")
        assert font is not None
        return seal.sealed(font.read() + seal.blank_seal(f"{FLUID_R3}/1").encode())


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
        ),
        Model(
            name=FLUID_R3,
            title="The FluidR3 SoundFont",
            description="Better instruments for the speaker, the pages and sound files.",
            credit="By Frank Wen, with Michael Cowgill and others.",
            licence="MIT",
            licence_address="https://opensource.org/license/mit",
            original=Original(
                "https://deb.debian.org/debian/pool/main/f/fluidr3mono-gm-soundfont/"
                "fluidr3mono-gm-soundfont_2.315-7_all.deb",
                "4098301bf29f4253c2f5799a844f42dd4aa733d91a210071ad16d7757dea51d6",
                18_726_092,
            ),
            mark=f"{FLUID_R3}/1",
            build=_unpack_fluid_r3,
            ending=".sf3",
        ),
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
    return models_folder() / f"{name}{find_model(name).ending}"


def state_of(name: str) -> State:
    try:
        content = model_path(name).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return "not installed"
    except IsADirectoryError:
        return "damaged"
    except OSError:
        return "unreadable"
    if not seal.is_whole(content):
        return "damaged"
    return "installed" if seal.has_mark(content, find_model(name).mark) else "outdated"


def remedy(name: str, state: State) -> str:
    """The next step for a model that cannot be used."""
    if state == "unreadable":
        return (
            f"Let this account or service read {model_path(name)}, or name another place for "
            "the models in XDG_DATA_HOME."
        )
    return f"Run: {find_model(name).command}"


def installed_path(name: str) -> Path:
    """The model's file, which has just been checked."""
    if (state := state_of(name)) != "installed":
        raise BrainsongError(f"The model {name} is {state}.", "not_installed", remedy(name, state))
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
