"""docs/recording-format.md says enough to get a recording's true samples back, bit for bit.

The reader here is written from that page alone, with the standard library and NumPy, and must stay
so. If it disagrees with the product's reader, mend the page first and then follow the page. Never
copy from the product's source or call it in the reader. The reader is for complete recordings only.
"""

import json
import re
import zlib
from pathlib import Path

import numpy as np

from brainsong.formats.native.reader import StoredRecording
from tests.harness.data import ROOT

EXAMPLE = re.compile(r"^\| (\S+) \| `(\w{8})` \| `(\w{8})` \| `(\w{8})` \| ([^ ,]+)", re.MULTILINE)


def stored_values(digital: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Steps 2 to 4."""
    step = ranges.astype(np.float64) / 8388607
    return (digital.astype(np.float64) * step).astype(np.float32)


def corrected(stored: np.ndarray, corrections: np.ndarray) -> np.ndarray:
    """Steps 5, 7 and 8."""
    return (stored.view(np.uint32) + corrections).view(np.float32)


def read_bdf(path: Path, channels: int, n: int) -> np.ndarray:
    """The stored values, by record, channel and sample."""
    raw = path.read_bytes()
    signals, header = channels + 1, 256 * (channels + 2)

    def number(offset: int, length: int = 8) -> int:
        return int(raw[offset : offset + length])

    assert raw[:8] == b"\xffBIOSEMI"
    assert (number(184), number(252, 4)) == (header, signals)
    assert all(number(256 + 216 * signals + 8 * c) == n for c in range(channels))
    ranges = np.array([float(raw[256 + 112 * signals + 8 * c :][:8]) for c in range(channels)])
    records = np.frombuffer(raw, np.uint8, offset=header).reshape(
        number(236), 3 * channels * n + 270
    )
    octets = records[:, :-270].reshape(-1, channels, n, 3).astype(np.int32)
    unsigned = octets[..., 0] + 256 * octets[..., 1] + 65536 * octets[..., 2]
    digital = np.where(unsigned < 2**23, unsigned, unsigned - 2**24)
    return stored_values(digital, ranges[:, None])


def read_exact(path: Path, channels: int, n: int) -> np.ndarray:
    """The corrections, by record, channel and sample."""
    frames = []
    with path.open("rb") as file:
        while length := file.read(4):
            frame = zlib.decompress(file.read(int.from_bytes(length, "little")))
            b = np.frombuffer(frame, np.uint8).reshape(4, channels, n).astype(np.uint32)
            frames.append(b[0] + 256 * b[1] + 65536 * b[2] + 16777216 * b[3])
    return np.stack(frames)


def read_parts(folder: Path, *, exact: bool = True) -> list[np.ndarray]:
    """Each part's true samples, or its stored values if not `exact`, by channel and sample."""
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format"] in (1, 2)
    parts = []
    for part in manifest["parts"]:
        channels = len(part["stream"]["labels"]) + len(part.get("others", []))
        n = round(part["stream"]["rate_hz"])
        bdf = folder / part["file"]
        records = read_bdf(bdf, channels, n)
        if exact:
            records = corrected(records, read_exact(bdf.with_suffix(".exact"), channels, n))
        parts.append(np.hstack(list(records))[:, : part["samples"]])
    return parts


def assert_the_page_reads_as_the_product_does(folder: Path) -> None:
    theirs = np.hstack([b.samples for b in StoredRecording(folder).blocks()])
    ours = np.hstack(read_parts(folder))
    assert ours.dtype == theirs.dtype == np.float32
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
    np.testing.assert_array_equal(ours.view(np.uint32), theirs.view(np.uint32))

    # The BDF's values alone are close but not equal, even where nothing was lost.
    rounded, good = np.hstack(read_parts(folder, exact=False)), np.isfinite(theirs)
    assert np.isfinite(rounded).all()
    assert (rounded[good] != theirs[good]).any()
    np.testing.assert_allclose(rounded[good], theirs[good], rtol=0, atol=187500 / 8388607)


def test_a_recording_with_lost_samples_is_read_bit_for_bit():
    folder = ROOT / "tests/recording/format-1"
    (samples,) = read_parts(folder)
    assert len(samples) == 2
    assert np.isnan(samples).any()
    assert_the_page_reads_as_the_product_does(folder)


def test_a_recording_in_two_parts_is_read_bit_for_bit(data):
    folder = data / "released/format-1"
    assert len(read_parts(folder)) == 2
    assert_the_page_reads_as_the_product_does(folder)


def test_a_recording_with_other_channels_is_read_bit_for_bit():
    folder = ROOT / "tests/recording/format-2"
    blocks = StoredRecording(folder).blocks()
    theirs = np.hstack([np.vstack([each.samples, each.others.samples]) for each in blocks])
    assert np.hstack(read_parts(folder)).tobytes() == theirs.tobytes()


def test_the_worked_examples_hold():
    page = (
        (ROOT / "docs/recording-format.md")
        .read_text(encoding="utf-8")
        .replace("\N{MINUS SIGN}", "-")
    )
    assert "a channel with `R` = 187,500" in page
    examples = EXAMPLE.findall(page)
    assert len(examples) >= 4
    for d, stored_bits, correction, true_bits, microvolts in examples:
        stored = stored_values(np.array([int(d.replace(",", ""))]), np.array([187500]))
        true = corrected(stored, np.array([int(correction, 16)], np.uint32))
        assert stored.view(np.uint32)[0] == int(stored_bits, 16)
        assert true.view(np.uint32)[0] == int(true_bits, 16)
        np.testing.assert_array_equal(true, np.float32(microvolts))
