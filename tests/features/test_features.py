import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dnakit
from dnakit.features.extract import feature_blocks
from dnakit.features.guessing import RateGuesser
from dnakit.features.transforms import add_deltas, with_context
from dnakit.io.resampling import resample


def assert_tables_close(actual, expected, tolerance=1e-3):
    actual, expected = (dict(dnakit.read_matrices(f"ark:{name}")) for name in (actual, expected))
    assert list(actual) == list(expected)
    for key, matrix in expected.items():
        np.testing.assert_allclose(actual[key], matrix, atol=tolerance, rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("compute-fbank-feats --dither=0 scp:wav16k.scp", "fbank23.ark"),
        ("compute-fbank-feats --dither=0 --num-mel-bins=80 --snip-edges=false --high-freq=-400 scp:wav16k.scp",
         "fbank80.ark"),
        ("compute-fbank-feats --dither 0 --sample-frequency=8000 --low-freq=64 --window-type=hamming scp:wav8k.scp",
         "fbank8k.ark"),
        ("compute-mfcc-feats --dither=0 --use-energy=false scp:wav16k.scp", "mfcc.ark"),
        ("fbank-to-mfcc ark:fbank23.ark", "mfcc.ark"),
        ("add-deltas ark:mfcc.ark", "mfcc_deltas.ark"),
        ("copy-feats scp:ranges.scp", "ranges.ark"),
        ("copy-feats ark:fbank23_text.ark", "fbank23.ark"),
        ("compute-cmvn-stats --spk2utt=ark:spk2utt ark:mfcc.ark", "cmvn.ark"),
        ("apply-cmvn --utt2spk=ark:utt2spk --norm-vars ark:cmvn.ark ark:mfcc.ark", "mfcc_cmvn.ark"),
        ("transform-feats --utt2spk=ark:utt2spk ark:fmllr.ark ark:fbank23.ark", "fbank23_fmllr.ark"),
        ("est-fmllr --fmllr-min-count=100 --spk2utt=ark:spk2utt ubm8.dubm ark:fbank23.ark", "fmllr.ark"),
    ],
)  # fmt: skip
def test_tools_match_kaldi(cli, golden, tmp_path, line, expected):
    cli(*line.split(), f"ark:{tmp_path}/out.ark")
    assert_tables_close(tmp_path / "out.ark", expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_energy": True, "htk_compat": True},
        {"use_energy": True, "raw_energy": False, "energy_floor": 1e6},
        {"use_energy": False, "htk_compat": True, "window_type": "blackman", "remove_dc_offset": False},
        {"window_type": "rectangular", "preemphasis_coefficient": 0.5, "round_to_power_of_two": False},
        {"window_type": "sine", "snip_edges": False, "frame_length": 32, "frame_shift": 7},
        {"window_type": "hanning", "num_mel_bins": 40, "low_freq": 100, "high_freq": 7000},
    ],
)
@pytest.mark.parametrize("kind", ["Fbank", "Mfcc"])
def test_options_match_kaldi_native_fbank(noisy, kind, options):
    peer = pytest.importorskip("kaldi_native_fbank")
    theirs, ours = getattr(peer, f"{kind}Options")(), getattr(dnakit, f"{kind}Options")(dither=0, **options)
    renamed = {"frame_length": "frame_length_ms", "frame_shift": "frame_shift_ms", "num_mel_bins": "num_bins"}
    for name, value in {"dither": 0, **options}.items():
        name = (renamed | {"preemphasis_coefficient": "preemph_coeff"}).get(name, name)
        setattr(next(o for o in (theirs, theirs.frame_opts, theirs.mel_opts) if hasattr(o, name)), name, value)
    extractor = getattr(peer, f"Online{kind}")(theirs)
    extractor.accept_waveform(16000, noisy[8000:30000].tolist())
    extractor.input_finished()
    expected = [extractor.get_frame(i) for i in range(extractor.num_frames_ready)]
    np.testing.assert_allclose(getattr(dnakit, f"compute_{kind.lower()}")(noisy[8000:30000], ours), expected, atol=1e-3)


@given(
    cuts=st.lists(st.integers(0, 3000), max_size=5),
    length=st.integers(0, 3000),
    snip=st.booleans(),
    shift=st.sampled_from([10, 40]),
)
def test_features_do_not_depend_on_blocks(noisy, cuts, length, snip, shift):
    options = dnakit.FbankOptions(snip_edges=snip, frame_shift=shift)
    whole = dnakit.compute_fbank(noisy[:length], options)
    parts = np.concatenate([whole[:0], *feature_blocks(np.split(noisy[:length], sorted(cuts)), options)])
    hop = 16 * shift
    assert len(whole) == (max(1 + (length - 400) // hop, 0) if snip else (length + hop // 2) // hop)
    np.testing.assert_allclose(parts, whole, atol=1e-4)


@given(cuts=st.lists(st.integers(1, 29), max_size=8, unique=True))
def test_streamed_deltas_equal_whole_ones(noisy_mel, cuts):
    streamed = np.concatenate(list(with_context(np.split(noisy_mel[:30], sorted(cuts)), 4, add_deltas)))
    np.testing.assert_allclose(streamed, add_deltas(noisy_mel[:30]), atol=1e-5)


def test_dither_is_seeded():
    def features(seed, key):
        return dnakit.compute_fbank(np.zeros(1000), dnakit.FbankOptions(seed=seed), key)

    np.testing.assert_array_equal(features(0, "a"), features(0, "a"))
    assert not np.allclose(features(0, "a"), features(1, "a"))
    assert not np.allclose(features(0, "a"), features(0, "b"))


def test_vtln_moves_a_tone_by_its_factor():
    def peak_band(hertz, warp):
        options = dnakit.FbankOptions(num_mel_bins=80, vtln_warp=warp)
        return dnakit.compute_fbank(1000 * np.sin(2 * np.pi * hertz / 16000 * np.arange(800)), options)[0].argmax()

    assert peak_band(2000, 1.2) == peak_band(2400, 1) != peak_band(2000, 1)


@pytest.mark.parametrize("bands", [23, 40])
@pytest.mark.parametrize("rate", [8000, 16000])
def test_the_sample_rate_shows_in_the_features(noisy, rate, bands):
    options = dnakit.FbankOptions(sample_frequency=rate, num_mel_bins=bands)
    assert RateGuesser().observe(dnakit.compute_fbank(resample(noisy, 16000, rate), options)) == rate
