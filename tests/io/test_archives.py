import io
import os
import pickle
import signal
import struct
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from dnakit import DnakitError, MatrixWriter, read_matrices
from dnakit.io.specifiers import parse_location, parse_rspecifier, parse_wspecifier

MATRIX = np.arange(60, dtype=np.float32).reshape(12, 5) / 4
KEYS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6).filter(lambda key: key[0] != "[")


def read(rspecifier):
    return dict(read_matrices(rspecifier))


def write(wspecifier, entries):
    with MatrixWriter(wspecifier) as writer:
        for key, array in entries.items():
            writer.write(key, array)


@given(
    entries=st.dictionaries(
        KEYS, arrays("f4", array_shapes(max_dims=2), elements=st.floats(-1e6, 1e6, width=32)), min_size=1
    ),
    flags=st.sampled_from(["ark,scp", "ark,scp,t"]),
)
def test_round_trips(here, entries, flags):
    write(f"{flags}:a b.ark,a.scp", entries)
    for rspecifier in ("ark:a b.ark", "scp:a.scp"):
        result = read(rspecifier)
        assert list(result) == list(entries)
        for key, array in entries.items():
            np.testing.assert_allclose(result[key], array, rtol=1e-6, atol=1e-30, strict=False)
            assert result[key].shape == array.shape


@given(data=st.data())
def test_damaged_archives_raise_only_our_error(here, data):
    with MatrixWriter(data.draw(st.sampled_from(["ark:a.ark", "ark,t:a.ark"]))) as writer:
        writer.write("a", MATRIX[:2])
        for method in (2, 3, 5):
            writer.write_compressed(f"c{method}", MATRIX[:3, :2], method)
    damaged = bytearray((here / "a.ark").read_bytes())
    for _ in range(3):
        damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    (here / "a.ark").write_bytes(damaged[: data.draw(st.integers(0, 2 * len(damaged)))])
    try:
        assert all(np.isfinite(array).all() for array in read("ark:a.ark").values())
    except DnakitError as error:
        assert str(error).startswith("a.ark: ")


@given(
    st.text("arkscpt,:|-[]0123 ", max_size=14), st.sampled_from([parse_rspecifier, parse_wspecifier, parse_location])
)
def test_specifiers_parse_or_name_themselves(text, parse):
    try:
        assert parse(text) is not None
    except DnakitError as error:
        assert text in str(error)


def test_written_bytes_are_kaldis(cli, golden, tmp_path):
    for flags, expected in (("ark", "fbank23.ark"), ("ark,t", "fbank23_text.ark")):
        cli("copy-feats", "ark:fbank23.ark", f"{flags}:{tmp_path}/out")
        assert (tmp_path / "out").read_bytes() == (golden / expected).read_bytes()


@pytest.mark.parametrize(("method", "name", "step"), [(1, "cm", 0.15), (3, "cm2", 4e-4), (5, "cm3", 0.08)])
def test_compression_matches_kaldi(cli, golden, tmp_path, method, name, step):
    cli("copy-feats", "--compress=true", f"--compression-method={method}", "ark:fbank23.ark", f"ark:{tmp_path}/out")
    assert (tmp_path / "out").stat().st_size == (golden / f"fbank23_{name}.ark").stat().st_size
    plain, theirs, ours = read("ark:fbank23.ark"), read(f"ark:fbank23_{name}.ark"), read(f"ark:{tmp_path}/out")
    for key in plain:
        np.testing.assert_allclose(theirs[key], plain[key], atol=step)
        assert np.mean(np.abs(ours[key] - theirs[key]) > 1e-4) < 0.01


def test_every_kind_of_entry_in_one_archive(cli, here):
    with MatrixWriter("ark:mixed.ark") as writer:
        for method in (2, 3, 5):
            writer.write_compressed(f"cm{method}", MATRIX, method)
        writer.write("double", MATRIX.astype(float))
        writer.write("vector", MATRIX[0])
        writer.write("empty", MATRIX[:0])
    with open("mixed.ark", "ab") as file:
        file.write(b"zero [\n 0 0.5\n 1 2 ]\r\n\ntiny  [ 1e-05 2 ]\nnothing [ ]")
    cli("copy-feats", "ark:mixed.ark", "ark:out.ark")
    result = read("ark:out.ark")
    for key in ("cm2", "cm3", "cm5", "double"):
        np.testing.assert_allclose(result[key], MATRIX, atol=0.05)
    assert result["vector"].tolist() == MATRIX[0].tolist()
    assert result["empty"].shape == result["nothing"].shape == (0, 0)
    assert result["zero"].tolist() == [[0, 0.5], [1, 2]]
    np.testing.assert_allclose(result["tiny"], [1e-5, 2])


def test_a_matrix_with_no_key(cli, here):
    (here / "m.txt").write_text(" [\n 1 2\n 3 4 ]\n")
    cli("copy-feats", "m.txt", "m.bin")
    (here / "m.scp").write_text("whole m.bin\ncorner m.txt[1:1,0:0]\npiped cat m.bin |\n")
    assert [m.tolist() for m in read("scp:m.scp").values()] == [[[1, 2], [3, 4]], [[3]], [[1, 2], [3, 4]]]
    for name in ("m.txt", "m.bin"):
        assert "no key" in cli.fails("copy-feats", f"ark:{name}", "ark:out")


class Bomb:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def binary(kind, rows, cols):
    return b"k \0B" + kind + b" " + struct.pack("<bibi", 4, rows, 4, cols)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (binary(b"FM", 2, 2) + bytes(15), "key 'k': truncated"),
        (b"k \0BFV \4" + struct.pack("<i", 3) + bytes(8), "key 'k': truncated"),
        (b"k [\n 1 2\n", "key 'k': truncated"),
        (b"k [\n 1 2\n 3 ]\n", "row 1 has 1 values"),
        (b"k [\n 1 2\n 3 nan ]\n", "key 'k': NaN or infinite value (nan) in row 1, column 1"),
        (binary(b"FM", 2**31 - 1, 2**31 - 1), "the limit is"),
        (binary(b"DM", -1, 3), "the limit is"),
        (b"k \0BCM " + struct.pack("<ffii", 0, 1, 2**26, 23), "truncated"),
        (b"k PKL" + pickle.dumps(Bomb()), "never unpickles"),
        (b"k [ 1 ]\nk [ 2 ]\n", "duplicate key 'k'"),
        (b"", "no entries"),
    ],
)
def test_bad_archives_are_named_and_leave_nothing(cli, here, content, cause):
    (here / "in.ark").write_bytes(content)
    (here / "out.ark").write_text("earlier result")
    message = cli.fails("copy-feats", "ark:in.ark", "ark,scp:out.ark,out.scp")
    assert "in.ark" in message
    assert cause in message
    assert sorted(os.listdir()) == ["in.ark", "out.ark"]
    assert (here / "out.ark").read_text() == "earlier result"


def test_ranges_are_checked(cli, here):
    write("ark:a.ark", {"a": MATRIX})
    (here / "a.scp").write_text("a a.ark:2[10:13]\n")
    np.testing.assert_array_equal(read("scp:a.scp")["a"], MATRIX[10:])
    for span in ("[10:15]", "[3:2]", "[:,0:5]"):
        (here / "a.scp").write_text(f"a a.ark:2{span}\n")
        assert "a.scp:1: key 'a'" in cli.fails("copy-feats", "scp:a.scp", "ark:out")


def test_the_p_flag_skips_and_counts(cli, here):
    write("ark,scp:a.ark,a.scp", {"a": MATRIX, "b": MATRIX * np.nan, "c": MATRIX})
    (here / "a.scp").write_text("gone nowhere.ark:3\nfailed false |\n" + (here / "a.scp").read_text())
    assert "key 'gone'" in cli.fails("copy-feats", "scp:a.scp", "ark:out")
    for rspecifier, skipped in (("scp,p:a.scp", 3), ("ark,p:a.ark", 1)):
        assert f"done 2, skipped {skipped}" in cli("copy-feats", rspecifier, "ark:out").err
        assert list(read("ark:out")) == ["a", "c"]


def test_failed_pipes_fail(cli, here):
    write("ark:a.ark", {"a": MATRIX})
    assert "exit status 3" in cli.fails("copy-feats", "ark:cat a.ark; exit 3 |", "ark:out")
    assert "exit status 1" in cli.fails("copy-feats", "ark:false | cat a.ark |", "ark:out")
    assert not (here / "out").exists()
    assert "exit status 4" in cli.fails("copy-feats", "ark:a.ark", "ark:| cat >/dev/null; exit 4")
    cli("copy-feats", "ark:a.ark", "ark:| gzip >a.gz")
    cli("copy-feats", "ark:gunzip -c a.gz |", "ark:b.ark")
    np.testing.assert_array_equal(read("ark:b.ark")["a"], MATRIX)


@pytest.mark.parametrize("location", ["touch ran |", "touch ran |[0:1]"])
def test_one_switch_forbids_commands_in_tables(cli, here, location):
    (here / "a.scp").write_text(f"a {location}\n")
    assert "forbidden" in cli.fails("copy-feats", "--forbid-commands", "scp:a.scp", "ark:out")
    cli.fails("compute-fbank-feats", "--forbid-commands", "scp:a.scp", "ark:out")
    assert not (here / "ran").exists()


def test_writing_over_the_input_is_refused(cli, here):
    write("ark,scp:a.ark,a.scp", {"a": MATRIX, "b": -MATRIX})
    for target in ("ark,scp:a.ark,a.scp", "ark:a.ark", "ark,scp:b.ark,a.scp"):
        assert "would overwrite the input" in cli.fails("add-deltas", "scp:a.scp", target)
    np.testing.assert_array_equal(read("scp:a.scp")["b"], -MATRIX)


def test_a_full_disk_is_one_line_and_leaves_nothing(shell, here, noisy):
    write("ark:a.ark", {"a": np.ones((9000, 23), "f4")})
    import soundfile

    soundfile.write("a.wav", noisy / 32768, 16000)
    denoising = "denoise-wav --method=specsub --preset=classic a.wav out.wav"
    for line in ("copy-feats ark:a.ark ark,scp:out.ark,out.scp", denoising):
        shell(f"dnakit {line}; rm out.*")
        done = shell(f"trap '' XFSZ; ulimit -f 100; dnakit {line}", check=False)
        assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
        assert sorted(os.listdir()) == ["a.ark", "a.wav"]
    assert "/dev/full: No space" in shell("dnakit copy-feats ark:a.ark ark:/dev/full", check=False).stderr


def test_a_closed_pipe_ends_quietly(shell, here):
    write("ark:a.ark", {"a": np.ones((90000, 23), "f4")})
    done = shell("dnakit copy-feats ark:a.ark ark,t:- | head -n 1", check=False)
    assert (done.stdout, done.stderr) == ("a  [\n", "")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_tool_leaves_nothing_that_looks_finished(here, number):
    command = [sys.executable, "-m", "dnakit", "copy-feats", "ark:-", "ark,scp:out.ark,out.scp"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"a [ 1 2 ]\n")
        process.stdin.flush()
        while not any(path.stat().st_size for path in here.iterdir()):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        process.wait()
    assert [name for name in os.listdir() if number == signal.SIGTERM or not name.endswith(".partial")] == []


def test_entries_stream_one_at_a_time():
    command = [sys.executable, "-m", "dnakit", "copy-feats", "ark:-", "ark,t:-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        pipe = io.TextIOWrapper(process.stdin, line_buffering=True)
        for key in "ab":
            pipe.write(f"{key} [ 1 2 ]\n")
            assert process.stdout.readline() == f"{key}  [ 1 2 ]\n".encode()
        pipe.close()
