"""separate_talkers, in a synthetic room."""

import numpy as np
import pytest
from pystoi import stoi

from dnakit import DnakitError, separate_talkers
from dnakit.audio.talkers import diarisation, places, separation

RATE = 16000


def separated(heard, turns=None, **options):
    return separate_talkers(heard, RATE, turns, preset="neural", **options)


def cut(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


def overlap_scores(utterance, images, start=3.6, end=5.9):
    """STOI against each talker, where both speak."""
    ours = cut(utterance.samples, start - utterance.start, end - utterance.start)
    return {name: stoi(cut(image[:, 0], start, end)[: len(ours)], ours, RATE) for name, image in images.items()}


def talkers_at(utterances, time):
    return {utterance.talker for utterance in utterances if utterance.start <= time <= utterance.end}


@pytest.mark.parametrize("channels", [[0, 1, 2, 3], [0, 3]])
def test_each_utterance_holds_its_own_talker_alone(meeting, turns, channels):
    heard, images = meeting
    utterances = separated(heard[:, channels], turns, reference_channel=0)
    assert [utterance[:3] for utterance in utterances] == turns
    assert [len(utterance.samples) for utterance in utterances] == [len(cut(heard, *turn[1:])) for turn in turns]
    for utterance, other in zip(utterances, ["bob", "ann"], strict=False):
        scores = overlap_scores(utterance, images)
        assert scores[utterance.talker] > 0.85
        plain = utterance._replace(samples=cut(heard[:, 0], utterance.start, utterance.end))
        assert scores[other] < overlap_scores(plain, images)[other] - 0.15


def test_a_turn_that_spans_windows_has_no_seam(meeting, turns, monkeypatch):
    heard, images = meeting
    monkeypatch.setattr(separation, "_WINDOW_SECONDS", (5, 5))
    utterance = separated(heard, turns, reference_channel=0)[1]
    assert stoi(cut(images["bob"][:, 0], 3.5, 9.5), utterance.samples, RATE) > 0.85


def test_talkers_and_their_overlap_are_found_with_no_guide(meeting):
    utterances = separated(meeting[0])
    assert [talkers_at(utterances, time) for time in (2, 5, 7.5, 11)] == [{"1"}, {"1", "2"}, {"2"}, {"1"}]


def test_what_two_places_share_with_the_background_does_not_make_them_one():
    room, here, there = np.random.default_rng(0).normal(size=(3, 50, 16))

    def place(own):
        halves = np.array([room + 0.4 * own] * 2)
        return places.Place(100 * halves, np.full(halves.shape, 100.0), room.copy(), [0])

    assert len(places.united([place(here), place(there)], 0, places.SAME_PLACE)) == 2
    assert len(places.united([place(here), place(2.5 * here)], 0, places.SAME_PLACE)) == 1


def test_one_talker_gives_one_unless_overruled(seated, meeting):
    alone, _ = seated([("ann", 0.5, 6), ("ann", 8, 12)], 13)
    assert {utterance.talker for utterance in separated(alone)} == {"1"}
    assert {utterance.talker for utterance in separated(meeting[0], num_talkers=1)} == {"1"}


def test_names_hold_across_blocks_and_a_single_sentence_is_found(seated, monkeypatch):
    monkeypatch.setattr(diarisation, "_BLOCK_SECONDS", 10)
    turns = [("ann", 0.5, 5), ("bob", 5, 9), ("bob", 11, 15), ("cy", 16, 18), ("ann", 21, 25), ("bob", 25.5, 29)]
    utterances = separated(seated(turns, 30)[0])
    names = [talkers_at(utterances, (start + end) / 2) for _, start, end in turns]
    assert names == [{name} for name in "122312"]


def test_a_diarisers_missed_overlap_and_wrong_label_are_mended(seated):
    heard, _ = seated([("ann", 0.5, 6), ("bob", 3.5, 9.5), ("ann", 11, 13), ("bob", 15, 19)], 20)
    rough = [("ann", 0.8, 6.2), ("bob", 6.2, 9.3), ("bob", 11, 13), ("bob", 15, 19)]
    utterances = separated(heard, rough, mend=True)
    assert [talkers_at(utterances, time) for time in (2, 5, 8, 12)] == [{"ann"}, {"ann", "bob"}, {"bob"}, {"ann"}]


def test_a_voice_that_the_diariser_missed_is_nobody_elses(meeting):
    utterances = separated(meeting[0], [("ann", 0.5, 6), ("ann", 9, 12)], mend=True)
    assert [talkers_at(utterances, time) for time in (2, 7.5, 11)] == [{"ann"}, {"unnamed"}, {"ann"}]


def test_a_long_silence_changes_nothing(meeting, turns, caplog):
    heard, images = meeting
    utterance = separated(np.pad(heard, ((0, 100 * RATE), (0, 0))), turns, reference_channel=0)[0]
    assert overlap_scores(utterance, images)["ann"] > 0.85
    assert "left out" not in caplog.text


def test_talkers_in_one_place_keep_a_diarisers_turns(seated):
    heard, _ = seated([("ann", 0.5, 6), ("ann", 7, 12)], 13)
    rough = [("left", 0.5, 6.0), ("right", 7.0, 12.0)]
    assert [utterance[:3] for utterance in separated(heard, rough, mend=True)] == rough


def test_with_a_microphone_each_the_bleed_goes(meeting, turns):
    _, images = meeting
    hiss = np.random.default_rng(1).normal(0, 10, (len(images["ann"]), 2))
    heard = images["ann"][:, :2] * [1, 0.3] + images["bob"][:, :2] * [0.3, 1] + hiss
    own = [(*turn, int(turn[0] == "bob")) for turn in turns]
    for utterances in (separated(heard, own), separated(heard)):
        first = utterances[0]
        assert len({utterance.talker for utterance in utterances}) == 2
        plain = first._replace(samples=cut(heard[:, 0], first.start, first.end))
        assert overlap_scores(first, images)["bob"] < overlap_scores(plain, images)["bob"] - 0.1
        assert overlap_scores(first, images)["ann"] > 0.85


def test_untidy_channels_lose_no_talker(meeting, turns, caplog):
    heard, images = meeting
    static = np.random.default_rng(0).uniform(-20000, 20000, len(heard))
    untidy = np.column_stack([np.zeros(len(heard)), heard[:, 0], static, -heard[:, 1], 0.05 * heard[:, 3]])
    for utterance in separated(untidy, turns, reference_channel=1)[:2]:
        assert overlap_scores(utterance, images)[utterance.talker] > 0.85
    assert "channel 2" in caplog.text


@pytest.mark.parametrize("channels", [[0], [0, 0]])
def test_one_channel_is_cut_and_denoised_with_a_warning(meeting, turns, channels, caplog):
    heard = meeting[0][:, channels]
    utterance = separated(heard, turns)[0]
    assert stoi(cut(heard[:, 0], 0.5, 6), utterance.samples, RATE) > 0.9
    assert "cannot be separated" in caplog.text


@pytest.mark.parametrize("length", [1, 300, RATE])
@pytest.mark.parametrize("level", [0, 100])
def test_without_speech_the_whole_recording_is_kept(length, level, caplog):
    (utterance,) = separated(np.random.default_rng(0).normal(0, level, (length, 2)))
    assert len(utterance.samples) == length
    assert "no speech" in caplog.text


@pytest.mark.parametrize("turn", [("a", 0, 0.001), ("a", 12.99, 13.2), ("a", 0, -1)])
def test_turns_at_the_edges_have_their_length(meeting, turn):
    (utterance,) = separated(meeting[0], [turn])
    assert len(utterance.samples) == len(cut(meeting[0], utterance.start, utterance.end)) > 0
    assert np.isfinite(utterance.samples).all()


@pytest.mark.parametrize(
    ("turn", "message"),
    [(("a", 2, 1), "no part of"), (("a", 1, 20), "no part of"), (("a", 0, 1, 7), "channel 7"), (("a", 1), "expected")],
)
def test_bad_turns_are_refused(meeting, turn, message):
    with pytest.raises(DnakitError, match=message):
        separated(meeting[0][: 3 * RATE], [turn])
