"""What `--help` says is true."""

import re

import pytest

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


def test_six_options_come_first_and_none_is_left_out(cli):
    sections = cli("denoise-wav", "--help").out.split("\n\n")
    first = next(section for section in sections if section.startswith("Most used:"))
    assert re.findall(r"^  --([\w-]+)=", first, re.M) == ["keep", "preset", "beamform", "nj", "resume", "raw"]
    listed = re.findall(r"^  --([\w-]+)=", "\n".join(sections), re.M)
    assert len(listed) == len(set(listed))
    assert {"gain-floor", "background", "talker-frames", "audio-track", "skew", "config"} < set(listed)
