"""The four words that the back-end's tests train on, and counting errors on them."""

from dnakit.asr.recogniser import DecodeOptions, Recogniser, Utterance
from dnakit.evaluate.wer import count_errors

PHONES = {"one": [["W", "AH", "N"]], "nine": [["N", "AY", "N"]], "five": [["F", "AY", "V"]], "two": [["T", "UW"]]}


def errors(model, test, language_model=None, distort=lambda frames: frames, noise=None, **options):
    utterances = [Utterance(distort(frames), (noise or distort)(frames)) for frames, _ in test]
    decoded = Recogniser(model, language_model, DecodeOptions(**options)).recognise(utterances, [(1, 20)])
    return count_errors(dict(enumerate(w for _, w in test)), dict(enumerate(h[0] for h in decoded))).errors
