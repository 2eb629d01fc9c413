"""The four words that the back-end's tests train on, and counting errors on them."""

from collections import Counter

from dnakit.asr.hmm.blocks import Block, in_blocks
from dnakit.asr.hmm.passes import run_pass
from dnakit.asr.hmm.recogniser import DecodeOptions, Recogniser, UtteranceFeatures
from dnakit.asr.hmm.train import Corpus, train
from dnakit.asr.scoring.wer import count_errors

PHONES = {"one": [["W", "AH", "N"]], "nine": [["N", "AY", "N"]], "five": [["F", "AY", "V"]], "two": [["T", "UW"]]}


def train_acoustic_model(utterances, options, pronunciations):
    """In memory and in this process, from a function that gives (log-Mel matrix, words) pairs."""
    blocks = [Block([w for _, w in part], {"log_mel": [m for m, _ in part]}) for part in in_blocks(utterances())]
    words = Counter(word for block in blocks for transcript in block.transcripts for word in transcript)
    num_bands = blocks[0].shelf["log_mel"][0].shape[1] if blocks else 0
    return train(Corpus(lambda request: run_pass(request, blocks), words, num_bands), options, pronunciations)


def errors(model, test, language_model=None, distort=lambda frames: frames, noise=None, **options):
    utterances = [UtteranceFeatures(distort(frames), (noise or distort)(frames)) for frames, _ in test]
    decoded = Recogniser(model, language_model, DecodeOptions(**options)).recognise(utterances, [(1, 20)])
    return count_errors(dict(enumerate(w for _, w in test)), dict(enumerate(h[0] for h in decoded))).errors
