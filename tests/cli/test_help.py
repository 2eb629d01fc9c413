"""What `--help` says is true."""

import re

import pytest

from dnakit.cli.catalogue import MODULES
from dnakit.io.audio_output import write_audio


@pytest.mark.parametrize("given", [[], ["--preset=neural"], ["--method=dna1"], ["--prior=my.prior"], ["--raw"]])
def test_the_printed_defaults_change_nothing(cli, here, noisy, prior, given):
    from dnakit import save_prior

    save_prior(prior, "my.prior")
    write_audio("in.wav", [noisy[8000:40000]], 16000)
    printed = re.findall(r"^  (--[\w-]+=(?!NUMBER).+)$", cli("denoise-wav", *given, "--help").out, re.M)
    cli("denoise-wav", *given, "in.wav", "plain.wav")
    cli("denoise-wav", *printed, *given, "in.wav", "named.wav")
    assert len(printed) > 20
    assert (here / "plain.wav").read_bytes() == (here / "named.wav").read_bytes()


FIRST = ["denoise-wav", "transcribe", "find-speech", "separate-talkers", "denoise-feats", "tune", "plot"]


def fits_a_screen(text):
    return len(text.splitlines()) <= 24 and max(map(len, text.splitlines())) <= 80


def commands_in(text):
    return re.findall(r"^  (?!dnakit)([\w-]+)", text, re.M)


def test_the_overview_fits_a_screen_and_leads_to_every_command(cli):
    overview = cli("--help").out
    topics = re.findall(r"dnakit help (\w+)", overview)
    assert fits_a_screen(overview)
    assert commands_in(overview) == FIRST
    assert FIRST + [name for topic in topics for name in commands_in(cli("help", topic).out)] == list(MODULES)


@pytest.mark.parametrize("name", FIRST)
def test_help_opens_with_an_example_and_five_options(cli, name):
    text = cli(name, "--help").out
    _, _, example, most_used, *_ = text.split("\n\n")
    assert example.startswith(f"Example:\n  dnakit {name} ")
    assert len(re.findall(r"^  --", most_used, re.M)) == 5
    assert cli("help", name).out == text


def test_no_option_is_left_out_or_listed_twice(cli):
    listed = re.findall(r"^  --([\w-]+)=", cli("denoise-wav", "--help").out, re.M)
    assert len(listed) == len(set(listed))
    assert {"gain-floor", "background", "talker-frames", "audio-track", "skew", "config"} < set(listed)
