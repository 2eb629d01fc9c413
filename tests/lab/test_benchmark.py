"""The benchmark's tables have their rows. How large the figures are is no test's business."""

from dnakit.lab.benchmark import streams, voices


def test_streams_are_timed_at_each_rate_and_chunk_size(noisy):
    _, *rows = streams.chunk_costs(noisy[:8000], repeats=1)
    assert [row[0] for row in rows] == [f"{rate} kHz, {size} ms" for rate in (8, 16, 48) for size in (10, 20)]
    for *_, median, rare, worst in rows:
        assert 0 < float(median) <= float(rare) <= float(worst)


def test_threads_and_memory_are_measured(noisy):
    _, *rows = streams.many_streams(noisy[:8000], repeats=1)
    assert [float(figure) > 0 for _, figure in rows] == [True] * 3


def test_other_voices(noisy):
    _, *rows = voices.other_voices(noisy[16000:40000], repeats=0)
    assert [row[1] for row in rows if row[0].endswith("one channel")] == ["1.0"] * 2
    assert sum("separate-talkers" in row[0] or "--playback" in row[0] for row in rows) == 3
