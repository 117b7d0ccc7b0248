"""What a page is given to show holds no flag, no route and none of pydantic's phrases."""

import pickle
import re

import httpx
import pytest

from brainsong.core import errors
from brainsong.dsp.quality import ADVICE
from brainsong.live.settings import CHANGEABLE
from tests.harness.lsl import make_outlet
from tests.harness.server import Server, wait_for

NOT_FOR_A_PAGE = re.compile(
    r"(?<![\w-])--[a-z]|/api/v1|/docs|lsl:|brainsong[ -](serve|model|token|train)|pip install"
    r"|should|Input|Field required|Extra inputs|Value error"
)
TABLE = "Cz\n" + "\n".join(f"{20 * (row * 0.37 % 1):.2f}" for row in range(400))


@pytest.fixture(scope="module")
def server():
    with Server("--no-record") as running:
        running.data_dir.mkdir(exist_ok=True)
        (running.data_dir / "a.csv").write_text(TABLE)
        yield running


def mistake_of(answer):
    assert answer.is_client_error, answer.text
    return answer.json()["detail"][0]


def test_a_code_and_advice_outlast_wrapping_and_pickling():
    with pytest.raises(errors.FieldError) as caught, errors.for_field("source"):
        raise errors.BrainsongError("It has no rate.", "needs_rate", advice="Give --rate.")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.field, error.code, error.cause) == ("source", "needs_rate", "It has no rate.")
    assert str(error) == "It has no rate. Give --rate."
    busy = pickle.loads(pickle.dumps(errors.Busy("restarting", "Wait.", field="id")))
    assert (type(busy), busy.code, busy.field, str(busy)) == (
        errors.Busy,
        "restarting",
        "id",
        "Wait.",
    )


def test_the_advice_on_quality_suits_everybody():
    assert not NOT_FOR_A_PAGE.search(" ".join(ADVICE.values()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "code", "advice"),
    [
        ({"source": "file:a.csv"}, "needs_rate", "--rate"),
        ({"source": "file:a.csv", "rate": 100, "labels": "A,B"}, "needs_labels", "--labels"),
        ({"source": "file:a.csv", "rate": 100, "labels": "ECG"}, "no_eeg", "--channel"),
        ({"source": "file:gone.edf"}, "no_source", "/api/v1/sources"),
        ({"source": "demo", "unit": "mV"}, "not_for_demo", "--unit"),
        ({"source": "brainflow:synthetic", "speed": 2}, "own_pace", "--speed"),
        ({"clean": "ica"}, "too_few_for_ica", "--clean"),
        ({"record": True}, "fixed_at_start", "--no-record"),
        ({"mode": "feedback", "sham": "a.csv"}, "needs_rate", "--rate"),
        (
            {"mode": "feedback", "protocol": {"channels": ["O1"], "reward": [{"band": "alpha"}]}},
            "no_site",
            "--channel",
        ),
    ],
)
def test_a_refusal_keeps_the_command_lines_advice_out_of_its_cause(server, change, code, advice):
    mistake = mistake_of(server.change(**change))
    assert mistake["code"] == code
    assert not NOT_FOR_A_PAGE.search(mistake["cause"])
    assert mistake["msg"].startswith(mistake["cause"])
    assert advice in mistake["msg"]


@pytest.mark.slow
def test_every_setting_refuses_a_bad_value_in_plain_words(server):
    with httpx.Client(base_url=f"{server.url}/api/v1/", trust_env=False, timeout=60) as http:
        said = set()
        for name in CHANGEABLE:
            for value in (-1e12, "", "x" * 400, [[]]):
                answer = http.patch("sessions/default", json={name: value})
                if not answer.is_success:
                    said.add(mistake_of(answer)["cause"])
        said.add(mistake_of(http.patch("sessions/default", json={"rate": 1e7}))["cause"])
        said.add(mistake_of(http.post("sessions", json={"id": "a b"}))["cause"])
        for path in ("sessions/default/markers", "sessions/default/mapping/save", "nothing"):
            said.add(mistake_of(http.post(path, json={}))["cause"])
        said.add(mistake_of(http.get("recordings/gone/report"))["cause"])
    assert [each for each in said if NOT_FOR_A_PAGE.search(each)] == []
    assert said >= {
        "Rate must be 1,000,000 or less.",
        "Rate must be a number.",
        "Volume must be 0 or more.",
        "Channel cannot be empty.",
        "Label is needed.",
        "The name has a character that cannot be used there.",
    }


@pytest.mark.slow
def test_an_uploads_problem_has_a_code_and_a_cause(server):
    httpx.put(f"{server.url}/api/v1/uploads/b.csv", content=TABLE, trust_env=False, timeout=60)
    httpx.post(f"{server.url}/api/v1/uploads/b.csv/report", json={}, trust_env=False, timeout=60)
    wait_for(lambda: server.ask("GET", "uploads").json()["files"][0]["problem"], "the problem")
    (upload,) = server.ask("GET", "uploads").json()["files"]
    assert upload["code"] == "needs_rate"
    assert upload["cause"].startswith("b.csv does not state its sampling rate")
    assert upload["problem"] == f"{upload['cause']} Give it with --rate."


@pytest.mark.slow
def test_the_status_of_a_source_that_is_missing_has_a_code_and_a_cause(server, stream_name):
    outlet = make_outlet(stream_name)
    server.ask("POST", "sessions", id="bed", source=f"lsl:{stream_name}-not").raise_for_status()
    with server.client("status", "bed") as client:
        status = client.until("hello")["state"]["status"]
        while stream_name + "' (EEG" not in status["message"]:
            status = client.until("status")
    assert (status["state"], status["code"]) == ("waiting", "unavailable")
    assert status["message"] == f"{status['cause']} Choose one with lsl:NAME."
    assert not NOT_FOR_A_PAGE.search(status["cause"])
    listed = {each["name"]: each["channels"] for each in server.ask("GET", "sources").json()}
    assert listed[stream_name] == outlet.get_info().channel_count()
