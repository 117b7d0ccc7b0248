"""The awkward files of `cases` and `more-cases`, with the commands and results of their lists."""

import json
import os
import re

import pytest

from brainsong.staging.agreement import Agreement, stage_codes
from tests.harness.data import DATA, read_stages
from tests.harness.server import command


def cases_in(folder, pattern=""):
    listed = DATA / folder / "expected.json"
    cases = json.loads(listed.read_text("utf-8"))["cases"] if listed.exists() else {"": {}}
    named = {name: case for name, case in cases.items() if not name or re.match(pattern, name)}
    return [pytest.param(DATA / folder, case, id=name) for name, case in named.items()]


# The other cases there are about signals and music, and not about reading.
CASES = cases_in("cases") + cases_in("more-cases", "scorer|sub-bids|tagged|report")


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_a_case_gives_its_right_result(folder, case, data, tmp_path):
    options = {"env": os.environ | {"TZ": case["zone"]}} if "zone" in case else {}
    arguments = [
        folder / each if each in case["files"] else each.replace("OUT", str(tmp_path))
        for each in case["args"]
    ]
    result = command(*arguments, **options)
    said = result.stdout + result.stderr
    for file in case["files"]:
        said = said.replace(str(folder / file), "").replace(file, "")
    if "tagged_rows.csv" in case["files"]:  # It has no EEG, so its list allows a refusal.
        assert all(re.search(each, said) for each in ["^Error: ", *case["or_refuses_saying"]])
        return
    assert result.returncode == 0, result.stderr
    right = dict(case["right"])
    assert all(re.search(each, said, re.IGNORECASE) for each in right.pop("says", [])), said
    assert not any(re.search(each, said, re.IGNORECASE) for each in right.pop("never_says", []))
    if "--json" in arguments:
        check_inspection(json.loads(result.stdout), right)
    elif "scorer" in right:
        check_report(tmp_path, right)
    elif "report_says" in right:
        page = (tmp_path / "out.html").read_text(encoding="utf-8")
        text = " ".join(re.sub(r"<[^>]*>", " ", page).split())
        assert all(re.search(each, text) for each in right.pop("report_says"))
    else:
        lines = (tmp_path / "out.jsonl").read_text(encoding="utf-8").splitlines()
        check_events([json.loads(line) for line in lines], right)
    assert not right, "These were not checked."


def check_inspection(found, right):
    assert found["rate_hz"] == pytest.approx(right.pop("rate_hz"), rel=0.01)
    if samples := right.pop("samples", None):
        least, most = samples if isinstance(samples, list) else (samples, samples)
        assert least <= found["samples"] <= most
    if spread := right.pop("std_uv", None):
        assert found["channels"][0]["std_uv"] == pytest.approx(spread, rel=0.05)
    if wanted := right.pop("channels", None):
        parts = wanted if isinstance(wanted, list) else [""] * wanted
        assert all(p in each["label"] for p, each in zip(parts, found["channels"], strict=True))


def check_events(events, right):
    if pattern := right.pop("staged", None):
        statuses = [each for each in events if each["type"] == "status" and each.get("channel")]
        statuses.append(events[0]["state"]["status"])
        used = {label for each in statuses for label in (each["channel"], *each["staged"])}
        assert used
        assert all(re.search(pattern, label, re.IGNORECASE) for label in used), used
    if seconds := right.pop("lasts_s", None):
        assert events[-1]["t"] == pytest.approx(seconds, abs=2)
    if times := right.pop("markers_at_s", None):
        found = [each["at"] for each in events if each["type"] == "marker"]
        assert found == pytest.approx(times, abs=0.03)


def check_report(folder, right):
    pairs = zip(right.pop("scorer").split(), read_stages(folder / "out.csv"), strict=False)
    both = zip(*(pair for pair in pairs if "?" not in pair), strict=True)
    truth = Agreement.between(*map(stage_codes, both)).kappa
    page = (folder / "out.html").read_text(encoding="utf-8")
    stated = float(re.search(r"κ\D{0,40}?(-?\d\.\d\d)", page)[1])
    assert stated == pytest.approx(truth, abs=0.02)
    assert stated >= right.pop("kappa_at_least")
