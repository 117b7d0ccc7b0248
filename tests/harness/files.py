"""Simulated recordings in the formats of the field, and what reading one gives."""

import gzip
import struct
from typing import NamedTuple

import numpy as np
import scipy.io

from brainsong import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats.catalogue import FileRecording

BOUNDARY = struct.pack("<BBH", 1, 18, 5) + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


class Read(NamedTuple):
    recording: FileRecording
    samples: np.ndarray
    gaps: dict[int, float]  # Seconds, by the sample after each.
    markers: list[tuple[int, str]]


def read(path, **wiring):
    recording = FileRecording(path, Wiring(**wiring))
    parts, gaps, markers, done = [], {}, [], 0
    for block in recording.blocks():
        gaps |= {done: block.gap_s} if block.gap_s else {}
        markers += [(done + at, label) for at, label in block.markers]
        parts.append(block.samples)
        done += block.samples.shape[1]
    return Read(recording, np.hstack(parts), gaps, markers)


def samples_or_a_message(path):
    """Whether it is read to samples on a sound time axis, or refused by name."""
    try:
        recording, samples, gaps, markers = read(path)
    except BrainsongError as error:
        return path.stem in str(error)
    return (
        samples.shape[0] == len(recording.info.labels)
        and not np.isinf(samples).any()
        and all(0 < gap_s <= 24 * 3600 for gap_s in gaps.values())
        and all(0 <= at < samples.shape[1] for at, _ in markers)
    )


def spoilt(content, edits, length=None):
    """Each edit takes out some bytes at a place, and puts others in."""
    content = bytearray(content)
    for place, taken, new in edits:
        place %= len(content) + 1
        content[place : place + (len(new) if taken is None else taken)] = new
    return bytes(content[:length])


def gzip_bomb(start):
    """0.7 MB that unpack to `start` and 700 MB of zeros."""
    return gzip.compress(start) + gzip.compress(bytes(10**6)) * 700


def xdf_chunk(tag, number, body):
    return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body


def xdf_header(number, rate_hz, labels=("Fz", "Cz"), kind="EEG", form="float32"):
    channels = "".join(f"<channel><label>{s}</label><unit>uV</unit></channel>" for s in labels)
    fields = {"name": kind, "type": kind, "channel_count": len(labels), "nominal_srate": rate_hz}
    fields |= {"channel_format": form, "desc": f"<channels>{channels}</channels>"}
    xml = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    return xdf_chunk(2, number, f"<info>{xml}</info>".encode())


def xdf_samples(number, stamps, values, size=50):
    """A list of chunks. A stamp of NaN is left out, and a value that is text is a marker."""
    rows = [
        (b"\0" if np.isnan(stamp) else struct.pack("<Bd", 8, stamp))
        + (bytes([1, len(row)]) + row.encode() if isinstance(row, str) else row.tobytes())
        for stamp, row in zip(stamps, values, strict=True)
    ]
    parts = (rows[first : first + size] for first in range(0, len(rows), size))
    return [xdf_chunk(3, number, struct.pack("<BI", 4, len(p)) + b"".join(p)) for p in parts]


def xdf_offsets(number, times_s, offsets_s):
    pairs = np.broadcast(times_s, offsets_s)
    return [xdf_chunk(4, number, struct.pack("<dd", *pair)) for pair in pairs]


def write_brainvision(path, microvolts, labels, markers=(), rate_hz=250):
    """`path` is the header's. It gives that, and the samples are float32 in steps of 0.5 µV."""
    channels = "".join(f"Ch{n}={label},,0.5,µV\n" for n, label in enumerate(labels, 1))
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n; Simulated\n\n[Common Infos]\n"
        f"Codepage=UTF-8\nDataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(labels)}\n"
        f"SamplingInterval={1e6 / rate_hz:g}\n\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n"
        f"[Channel Infos]\n{channels}"
    )
    path.write_text(header, encoding="utf-8")
    entries = "".join(f"Mk{n}={marker}\n" for n, marker in enumerate(markers, 1))
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{entries}",
        encoding="utf-8",
    )
    (2 * microvolts.T).astype("<f4").tofile(path.with_suffix(".eeg"))
    return path


def struct_array(names, rows):
    return np.array(list(rows), [(name, object) for name in names])


def eeglab_fields(microvolts, labels, rate_hz=250):
    count = microvolts.shape[1]
    return {
        "setname": "simulated",
        "nbchan": float(len(labels)),
        "trials": 1.0,
        "pnts": float(count),
        "srate": float(rate_hz),
        "times": np.arange(count) * 1000 / rate_hz,
        "data": microvolts.astype("f4"),
        "chanlocs": struct_array(["labels", "type"], [(label, "") for label in labels]),
        "event": np.empty((0, 0)),
    }


def write_eeglab(path, fields, within=False, compressed=False, fdt=False):
    if fdt:
        fields["data"].T.astype("<f4").tofile(path.with_suffix(".fdt"))
        fields = fields | {"data": f"{path.stem}.fdt"}
    with path.open("wb") as file:
        scipy.io.savemat(file, {"EEG": fields} if within else fields, do_compression=compressed)
    return path


def midi_for_a_file(events):
    """The times and bytes of the `midi` events, less the notes that end as they begin."""
    kept = []
    for at, message in ((e["at"], e["bytes"]) for e in events if e["type"] == "midi"):
        on = at, [message[0] + 0x10, message[1]]
        begun = [each for each in kept if message[0] >> 4 == 8 and (each[0], each[1][:2]) == on]
        if begun:
            kept.remove(begun[0])
        else:
            kept.append((at, message))
    return kept
