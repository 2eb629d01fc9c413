"""Tables, configs and data dirs as people save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnakit import DnakitError
from dnakit.io.arpa import read_arpa
from dnakit.io.config import read_config
from dnakit.io.datadir import DataDir, read_segments
from dnakit.io.streams import safe_file_name
from dnakit.io.text import read_table, read_token_table, write_table

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16be without a mark": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(": ", ":\t").replace("b ", "b\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_tables_and_configs(here, save):
    (here / "f").write_bytes(save("b my dir/b.wav\nä näh\u00a0x.wav\n"))
    assert read_table("f") == {"b": "my dir/b.wav", "ä": "näh\u00a0x.wav"}
    (here / "f").write_bytes(save("# comment\ndrift-var: 1e-3\nnames: [no_cmn, '1']\n"))
    assert read_config("f") == {"drift_var": 0.001, "names": ["no_cmn", "1"]}
    (here / "f").write_bytes(save("--dither=0 # none\n--use-energy\n"))
    assert read_config("f") == {"dither": "0", "use_energy": "true"}


def test_comments_may_be_in_any_code_page(here):
    (here / "f").write_bytes("# café\ndither: 0  # für\n".encode("cp1252"))
    assert read_config("f") == {"dither": 0}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"dither: 0\n\ndither: 1\n", "f:3: duplicate key 'dither'"),
        (b"dither: 0\nnum-mel-bin: 3\n", "f:2: unknown option 'num-mel-bin' (did you mean 'num-mel-bins'?)"),
        (b"\ndither: much\n", "f:2: dither: expected a number"),
        (b"dither: [0\n", "not valid YAML"),
        (b"dither: !!python/object/apply:os.mkdir [x]\n", "tags are not supported"),
        (b"dither: caf\xe9\n", "f:1: not UTF-8"),
        (b"a: &a [*a]\n", "expands past"),
        (b"a: " + b"[" * 5000, "nested deeper"),
        (
            b"a0: &a0 [1]\n" + b"".join(b"a%d: &a%d [%s]\n" % (i + 1, i + 1, b"*a%d," % i * 9) for i in range(12)),
            "expands past",
        ),
    ],
)
def test_bad_configs(cli, here, content, cause):
    (here / "f").write_bytes(content)
    assert cause in cli.fails("compute-fbank-feats", "--config=f", "scp:wav.scp", "ark:out")


@given(
    content=st.binary(max_size=40) | st.text("ab01.-:[]{}&*<!\\ \t\n'\"", max_size=30).map(str.encode),
    parse=st.sampled_from([read_table, read_config, read_segments, read_arpa]),
)
def test_parsers_raise_only_our_error_and_name_the_file(here, content, parse):
    (here / "name").write_bytes(content)
    try:
        assert parse("name") is not None
    except DnakitError as error:
        assert str(error).startswith("name")


WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=5)


@given(st.dictionaries(WORDS, st.lists(WORDS, max_size=3)))
def test_tables_round_trip_in_c_order(here, rows):
    write_table("f", rows)
    assert read_token_table("f") == rows
    assert list(read_token_table("f")) == sorted(rows, key=str.encode)


@given(st.lists(st.text(min_size=1), min_size=2, max_size=2, unique=True))
def test_file_names_for_ids_are_distinct_and_plain(keys):
    first, second = map(safe_file_name, keys)
    assert first != second
    assert "/" not in first
    assert first[0] not in ".-"


@pytest.fixture
def data(here):
    (here / "d").mkdir()
    (here / "d/wav.scp").write_text("r2 2.wav\nr1 1.wav\n")
    (here / "d/segments").write_text("u3 r2 0 1\nu1 r1 0 1.5\nu2 r1 2 -1\n")
    (here / "d/text").write_text("u1 one\nu2\nu3 three\n")
    (here / "d/utt2spk").write_text("u1 a\nu2 a\nu3 b\n")
    return here / "d"


def test_validate_fix_and_split(cli, data):
    cli("validate-data-dir", "d")
    cli("split-data-dir", "d", "2")
    assert [DataDir.read(f"d/split2/{n}").tables["wav.scp"] for n in (1, 2)] == [{"r1": "1.wav"}, {"r2": "2.wav"}]
    assert "cannot split 2 speakers" in cli.fails("split-data-dir", "d", "3")
    (data / "text").write_text("u3 three\nu2\nu9 nine\n")
    assert "d/text: no entry for utterance 'u1'" in cli.fails("validate-data-dir", "d")
    cli("fix-data-dir", "d")
    cli("validate-data-dir", "d")
    assert (data / "text").read_text() == "u2\nu3 three\n"
    assert (data / "spk2utt").read_text() == "a u2\nb u3\n"
    assert "u9" in (data / ".backup/text").read_text()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("utt2spk", "u1 a\nu2 a\nu1 b\n", "d/utt2spk:3: duplicate key 'u1' (first on line 1)"),
        ("segments", "u1 r1 2 1\n", "d/segments:1: segment 'u1' needs"),
        ("segments", "u1 r1 0,5 1\n", "d/segments:1: expected"),
        ("wav.scp", "r1 1.wav\n", "'u3' lies in 'r2'"),
        ("spk2utt", "a u1\nb u2 u3\n", "speaker 'a' disagrees"),
    ],
)
def test_bad_data_dirs(cli, data, name, content, cause):
    (data / name).write_text(content)
    assert cause in cli.fails("validate-data-dir", "d")
