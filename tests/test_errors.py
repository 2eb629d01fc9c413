"""Other libraries' errors, as the end of our one line."""

from dnakit.errors import first_line


def test_a_cause_after_a_long_prefix_is_kept():
    line = "source/path " * 30 + "Unsupported model IR version"
    assert first_line(RuntimeError(f"\n{line}\nmore")) == line


def test_an_error_without_words_gives_its_kind():
    assert first_line(EOFError()) == "EOFError"
