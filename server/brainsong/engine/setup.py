"""Checks a stream and settings, and builds all that can fail, before a pipeline is touched."""

from dataclasses import dataclass

from brainsong.cleaning.cleaner import check_cleaning
from brainsong.core.channels import Channel, choose_channel
from brainsong.core.errors import BrainsongError
from brainsong.core.frames import RATE_HZ
from brainsong.core.stream import StreamInfo
from brainsong.engine.digests import STAGER_MODELS, model_hashes
from brainsong.engine.settings import Settings
from brainsong.modes.base import Composer, Task
from brainsong.modes.catalogue import MODES
from brainsong.staging.models import StagerModels, load_stager

MAX_RATE_HZ = 20_000
_COMPOSER_SETTINGS = {"mode"} | {
    name for mode in MODES.values() for name, o in mode.options.items() if o.change == "restart"
}


@dataclass(frozen=True)
class Setup:
    """What a pipeline can adopt without fail. `composer` is None if the running one goes on."""

    info: StreamInfo
    settings: Settings
    channel: Channel
    composer: Composer | None
    # Whether `task` replaces the running one. If not, it does so only if that refuses the stream.
    new_task: bool
    task: Task | None
    stager: StagerModels | None  # None only where the setup could not be prepared.
    models: dict[str, str]  # The hashes of the models' files when they were loaded.

    @property
    def channel_is_named(self) -> bool:
        """Whether the user chose the channel. If not, several are staged and a bad one is left."""
        return self.settings.channel is not None


def prepare(
    info: StreamInfo, settings: Settings, before: Setup | None = None, restart_task: bool = False
) -> Setup:
    """Checks the stream and the settings, and loads what they need, without changing anything."""
    if not RATE_HZ <= info.rate_hz <= MAX_RATE_HZ:
        raise BrainsongError(
            f"{info.name} is sampled at {info.rate_hz:g} Hz, and brainsong needs {RATE_HZ} to "
            f"{MAX_RATE_HZ} Hz. Record or stream the raw EEG at a rate in that range."
        )
    if not info.labels:
        raise BrainsongError(f"{info.name} has no EEG channels. Choose a source that has.")
    settings, mode = Settings.of(settings), MODES[settings.mode]
    changed = settings.differences(before.settings) if before else {"mode"}
    channel = choose_channel(info.labels, settings.channel)
    check_cleaning(settings.clean, info)
    mode.check(settings)
    new_task = restart_task or not changed.isdisjoint(("mode", "take", *mode.task_settings))
    new_stream = before is not None and info != before.info
    task = mode.task(info, settings) if mode.task and (new_task or new_stream) else None
    composer = mode.composer(settings) if changed & _COMPOSER_SETTINGS else None
    kept = before.stager if before and "stager" not in changed else None
    stager, models = kept or load_stager(settings.stager), model_hashes(dict(settings))
    for name, old_hash in before.models.items() if before else ():
        # A part that goes on keeps its model, even if the file has been replaced.
        goes_on = kept is not None if name in STAGER_MODELS else not (composer or task)
        if goes_on and name in models:
            models[name] = old_hash
    return Setup(info, settings, channel, composer, new_task, task, stager, models)
