"""What all stages share: resetting, pickling, loading all or nothing, and chains."""

import pickle

import numpy as np
import pytest

import dnakit
from dnakit.audio.microphones.denoiser import ArrayDenoiser
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.stage import Chain
from dnakit.util import container

MAKERS = {
    "features": dnakit.create_denoiser,
    "audio": lambda **options: dnakit.create_audio_denoiser(16000, **options),
    "array": lambda **options: dnakit.create_audio_denoiser(16000, beamform=True, channels=2, **options),
    "fixed": lambda **options: dnakit.FixedDelay(dnakit.create_audio_denoiser(16000, **options)),
}


@pytest.fixture(params=MAKERS)
def kind(request, noisy, noisy_mel):
    """A maker, and a function that gives a stage a second of input."""
    given = {"features": noisy_mel[100:200], "array": noisy[16000:48000].reshape(2, -1).T}.get(request.param)

    def feed(stage):
        output = stage.process(noisy[16000:32000] if given is None else given)
        return getattr(output, "clean", output)

    return MAKERS[request.param], feed


def test_after_an_older_state_a_reset_gives_a_new_denoiser(kind):
    make, feed = kind
    stage = make()
    expected = feed(stage)
    stage.load_state(make(refine=False).save_state())
    np.testing.assert_array_equal(feed(stage), feed(make(refine=False)))
    stage.reset()
    np.testing.assert_array_equal(feed(stage), expected)


def test_a_pickle_with_read_only_buffers_goes_on_like_the_original(kind):
    make, feed = kind
    stage = make()
    feed(stage)
    buffers = []
    data = pickle.dumps(stage, 5, buffer_callback=buffers.append)
    copy = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
    np.testing.assert_array_equal(feed(copy), feed(stage))


def test_whichever_array_is_damaged_the_load_changes_nothing(kind):
    make, feed = kind
    stage, twin = make(), make()
    fresh = stage.save_state()
    feed(stage), feed(twin)
    with container.unpack(stage._FORMAT, fresh) as (header, arrays):
        for name in arrays:
            with pytest.raises(dnakit.DnakitError):
                stage.load_state(container.pack(stage._FORMAT, header, arrays | {name: np.zeros((1, 1, 1, 1))}, False))
    np.testing.assert_array_equal(feed(stage), feed(twin))


def test_a_chain_is_a_stage(noisy):
    class Twice(Chain):
        _FORMAT = "array denoiser state"

    def make():
        return Twice({"first": dnakit.create_audio_denoiser(16000), "second": dnakit.create_audio_denoiser(16000)})

    chain, resumed = make(), make()
    start = chain.process(noisy[:9000])
    assert len(start) + chain.owed == 9000 and chain.owed <= chain.delay == 798
    resumed.load_state(chain.save_state())
    once = dnakit.denoise_audio(noisy[:16000], 16000, offline=False)
    twice = np.r_[start, resumed.process(noisy[9000:16000]), resumed.flush()]
    np.testing.assert_allclose(twice, dnakit.denoise_audio(once, 16000, offline=False), atol=0.1)


@pytest.mark.parametrize("offline", [True, False])
def test_any_stage_can_guide_the_beamformer(noisy, offline):
    guide, last = (dnakit.create_audio_denoiser(16000, name, dry_mix=mix) for name, mix in (("specsub", 0), ("dna", 1)))
    pair = np.column_stack([noisy[:48000], np.roll(noisy[:48000], 2)])
    hiss = np.random.default_rng(0).normal(0, 300, pair.shape)
    array = ArrayDenoiser(2, BeamformOptions(beamform=True, reference_channel=0), offline, guide, last)
    output = np.concatenate(list(array.stream([pair + hiss])))
    assert output[8000:15000].std() < 0.9 * (pair + hiss)[8000:15000, 0].std()


@pytest.mark.parametrize("rate", [np.inf, np.nan, None, "16000", [16000], 1j, -1, 10**9])
def test_a_rate_that_is_none_is_refused(rate):
    for options in ({}, {"beamform": True}):
        with pytest.raises(dnakit.DnakitError, match="sample rate"):
            dnakit.denoise_audio(np.zeros((9, 2)), rate, **options)
    with pytest.raises(dnakit.DnakitError):
        dnakit.default_prior(rate)
