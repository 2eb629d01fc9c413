"""Feature options, with Kaldi's names and defaults."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dnakit.errors import DnakitError
from dnakit.options import Options, option

FULL_SCALE = 32768.0  # samples are on the int16 scale, as in Kaldi

if TYPE_CHECKING:
    pass


WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")


@dataclass(frozen=True, kw_only=True)
class MelOptions(Options):
    """Framing and filter bank: what log-Mel features and MFCCs share."""

    sample_frequency: float = option(16000.0, "Sample rate of the audio in Hz", 1000, 768000)
    frame_length: float = option(25.0, "Frame length in milliseconds", 1, 1000)
    frame_shift: float = option(10.0, "Frame shift in milliseconds", 1, 1000)
    dither: float = option(1.0, "Standard deviation of the Gaussian dither; 0 for none", 0, 1e4)
    seed: int = option(0, "Seed of the dither, which also depends on the utterance's key", 0)
    preemphasis_coefficient: float = option(0.97, "Pre-emphasis coefficient", 0, 1)
    remove_dc_offset: bool = option(True, "Subtract each frame's mean")
    window_type: str = option("povey", "Analysis window", choices=WINDOWS)
    blackman_coeff: float = option(0.42, "Constant of the generalised Blackman window", 0, 1)
    round_to_power_of_two: bool = option(True, "Zero-pad frames to a power of two")
    snip_edges: bool = option(True, "Keep only whole frames; if false, centre frames and reflect the ends")
    num_mel_bins: int = option(23, "Number of triangular Mel bands", 3, 1024)
    low_freq: float = option(20.0, "Low edge of the filter bank in Hz", 0)
    high_freq: float = option(0.0, "High edge in Hz; if not positive, an offset from the Nyquist frequency")
    vtln_warp: float = option(1.0, "Vocal tract length warp factor", 0.5, 2)
    vtln_low: float = option(100.0, "Low inflection point of the warp in Hz", 0)
    vtln_high: float = option(-500.0, "High inflection point of the warp; if negative, an offset from Nyquist")
    energy_floor: float = option(0.0, "Floor on the frame energy", 0)
    raw_energy: bool = option(True, "Measure the energy before pre-emphasis and windowing")
    htk_compat: bool = option(False, "Put the energy or C0 last")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.low_freq < self.top_freq <= self.sample_frequency / 2:
            raise DnakitError(
                f"low-freq {self.low_freq:g} and high-freq {self.high_freq:g} do not fit "
                f"sample-frequency {self.sample_frequency:g}"
            )
        if self.window_size < 2:
            raise DnakitError(f"frame-length {self.frame_length:g} holds fewer than two samples")

    @property
    def top_freq(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    @property
    def window_size(self) -> int:
        return int(self.sample_frequency * self.frame_length / 1000)

    @property
    def window_shift(self) -> int:
        return int(self.sample_frequency * self.frame_shift / 1000)

    @property
    def fft_size(self) -> int:
        return 1 << (self.window_size - 1).bit_length() if self.round_to_power_of_two else self.window_size


@dataclass(frozen=True, kw_only=True)
class FbankOptions(MelOptions):
    """The options of Kaldi's compute-fbank-feats, and `seed`."""

    HEADING = "How the features were made"
    use_energy: bool = option(False, "Add the log energy as an extra column")
    use_log_fbank: bool = option(True, "Take the logarithm of the band energies")
    use_power: bool = option(True, "Use the power spectrum, not the magnitude")


@dataclass(frozen=True, kw_only=True)
class CepstrumOptions(Options):
    """From log-Mel to cepstra."""

    num_ceps: int = option(13, "Number of cepstra, C0 included", 1, 1024)
    cepstral_lifter: float = option(22.0, "Liftering constant; 0 for none", 0)


@dataclass(frozen=True, kw_only=True)
class MfccOptions(MelOptions, CepstrumOptions):
    """The options of Kaldi's compute-mfcc-feats, and `seed`."""

    use_energy: bool = option(True, "Replace C0 by the log energy")
