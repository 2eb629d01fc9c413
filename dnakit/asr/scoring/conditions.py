"""The noise condition of each utterance, as `utt2condition` records it."""

from dnakit.errors import DnakitError
from dnakit.io.datadir import DataDir

CLEAN = "clean"
# The condition of data that no step of ours put in noise.
AS_RECORDED = "as_recorded"


def condition_of(data: DataDir, utterance: str) -> tuple[str, float, str]:
    """Noise, SNR and source utterance."""
    line = data.tables.get("utt2condition", {}).get(utterance, f"{AS_RECORDED} inf {utterance}")
    try:
        noise, snr, source = line.split(" ")
        return noise, float(snr), source
    except ValueError:
        raise DnakitError(f"{data.path / 'utt2condition'}: key '{utterance}': expected 'noise snr source'") from None
