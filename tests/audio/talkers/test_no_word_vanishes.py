"""Speech that any channel holds is in some utterance, in random meetings, calls and guides. All is synthetic."""

from types import SimpleNamespace

import numpy as np
import pytest
from echo_scenes import RATE, hiss, late
from pystoi import stoi

from dnakit import DnakitError, separate_talkers
from dnakit.audio.talkers.diarisation import _least_heard, _turns
from dnakit.audio.talkers.directions import direction_weights

SECONDS = 14


def random_turns(random):
    """One talker holds the floor, and the other answers, or puts in a word while the first goes on."""
    turns = [("ann", 0.5, 6.0), ("bob", 6.5, 10.0)]
    start = round(random.uniform(1.5, 4), 2)
    return [*turns, ("bob", start, start + 1.2), (str(random.choice(["ann", "bob"])), 11.0, 13.0)]


def as_a_call(turns, voices, random):
    heard = np.column_stack([hiss(SECONDS * RATE, seed) for seed in range(2)])
    gains = {"ann": 1, "bob": 10 ** (-random.uniform(0, 24) / 20)}
    for talker, start, end in turns:
        span = slice(round(start * RATE), round(end * RATE))
        channel = int(talker == "bob")
        heard[span, channel] += gains[talker] * np.resize(voices[channel], SECONDS * RATE)[span]
    return heard


@pytest.mark.parametrize("seed", range(6))
def test_every_turn_of_a_call_is_intelligible_in_some_utterance(prompt, answer, seed):
    random = np.random.default_rng(seed)
    turns = random_turns(random)
    heard = as_a_call(turns, [prompt[3200:], answer[64000:140000]], random)
    # No guide, one that misses a turn, and one with a wrong label.
    guide = [None, turns[:2] + turns[3:], [*turns[:2], ("ann", *turns[2][1:]), turns[3]]][seed % 3]
    utterances = separate_talkers(heard, RATE, guide, mend=True)
    for talker, start, end in turns:
        span = slice(round(start * RATE), round(end * RATE))
        tracks = [late(np.pad(each.samples, (0, len(heard))), round(each.start * RATE)) for each in utterances]
        noise = hiss(span.stop - span.start) / 10
        assert max(stoi(heard[span, int(talker == "bob")], track[span] + noise, RATE) for track in tracks) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_every_turn_of_a_meeting_lies_in_some_utterance(seated, seed):
    random = np.random.default_rng(seed)
    turns = [(str(random.choice(["ann", "bob", "cy"])), start, start + 2.5) for start in (0.5, 3.5, 6.5, 10)]
    heard, images = seated(turns, SECONDS)
    guide = [turn for number, turn in enumerate(turns) if number != seed]
    utterances = separate_talkers(heard, RATE, guide, mend=True)
    powers = np.square(sum(images.values())[:, 0])
    is_held = np.zeros(len(powers), bool)
    for utterance in utterances:
        is_held[round(utterance.start * RATE) : round(utterance.end * RATE)] = True
    assert powers[is_held].sum() > 0.99 * powers.sum()


def test_an_answer_ends_the_askers_turn(prompt, answer):
    turns = [("ann", 0.5, 2.5), ("bob", 2.7, 3.3), ("ann", 3.5, 5.5), ("bob", 5.7, 6.3)]
    heard = as_a_call(turns, [prompt[3200:], answer[64000:140000]], np.random.default_rng(0))
    utterances = sorted(separate_talkers(heard, RATE), key=lambda utterance: utterance.start)
    assert [utterance.talker for utterance in utterances] == ["1", "2", "1", "2"]


@pytest.mark.parametrize(("faint_frames", "count"), [(3, 2), (15, 1)])
def test_a_faint_share_carries_a_turn_on_only_if_it_lasts(faint_frames, count):
    clock = SimpleNamespace(frames=SimpleNamespace(per_second=60), time_of=lambda frame: frame / 60, length=4, rate=1)
    share = np.full(200, 0.005)
    share[20:60] = share[105:145] = 0.9
    share[75 : 75 + faint_frames] = 0.1
    assert len(list(_turns(clock, "ann", 0, share))) == count


def test_times_are_those_of_the_first_channel(prompt):
    said = np.pad(prompt, (0, 4 * RATE))
    heard = np.column_stack([late(said, -2 * RATE) + hiss(len(said), 0), said + hiss(len(said), 1)])
    [given] = separate_talkers(heard, RATE, [("ann", 3, 7)])
    assert stoi(heard[3 * RATE : 7 * RATE, 0], given.samples, RATE) > 0.9
    found = separate_talkers(heard, RATE)
    assert found[0].start == 0 and 7.5 < found[-1].end < 8.8
    assert sum(len(utterance.samples) for utterance in found) > 9.5 * RATE


def test_a_guide_may_run_past_the_end_but_not_name_everyone(meeting):
    utterances = separate_talkers(meeting[0], RATE, [("ann", 0.5, 6), ("bob", 3.5, 14.5)], mend=True)
    assert max(utterance.end for utterance in utterances) <= 13
    with pytest.raises(DnakitError, match="100 talkers"):
        separate_talkers(meeting[0], RATE, [(f"w{n}", n / 10, n / 10 + 1) for n in range(100)], mend=True)


def test_one_channel_has_one_talker(speech):
    assert {each.talker for each in separate_talkers(np.tile(speech, 6)[::2], 8000, num_talkers=2)} == {"1"}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_directions_count_those_who_talk_at_once(count):
    random = np.random.default_rng(count)
    hertz = np.arange(300, 6000, 31.25)
    frames = 300
    is_on = np.repeat(random.random((count, 1, frames // 10)) < 0.4, 10, axis=2)
    sources = is_on * np.exp(2j * np.pi * random.random((count, len(hertz), frames)))
    delays = np.array([[0, 1, 2, 1], [0, -1, -2, -1], [0, 2, 0, -2]])[:count] * 1e-4
    spectra = np.einsum("kft,kfc->fct", sources, np.exp(-2j * np.pi * hertz[:, None] * delays[:, None]))
    spectra += 0.03 * random.normal(size=spectra.shape)
    assert len(direction_weights(spectra.astype(np.complex64), hertz, np.ones(frames, bool))) == count


@pytest.mark.parametrize(("idle", "is_heard"), [(0.03, True), (0.1, False)])
def test_a_faint_share_counts_where_it_stands_out_of_the_listeners_own(idle, is_heard):
    share = np.repeat([0.9, 0.12, idle, 0], [300, 100, 600, 400])
    assert (_least_heard(share) < 0.12) == is_heard
