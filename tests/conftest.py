import contextlib
import gc
import os
import shutil
import uuid

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from brainsong import Settings
from brainsong.sources.demo import SimulatedNight
from brainsong.staging import store
from tests.harness.data import DATA, judged, load, performed, read_stages
from tests.harness.effort import giving_way, once, unmeasured
from tests.harness.forks import forking
from tests.harness.lsl import keep_on_loopback
from tests.harness.models import Installed, move_home
from tests.harness.server import hide_midi_systems

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=1500)
settings.load_profile("seeded")

# A test that uses one of these fixtures is slow.
_SLOW = {"browser", "data", "jack"}
# A file that imports one of these has tests that run in real time.
_REAL_TIME = {"Server", "make_outlet", "kill_many"}


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    # Importing is slow to measure, and the commands that the tests run import it all again.
    with unmeasured():
        return (yield)


def pytest_collection_finish():
    gc.freeze()  # Or every search for garbage would go through all that has been imported.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs all of a group. The longest go first, so that the workers end together."""
    groups, ranks = {}, {}
    for item in items:
        slowest = item.get_closest_marker("slowest")
        computes = slowest or item.get_closest_marker("unmeasured")
        if computes or _SLOW.intersection(item.fixturenames):
            item.add_marker("slow")
        if "jack" in item.fixturenames:  # They must take turns anyway.
            group, rank = "jack", 0
        elif slowest:
            group, rank = item.nodeid, 1
        else:  # A file's tests may share a server, and count on their order.
            group = f"{item.path.parent.name}.{item.path.stem}"
            rank = 2 if item.get_closest_marker("slow") else 3
        if group != item.nodeid:
            item.add_marker(pytest.mark.xdist_group(group))
        groups[item], ranks[group] = group, min(rank, ranks.get(group, rank))
    items.sort(key=lambda item: ranks[groups[item]])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with unmeasured() if item.get_closest_marker("unmeasured") else contextlib.nullcontext():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    # An expected failure is reported as skipped too, though it has run.
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI may skip nothing. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    keep_on_loopback(folder, worker=worker)
    hide_midi_systems("brainsong-absent")  # So that only a test that asks for JACK finds one.
    for name in [name for name in os.environ if name.startswith("EMOTIV_")]:
        del os.environ[name]  # Or a test could reach the developer's own headset.
    os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # Only a test with a desktop of its own talks to one.
    os.environ["XDG_DATA_HOME"] = str(folder)
    with forking():
        yield


@pytest.fixture(scope="module", autouse=True)
def _keeping_time(request):
    """So that the workers that only compute do not hold up those that watch the clock."""
    with contextlib.nullcontext() if _REAL_TIME & vars(request.module).keys() else giving_way():
        yield


@pytest.fixture(scope="session")
def _shared(tmp_path_factory):
    """A folder for all workers of this run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


class _Data:
    """`data / name` is that file or folder, and skips the test if it is not there."""

    def __truediv__(self, name):
        if not (DATA / name).exists():
            pytest.skip(f"no {name} in {DATA}; see docs/development.md")
        return DATA / name


@pytest.fixture(scope="session")
def data():
    return _Data()


@pytest.fixture(scope="session")
def cycle(data):
    """83 minutes of real sleep with all five stages, at 100 Hz."""
    return load(data / "sleep/dynamo_cycle.edf")[1][0]


@pytest.fixture(scope="session")
def short_cycle(data, cycle):
    """Every third epoch of the cycle: the samples, and the scorer's stages."""
    stages = read_stages(data / "sleep/dynamo_cycle.hypnogram.csv")
    return cycle.reshape(-1, 3000)[::3].ravel(), stages[::3]


@pytest.fixture(scope="session")
def cycle_music(cycle, _shared):
    """Gives the events of the whole cycle with some settings, which are computed once a run."""

    def events(**chosen):
        key = Settings(**chosen).model_dump_json()
        return once(_shared, key, lambda: performed(cycle, **chosen))

    return events


@pytest.fixture(scope="session")
def night_events(data, _shared):
    """Gives the events of a real night by its name, which are computed once a run."""
    return lambda name: once(
        _shared, name, lambda: judged(*load(data / f"sleep/{name}.edf"), music=False)
    )


@pytest.fixture(scope="session")
def checkpoint(data):
    """RobustSleepNet, as its makers publish it."""
    return data / "robustsleepnet/best_model.gz"


@pytest.fixture(scope="session")
def installed_robustsleepnet(checkpoint, tmp_path_factory):
    """In a home of its own, so that no test finds it without asking. Leave its file as it is."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        move_home(patch, home)
        return Installed(home, store.install("robustsleepnet", checkpoint))


@pytest.fixture
def robustsleepnet(installed_robustsleepnet, monkeypatch):
    """The model's path. It is installed for this test, and for the commands that it starts."""
    move_home(monkeypatch, installed_robustsleepnet.home)
    return installed_robustsleepnet.path


@pytest.fixture
def models_folder(tmp_path, monkeypatch):
    """The folder of a user who has installed no model. It does not exist yet."""
    move_home(monkeypatch, tmp_path / "home")
    return store.models_folder()


@pytest.fixture(scope="session")
def simulated():
    """Six minutes of simulated sleep, at 100 Hz."""
    return load(SimulatedNight())[1][0, ::2]


@pytest.fixture
def write_edf(tmp_path):
    """Writes signals, given by label, with a library that is not ours."""

    def write(signals, rate_hz=100, name="night.edf", unit="uV"):
        bdf = name.lower().endswith(".bdf")
        file_kind, kind = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
        rows = [
            kind(np.asarray(values, float), rate_hz, label=label, physical_dimension=unit)
            for label, values in signals.items()
        ]
        file_kind(rows).write(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def stream_name():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def jack(monkeypatch):
    if not shutil.which("jackd"):
        pytest.skip("JACK is not installed (Debian: jackd2)")
    pytest.importorskip("rtmidi")
    from tests.harness.jack import jack_server, our_turn

    # Always the same name: JACK has room for eight, and that of a killed server stays taken.
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "brainsong-in-turn")
    with our_turn(), jack_server() as process:
        yield process


@pytest.fixture
def receiver(jack):
    """Makes JACK clients that note the MIDI sent to them."""
    from tests.harness.jack import Receiver

    made = []

    def make(port="in", name="synth"):
        made.append(Receiver(port, name))
        return made[-1]

    yield make
    for client in made:
        client.close()
