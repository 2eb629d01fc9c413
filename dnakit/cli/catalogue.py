"""Which commands there are, and the lists that `dnakit --help` and `dnakit help TOPIC` print."""

from typing import NamedTuple


class Group(NamedTuple):
    """Each command is the function of its name, with underscores, in that `module` of this package."""

    module: str
    summaries: dict[str, str]
    heading: str = ""  # without one it goes on under the last


_FIRST = (
    Group("denoise_wav", {"denoise-wav": "take noise, other voices or echo out of audio"}),
    Group("transcribe", {"transcribe": "write who said what, as subtitles, JSON or text"}),
    Group("find_speech", {"find-speech": "cut long recordings at their pauses"}),
    Group("separate_talkers", {"separate-talkers": "write each utterance of a meeting without the other voices"}),
    Group("denoise_feats", {"denoise-feats": "denoise Kaldi's log-Mel features"}),
    Group("tune", {"tune": "find the best settings for your recogniser"}),
    Group("plot", {"plot": "draw what the denoiser does to a file, or who spoke when"}),
)
_TOOLS = (
    Group("tools.features", {
        "compute-fbank-feats": "log-Mel features",
        "compute-mfcc-feats": "MFCCs",
        "fbank-to-mfcc": "MFCCs from log-Mel features",
    }, "Features and archives"),
    Group("tools.matrices", {
        "copy-feats": "copy, convert or compress",
        "add-deltas": "append deltas",
        "compute-cmvn-stats": "mean and variance statistics",
        "apply-cmvn": "normalise mean and variance",
        "transform-feats": "apply linear or affine transforms",
    }),
    Group("tools.segments", {
        "extract-segments": "cut utterances out of recordings",
        "extract-feature-segments": "cut utterances out of the features of recordings",
    }, "Recordings and data dirs"),
    Group("tools.microphones", {"join-channels": "join a file for each microphone into one"}),
    Group("tools.data", {
        "validate-data-dir": "check that the tables agree",
        "fix-data-dir": "sort, and drop incomplete utterances",
        "split-data-dir": "split for parallel jobs",
        "combine-data-dirs": "merge data dirs",
    }),
    Group("tools.priors", {
        "train-prior": "train a prior on clean log-Mel features",
        "copy-prior": "convert a prior to or from Kaldi's DiagGmm",
        "est-fmllr": "estimate fMLLR transforms against a prior",
    }, "Speech priors"),
    Group("tools.wer", {"compute-wer": "word error rate of two tables or transcripts"}, "Others"),
    Group("tools.cache", {"fill-cache": "compile once, so that containers start warm"}),
)  # fmt: skip
_RECIPES = (
    Group("recipes.scripts", {
        "new-recipe": "copy the recipes and their scripts to a folder",
        "run-jobs": "run jobs on this machine, as Kaldi's run.pl does",
        "slurm-jobs": "run jobs as a Slurm array",
        "begin-step": "say whether a step's folder is out of date",
        "finish-step": "mark a step's folder as finished",
    }, "Scripts and jobs"),
    Group("recipes.corpora", {
        "download": "fetch and verify fsdd, an4, the noises or ul-unas",
        "prepare-corpus": "data dirs for a known corpus, or a folder of speech",
        "import-data-dir": "copy as mono WAV files at one rate",
        "pool-speech": "merge the audio of data dirs, to train on",
        "active-level": "ITU-T P.56 active speech level",
        "embed-in-noise": "put utterances in long noise recordings",
    }, "Corpora"),
    Group("recipes.experiment", {
        "make-features": "log-Mel features of a data dir's recordings",
        "train-hmm": "train an acoustic model",
        "train-hmm-job": "gather one share of train-hmm's statistics",
        "describe-hmm": "an acoustic model's size and speed",
        "train-lm": "estimate an ARPA model, up to trigrams",
        "make-lexicon": "English pronunciations, from CMUdict",
        "check-vocabulary": "check transcripts, lexicon and language model",
        "plan-systems": "check and expand a systems.yaml",
        "choose-front-end": "keep the front end that did best on the dev set",
        "apply-front-end": "run a system's denoisers over a data dir",
        "decode": "recognise a data dir",
    }, "Training and decoding"),
    Group("recipes.results", {
        "score": "score a decoding, and choose its best setting",
        "collect-results": "write results.csv and print the WER table",
        "compare-systems": "error reductions with confidence intervals",
        "report": "write the HTML report",
    }, "Results"),
)  # fmt: skip
_LAB = (
    Group("lab.training", {
        "mix-examples": "mix speech and noise for train-refiner",
        "train-refiner": "train a refiner, or adapt one to your noise",
        "pack-speech": "sift and tidy speech for train-call-refiner",
        "pack-sounds": "decode noises and music for train-call-refiner",
        "train-call-refiner": "train the refiner for calls",
    }, "Training networks"),
    Group("lab.scenes", {
        "prepare-test-speakers": "split Common Voice into dev and test speakers",
        "mix-calls": "put callers in measured rooms, with other voices",
        "mix-in-rooms": "play speech and noise to several microphones",
        "mix-meetings": "make meetings of a corpus",
        "simulate-diariser": "write segments as an RTTM with a diariser's faults",
        "mix-playback": "add speech to recordings of echo",
    }, "Scenes to test with"),
    Group("lab.peers", {
        "cut-with-peer": "find the speech with Silero VAD",
        "separate-with-peer": "separate meetings with another method",
        "cancel-with-peer": "take the echo out with another canceller",
    }, "Peers"),
    Group("lab.results", {
        "compute-stoi": "STOI and PESQ of noisy and denoised audio",
        "score-detectors": "misses and false alarms of ours and of Silero VAD",
        "score-cuts": "WER of long recordings, cut in several ways",
        "score-pauses": "how much of another voice counts as the caller",
        "score-sounds": "how much of music, cries and motors counts as speech",
        "score-meetings": "cpWER of separated meetings, by scene",
        "score-talker-counts": "how often talkers are counted right in real clips",
        "score-playback": "WER after echo removal, by scene",
    }, "Figures"),
    Group("lab.benchmark", {"benchmark": "time dnakit beside its peers"}),
)  # fmt: skip
TOPICS = {
    "tools": ("Kaldi-style tools for features, archives and data dirs", _TOOLS),
    "recipes": ("the recipes' steps: corpora, training, decoding, jobs", _RECIPES),
    "lab": ("what makes our own models and figures", _LAB),
}
MODULES = {name: group.module for group in (*_FIRST, *_TOOLS, *_RECIPES, *_LAB) for name in group.summaries}


def _listing(groups: tuple[Group, ...], width: int) -> str:
    lines = []
    for group in groups:
        if group.heading:
            lines += ["", f"{group.heading}:"]
        lines += [f"  {name:{width}}{summary}" for name, summary in group.summaries.items()]
    return "\n".join(lines).strip("\n") + "\n"


def topic_help(topic: str) -> str:
    return _listing(TOPICS[topic][1], 26)


def overview() -> str:
    """It fits on one screen."""
    topics = "".join(f"  dnakit help {topic:9}{summary}\n" for topic, (summary, _) in TOPICS.items())
    return (
        f"Usage: dnakit COMMAND [options] ARGUMENTS...\n\n{_listing(_FIRST, 18)}\n"
        f"'dnakit COMMAND --help' has an example and the options. More commands:\n\n{topics}"
    )
