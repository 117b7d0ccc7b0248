"""The formats that are read through MNE."""

import gc
import shutil
import struct
import sys
import tempfile
from datetime import UTC, datetime, timedelta, timezone

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats import scratch
from brainsong.formats.catalogue import recordings_in
from brainsong.formats.mne import matlab
from brainsong.formats.mne import others as mne_others
from brainsong.formats.mne import recording as mne_recording
from tests.harness.files import (
    eeglab_fields,
    read,
    samples_or_a_message,
    spoilt,
    struct_array,
    write_brainvision,
    write_eeglab,
)

LABELS = ["Fz", "ECG", "Cz"]
UV = np.random.default_rng(0).normal(0, 20, (3, 1000)).round(1)
EEG = UV[[0, 2]]
START = datetime(2024, 3, 9, 23, 10)
ACCENTED = "Réveil “cœur” 5 €"


@pytest.fixture(autouse=True)
def _in_blocks_and_quiet(monkeypatch, capsys):
    monkeypatch.setattr(mne_recording, "_BLOCK_VALUES", 1200)
    yield
    assert capsys.readouterr() == ("", "")


def check(path, expected=EEG, **wiring):
    found = read(path, **wiring)
    assert (found.recording.info.labels, found.recording.info.rate_hz) == (("Fz", "Cz"), 250)
    np.testing.assert_allclose(found.samples, expected, rtol=1e-5, atol=1e-4)
    return found


def edit(path, old, new, encoding="utf-8"):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_bytes(text.replace(old, new).encode(encoding))


@pytest.fixture
def vhdr(tmp_path):
    markers = [
        "New Segment,,1,1,0,20240309231000000000",
        "Comment,Tür\\1 zu,251,1,0",
        "New Segment,,501,1,0,20240309231012000000",
    ]
    return write_brainvision(tmp_path / "night.vhdr", UV, LABELS, markers)


@pytest.mark.parametrize("ending", [".vhdr", ".vmrk", ".eeg"])
def test_brainvision_by_any_of_its_files(vhdr, caplog, ending):
    found = check(vhdr.with_suffix(ending))
    assert found.markers == [(250, "Comment/Tür, zu"), (500, "New Segment")]
    assert (found.recording.began, found.gaps, caplog.text) == (START, {500: 10}, "")


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-16"),
        ("\n", " \r", "utf-8-sig"),
        ("UTF-8", "ANSI", "cp1252"),
        ("µV", "μV", "cp932"),
        (",µV", "", "ascii"),
        ("Common Infos", "common infos", "utf-8"),
        ("=night.eeg", "=C:\\Vision\\Raw\\NIGHT.EEG", "utf-8"),
        ("=night.", "=$b.", "utf-8"),
        ("=4000", " = 4000,0", "utf-8"),
        ("[Binary", "[Coordinates]\nCh1=0,0,0\nCh2=0,0,0\nCh3=0,0,0\n[Binary", "utf-8"),
    ],
)
def test_a_brainvision_header_as_editors_and_exporters_leave_it(vhdr, caplog, old, new, encoding):
    edit(vhdr, old, new, encoding)
    assert len(check(vhdr).markers) == 2
    assert not caplog.text


@pytest.mark.parametrize(
    ("stated", "encoding"),
    [("Codepage=UTF-8", "utf-8"), ("Codepage=ANSI", "cp1252"), ("", "utf-8"), ("", "cp1252")],
)
def test_a_brainvision_marker_keeps_its_accents_however_late(tmp_path, stated, encoding):
    markers = [*["Stimulus,S  1,1,1,0"] * 3000, f"Comment,{ACCENTED},901,1,0"]
    path = write_brainvision(tmp_path / "a.vhdr", UV, LABELS, markers)
    edit(path.with_suffix(".vmrk"), "[Marker", f"[Common Infos]\n{stated}\n[Marker", encoding)
    assert check(path).markers[-1] == (900, f"Comment/{ACCENTED}")


def test_brainvisions_units_and_coordinates_say_what_is_eeg(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", UV[[0, 1, 1, 2]], ["Fz", "Skin", "Belt", "Cz"])
    edit(path, "Skin,,0.5,µV", "Skin,,0.5,µS")
    edit(path, "Cz,,0.5,µV", "Cz,,0.0005,mV\n[Coordinates]\nCh1=1,45,90\nCh2=1,0,0\nCh3=0,0,0")
    check(path)
    check(path, EEG * [[1], [1e-3]], unit="uV")


def test_brainvision_by_channel_and_as_text(vhdr):
    edit(vhdr, "MULTIPLEXED", "VECTORIZED\nDataPoints=1000")
    (2 * UV).astype("<f4").tofile(samples := vhdr.with_suffix(".eeg"))
    check(vhdr)
    samples.write_bytes(samples.read_bytes()[:-12])
    with pytest.raises(BrainsongError, match="does not fit 3 channels of 1000"):
        read(vhdr)
    edit(vhdr, "BINARY\nDataOrientation=VECTORIZED", "ASCII\nDataOrientation=MULTIPLEXED")
    np.savetxt(samples, 2 * UV.T)
    check(vhdr)


def test_renamed_brainvision_files_find_each_other(vhdr, tmp_path, caplog):
    check(vhdr.rename(tmp_path / "other.vhdr").with_name("night.eeg"))
    for old, new in ("other.vhdr", "S1.VHDR"), ("night.eeg", "S1.eeg"), ("night.vmrk", "S1.vmrk"):
        (tmp_path / old).rename(tmp_path / new)
    assert len(check(tmp_path / "S1.VHDR").markers) == 2
    assert "names 'night.eeg', which is not there. Reading S1.eeg" in caplog.text
    shutil.copy(tmp_path / "S1.eeg", tmp_path / "night.eeg")
    check(tmp_path / "S1.VHDR")
    assert "If S1.eeg is the right one" in caplog.text
    with pytest.raises(BrainsongError, match="DataFile"):
        read(tmp_path / "S1.eeg")


@pytest.mark.parametrize(
    ("lost", "given", "message"),
    [
        (".eeg", ".vhdr", "'night.eeg', which is not in its folder"),
        (".vhdr", ".eeg", "only the samples.*vhdr"),
        (".vhdr", ".vmrk", "only the markers.*vhdr"),
    ],
)
def test_a_missing_brainvision_file_is_named(vhdr, lost, given, message):
    vhdr.with_suffix(lost).unlink()
    with pytest.raises(BrainsongError, match=message):
        read(vhdr.with_suffix(given))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Channels=3", "Channels=2", "claims 2 channels and describes 3"),
        ("Ch2=", "Ch4=", "does not describe channel 2"),
        ("=BINARY", "=", "DataFormat is ''"),
        ("0.5", "0,5", "decimal comma"),
        ("=4000", "=0", "'0' as SamplingInterval"),
        ("=4000", "=4000000", "not raw EEG"),
        ("IEEE_FLOAT_32", "UINT_16", "UINT_16"),
        ("IEEE_FLOAT_32", "INT_16\nUseBigEndianOrder=YES", "big-endian"),
        ("DataFormat", "DataType=FREQUENCYDOMAIN\nDataFormat", "spectra"),
        ("µV", "°C", "holds no EEG"),
    ],
)
def test_what_would_be_read_wrongly_is_refused(vhdr, old, new, message):
    edit(vhdr, old, new)
    with pytest.raises(BrainsongError, match=message):
        read(vhdr)


def test_what_brainvision_has_lost_is_said(vhdr, caplog):
    edit(vhdr.with_suffix(".vmrk"), ",20240309231012000000", "\nMk4=Stimulus,S 1,,1,0")
    edit(vhdr, "DataFormat", "DataPoints=1200\nDataFormat")
    assert check(vhdr).gaps == {}
    vhdr.with_suffix(".vmrk").write_bytes(b"")
    assert check(vhdr).markers == []
    vhdr.with_suffix(".vmrk").unlink()
    assert check(vhdr).markers == []
    for words in ("first at 2.0 s", "no position", "is empty", "cut short", "lost its marker file"):
        assert words in caplog.text


def raw_of(volts=UV * 1e-6, labels=("Fz", "Heart", "Cz"), kinds=("eeg", "ecg", "eeg"), first=0):
    info = mne.create_info(list(labels), 250, list(kinds))
    return mne.io.RawArray(volts, info, first_samp=first, verbose="error")


def saved(raw, path, **options):
    raw.save(path, verbose="error", **options)
    return path


@pytest.mark.parametrize("name", ["a_raw.fif", "a.fif.gz"])
@pytest.mark.parametrize("dated", [False, True])
def test_fif_with_its_types_markers_and_skips(tmp_path, caplog, name, dated):
    trigger = np.zeros((1, 1000))
    trigger[0, 390:420] = 5
    labels, kinds = ["Fz", "Heart", "Cz", "STI 014"], ["eeg", "ecg", "eeg", "stim"]
    raw = raw_of(np.r_[UV * 1e-6, trigger], labels, kinds, first=500)
    raw.set_meas_date(START.replace(tzinfo=UTC) if dated else None)
    raw.set_annotations(mne.Annotations([0.4, 2], [0, 1], ["A", "BAD_ACQ_SKIP"]))
    raw.info["bads"] = ["Cz"]
    expected = np.where(np.arange(1000) // 250 == 2, np.nan, EEG)
    found = check(saved(raw, tmp_path / name), expected)
    assert found.markers == [(100, "A"), (390, "5"), (500, "BAD_ACQ_SKIP")]
    assert found.recording.began == (START + timedelta(seconds=2) if dated else None)
    assert "marks Cz as bad" in caplog.text
    assert {block.poor_contact for block in found.recording.blocks()} == {frozenset(["Cz"])}
    assert not next(read(tmp_path / name, channel="Cz").recording.blocks()).poor_contact
    check((tmp_path / name).rename(tmp_path / "bare"), expected)


def test_fif_as_people_make_it(tmp_path, caplog):
    """With no types, in µV, and joined from two."""
    halves = [raw_of(half, LABELS, ["misc"] * 3) for half in np.split(UV, 2, axis=1)]
    check(saved(mne.concatenate_raws(halves, verbose="error"), tmp_path / "a.fif"))
    assert "as large as µV" in caplog.text
    assert "joined from pieces in 1 place(s), first at 2.0 s" in caplog.text


@pytest.mark.parametrize("ending", [".fif", ".fif.gz"])
def test_a_split_fif_is_read_whole_even_if_renamed(tmp_path, caplog, monkeypatch, ending):
    monkeypatch.setattr(mne_recording, "_BLOCK_VALUES", 100_000)
    raw, whole = raw_of(np.tile(UV, 100) * 1e-6), np.tile(EEG, 100)
    raw.set_annotations(mne.Annotations([1, 399], 0, ["A", "B"]))
    path = saved(raw, tmp_path / f"a{ending}", split_size=1_500_000, buffer_size_sec=20)
    assert check(path, whole).markers == [(250, "A"), (99_750, "B")]
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_name("b" + part.name[1:]))
    assert check(tmp_path / f"b{ending}", whole).markers == [(250, "A"), (99_750, "B")]
    assert not caplog.text
    next(tmp_path.glob("b*-2.*")).unlink()
    assert read(tmp_path / f"b{ending}").samples.shape[1] < whole.shape[1]
    assert "only its first 2 part(s)" in caplog.text
    read(next(tmp_path.glob("b*-1.*")))
    assert "later part" in caplog.text


def test_a_fif_that_is_cut_short_or_not_raw(tmp_path, caplog):
    path = saved(raw_of(), tmp_path / "a.fif")
    path.write_bytes((content := path.read_bytes())[:-1000])
    check(path, EEG[:, :750])
    assert "cut short" in caplog.text
    path.write_bytes(content[:500])
    with pytest.raises(BrainsongError, match="cannot be read as FIF"):
        read(path)
    path.write_bytes(spoilt(content, [(68, None, struct.pack(">i", 36))]))
    with pytest.raises(BrainsongError, match="circle"):
        read(path)
    saved(mne.EpochsArray(UV[None], raw_of().info, verbose="error"), tmp_path / "a-epo.fif")
    with pytest.raises(BrainsongError, match="no continuous EEG"):
        read(tmp_path / "a-epo.fif")


EVENTS = [("boundary", 0.5, 500.0), (7.0, 101.0, 0.0), ("boundary", 600.5, 750.0)]
FIELDS = eeglab_fields(UV, LABELS) | {
    "chanlocs": struct_array(["labels", "type"], [("Fz", "EEG"), ("X1", "EKG"), ("Cz", "")]),
    "event": struct_array(["type", "latency", "duration"], EVENTS),
    "etc": {"T0": np.array([2024.0, 3, 9, 23, 9, 58])},
}


def check_set(path):
    found = check(path)
    assert found.markers == [(0, "boundary"), (100, "7"), (600, "boundary")]
    assert (found.gaps, found.recording.began) == ({600: 3}, START)


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("fdt", [False, True])
def test_eeglab_in_each_of_its_forms(tmp_path, caplog, within, compressed, fdt):
    check_set(write_eeglab(tmp_path / "Nächte.set", FIELDS, within, compressed, fdt))
    assert not caplog.text


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize("fdt", [False, True])
def test_eeglab_in_matlabs_version_7_3(tmp_path, within, fdt):
    import h5py

    def put(group, name, value):
        if isinstance(value, dict) or getattr(value, "dtype", np.dtype(int)).names:
            node = group.create_group(name)
            node.attrs["MATLAB_class"] = np.bytes_("struct")
            for key in value if isinstance(value, dict) else value.dtype.names:
                if isinstance(value, dict):
                    put(node, key, value[key])
                else:
                    cells = [put(refs, str(len(refs)), each).ref for each in value[key]]
                    node.create_dataset(key, data=np.array(cells, h5py.ref_dtype)[:, None])
            return node
        text = isinstance(value, str)
        numbers = np.array([*map(ord, value or "\0\0")], "u2") if text else value
        node = group.create_dataset(name, data=np.atleast_2d(numbers).T)
        node.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
        if text and not value:
            node.attrs["MATLAB_empty"] = 1
        return node

    path = write_eeglab(tmp_path / "a.set", FIELDS, fdt=fdt)
    fields = FIELDS | ({"data": "a.fdt"} if fdt else {})
    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in ({"EEG": fields} if within else fields).items():
            put(file, name, value)
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"
    path.write_bytes(header + path.read_bytes()[128:])
    check_set(path)


def test_a_set_of_one_channel_with_one_event_and_no_names(tmp_path):
    event = {"type": "A", "latency": 11}
    fields = {"srate": 250, "nbchan": 1, "data": (UV[0] * 10).round().astype("i2"), "event": event}
    found = read(write_eeglab(tmp_path / "a.mat", fields))
    assert (found.recording.info.labels, found.markers) == (("ch1",), [(10, "A")])
    np.testing.assert_allclose(found.samples[0], UV[0] * 10, atol=1e-3)


@pytest.mark.parametrize(
    ("stored", "encoding"), [(16, "utf-8"), (2, "cp1252"), (4, "utf-16-le"), (17, "utf-16-le")]
)
def test_a_sets_event_keeps_its_accents(tmp_path, stored, encoding):
    text = ACCENTED.encode(encoding)
    blank = "x" * len(text)
    path = write_eeglab(tmp_path / "a.set", FIELDS | {"event": {"type": blank, "latency": 11}})
    old = struct.pack("<II", 16, len(text)) + blank.encode()
    path.write_bytes(path.read_bytes().replace(old, struct.pack("<II", stored, len(text)) + text))
    assert check(path).markers == [(10, ACCENTED)]


@pytest.mark.parametrize("compressed", [False, True])
def test_a_set_that_is_cut_short_or_overwritten_is_refused(tmp_path, compressed):
    path = write_eeglab(tmp_path / "a.set", FIELDS, within=True, compressed=compressed)
    content = path.read_bytes()
    for wrong in content[:-500], spoilt(content, [(len(content) - 700, None, b"\xee" * 400)]):
        path.write_bytes(wrong)
        with pytest.raises(BrainsongError, match="is damaged"):
            read(path)


def test_a_renamed_or_lost_fdt(tmp_path, caplog):
    path = write_eeglab(tmp_path / "a.set", FIELDS, fdt=True).rename(tmp_path / "b.set")
    with pytest.raises(BrainsongError, match=r"Give its \.set"):
        read(tmp_path / "a.fdt")
    check_set(samples := (tmp_path / "a.fdt").rename(tmp_path / "b.FDT"))
    samples.write_bytes(samples.read_bytes()[:-30])
    check(path, EEG[:, :997])
    assert "cut short" in caplog.text
    samples.write_bytes(UV[:2].astype("f4").tobytes())
    with pytest.raises(BrainsongError, match="belong together"):
        read(path)
    samples.unlink()
    with pytest.raises(BrainsongError, match=r"'a\.fdt'.*call it b\.fdt"):
        read(path)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (FIELDS | {"trials": 4}, "4 epochs"),
        (FIELDS | {"srate": 0}, "--rate"),
        (FIELDS | {"data": UV.T}, "states 3 channels"),
        (FIELDS | {"data": UV[:2], "nbchan": 2}, "2 channels and names 3"),
        (FIELDS | {"data": np.empty((0, 0))}, "no samples"),
        (FIELDS | {"data": "a.dat"}, "old EEGLAB"),
        (FIELDS | {"event": np.zeros(9000)}, "in its field event"),
        ({"signal": UV}, "a MATLAB file, and not"),
    ],
)
def test_a_set_that_cannot_be_used_says_why(tmp_path, monkeypatch, fields, message):
    monkeypatch.setattr(matlab, "_MAX_FIELD_BYTES", 50_000)
    with pytest.raises(BrainsongError, match=message):
        read(write_eeglab(tmp_path / "a.set", fields))


def test_temporary_files_are_bounded_and_go_with_the_recording(tmp_path, monkeypatch):
    path = write_eeglab(tmp_path / "a.set", FIELDS)
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    check(path)
    gc.collect()
    assert not list(folder.iterdir())
    monkeypatch.setattr(scratch, "_MAX_BYTES", 1000)
    with pytest.raises(BrainsongError, match="unpacks to over"):
        read(path)


def test_an_mff_folder(tmp_path):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    writer, samples = Writer(str(tmp_path / "a.mff")), BinWriter(sampling_rate=250)
    samples.add_block(np.tile(UV, (11, 1)).astype("f4"))
    writer.addxml("fileInfo", recordTime=START.replace(tzinfo=timezone(timedelta(hours=-5))))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    for path in tmp_path / "a.mff", tmp_path / "a.mff/signal1.bin":
        found = read(path)
        np.testing.assert_allclose(found.samples[:3], UV, atol=1e-3)
        assert found.recording.began == START


def test_persyst_by_either_of_its_files(tmp_path):
    (tmp_path / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=3\nDataType=0\n[ChannelMap]\nFz=1\nECG=2\nCz=3\n"
        "[Patient]\nSex=\nHand=\nBirthDate=//\nTestDate=03/09/2024\nTestTime=23:10:00\n"
        "[Comments]\n2.0,0,0,0,Lights off\n",
        encoding="ascii",
    )
    (UV.T * 10).round().astype("<i2").tofile(tmp_path / "a.dat")
    for name in ("a.lay", "a.dat"):
        found = read(tmp_path / name)
        np.testing.assert_allclose(found.samples, EEG, atol=1e-3)
        assert (found.markers, found.recording.began) == ([(500, "Lights off")], START)


def test_what_mne_loads_whole_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(mne_others, "_MAX_WHOLE_BYTES", 100)
    (tmp_path / "a.dat").write_bytes(b"BCI2000V= 1.1 HeaderLen= 200".ljust(300))
    with pytest.raises(BrainsongError, match="only load BCI2000 whole"):
        read(tmp_path / "a.dat")


@pytest.mark.parametrize("name", ["a.cnt", "a.gdf", "a.eeg", "a.dat", "a.set", "a.fif", "a.lay"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_a_table_is_one_whatever_its_name(tmp_path, name, encoding):
    with (tmp_path / name).open("w", encoding=encoding) as file:
        np.savetxt(file, UV.T, "%.1f", ",", header="rate = 250\nFz,ECG,Cz", comments="")
    check(tmp_path / name)


@pytest.mark.parametrize(
    ("absent", "name", "message"),
    [
        ("mne", "night.vhdr", r'brainsong\[mne\].*pip install "\.\[mne\]"'),
        ("mne", "a.set", r"brainsong\[mne\]"),
        ("mne", "a.fif", r"brainsong\[mne\]"),
        ("mffpy", "a.mff", r"brainsong\[mne\]"),
        ("pymef", "a.mefd", "pip install pymef"),
        ("none", "a.gdf", "cannot be read as GDF"),
    ],
)
def test_the_error_names_what_to_install(vhdr, tmp_path, monkeypatch, absent, name, message):
    write_eeglab(tmp_path / "a.set", FIELDS)
    saved(raw_of(), tmp_path / "a.fif")
    (tmp_path / "a.mff").mkdir()
    (tmp_path / "a.mefd").mkdir()
    for other in ("a.gdf", "a.mff/signal1.bin"):
        (tmp_path / other).write_bytes(bytes(300))
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(BrainsongError, match=message):
        read(tmp_path / name)


def test_a_data_folder_offers_each_recording_once(vhdr, tmp_path):
    for name in ("a.set", "a.fdt", "b.fif.gz", "notes.tar.gz"):
        (tmp_path / name).touch()
    assert sorted(recordings_in(tmp_path)) == ["a.set", "b.fif.gz", "night.vhdr"]


@settings(max_examples=100)
@given(
    st.sampled_from(["night.vhdr", "night.vmrk", "night.set"]),
    st.lists(st.tuples(st.integers(0, 3000), st.none(), st.binary(max_size=4)), max_size=3),
)
def test_a_damaged_header_gives_samples_or_a_message(tmp_path, name, edits):
    write_brainvision(tmp_path / "night.vhdr", UV[:, :20], LABELS, ["Stimulus,S  1,5,1,0"])
    write_eeglab(tmp_path / "night.set", FIELDS | {"data": UV[:, :20], "times": 0}, within=True)
    (tmp_path / name).write_bytes(spoilt((tmp_path / name).read_bytes(), edits))
    assert samples_or_a_message(tmp_path / name)
