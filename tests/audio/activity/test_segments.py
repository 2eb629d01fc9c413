"""From probabilities to events and segments."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnakit.audio.activity.events import Events
from dnakit.audio.activity.options import EventOptions, SegmentOptions
from dnakit.audio.activity.segments import Segmenter
from dnakit.lab.results.detection import mistakes, true_speech

RUNS = st.lists(st.tuples(st.sampled_from([0.0, 0.3, 0.6, 1.0]), st.integers(1, 250)), min_size=1, max_size=14)
OPTIONS = st.builds(
    SegmentOptions,
    threshold=st.just(0.8),
    min_speech=st.sampled_from([0.01, 0.1]),
    min_pause=st.sampled_from([0.01, 0.3, 1]),
    padding=st.sampled_from([0, 0.2, 2]),
    max_segment=st.sampled_from([1, 2.5, 30]),
)


def frames(*runs):
    return np.concatenate([np.full(count, value) for value, count in runs])


def segments(probabilities, options, cuts=()):
    segmenter = Segmenter(options, 0.01)
    early = [span for part in np.split(probabilities, cuts) for span in segmenter.add(part)]
    return early + segmenter.finish(len(probabilities) / 100)


def events(probabilities, **options):
    stage = Events(EventOptions(threshold=0.8, min_speech=0.1, min_pause=0.5, **options), 0.01)
    return [(kind, round(seconds, 1)) for kind, seconds in stage.process(probabilities) + stage.flush()]


def test_weak_sounds_belong_to_the_speech_beside_them_and_are_none_alone():
    assert events(frames((0, 100), (0.6, 30), (1, 50), (0.6, 20), (0.3, 100))) == [("start", 1.0), ("end", 2.0)]
    assert events(frames((0, 100), (0.6, 300), (0, 100))) == []


def test_a_click_is_no_speech_and_clicks_do_not_add_up():
    assert events(frames(*[(1, 9), (0, 20)] * 9)) == []
    assert events(frames((0, 100), (1, 5), (0, 5), (1, 5))) == [("start", 1.0), ("end", 1.1)]


@pytest.mark.parametrize(("pause", "count"), [(49, 2), (50, 4)])
def test_the_shortest_pause(pause, count):
    assert len(events(frames((1, 100), (0, pause), (1, 100)))) == count


def test_a_long_segment_is_cut_where_speech_is_least_likely():
    probabilities = frames((1, 1200), (0.9, 30), (1, 800), (0.7, 30), (1, 200), (0, 3), (1, 1500))
    (_, first_end), (second_start, _) = segments(probabilities, SegmentOptions(threshold=0.8))
    assert 20.3 < first_end == second_start < 20.6


def test_a_segment_comes_out_before_the_recording_ends():
    segmenter = Segmenter(SegmentOptions(padding=0.2, min_pause=0.5), 0.01)
    assert segmenter.add(frames((0, 100), (1, 100), (0, 40))) == []
    np.testing.assert_allclose(segmenter.add(frames((0, 15))), [(0.8, 2.2)], atol=0.01)


@given(RUNS, OPTIONS, st.lists(st.integers(0, 1500), max_size=30))
def test_segments_are_in_order_within_their_limits_and_the_same_for_any_chunks(runs, options, cuts):
    probabilities = frames(*runs)
    spans = segments(probabilities, options)
    assert segments(probabilities, options, sorted(cuts)) == spans
    assert all(
        0 <= start < end <= len(probabilities) / 100 and end - start <= options.max_segment for start, end in spans
    )
    assert all(early.end <= late.start for early, late in pairwise(spans))
    first = 0
    for value, count in runs:
        if value == 1 and count >= 10:
            for time in (np.arange(first, first + count - 1) + 0.5) / 100:
                assert any(start <= time <= end for start, end in spans)
        first += count


def test_the_truth_bridges_short_pauses_and_mistakes_are_counted_in_frames():
    tone = np.sin(np.arange(16000))
    clean = np.concatenate([np.zeros(16000), tone, np.zeros(3200), tone, tone / 100, tone, tone])
    is_speech = true_speech(clean, [(0.5, 5.2)])
    assert np.flatnonzero(np.diff(is_speech)).tolist() == [99, 319, 419, 519]
    assert mistakes(is_speech, [(0.9, 3.0), (4.2, 6.0)]) == (20, 90, 620)
