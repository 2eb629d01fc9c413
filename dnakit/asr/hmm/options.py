"""The options of training an acoustic model."""

from dataclasses import dataclass

from dnakit.asr.hmm.frontend import FrontEndOptions
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class TrainOptions(FrontEndOptions):
    """The options of `dnakit train-hmm`."""

    lexicon: str = option("", "Pronunciations for phone models; by default every word is its own model")
    states_per_unit: int = option(12, "States of each word or phone", 1, 100)
    silence_states: int = option(3, "States of silence", 1, 20)
    num_mixtures: int = option(4, "Most Gaussians that a state is split into", 1, 256)
    frames_per_gaussian: float = option(20.0, "Least training frames for each Gaussian", 1)
    first_iters: int = option(8, "Iterations with one Gaussian", 1, 1000)
    iters_per_split: int = option(4, "Iterations after each doubling; every second one realigns", 1, 1000)
    variance_floor: float = option(0.02, "Least variance, as a share of the global variance", 1e-6, 1)
    tied_states: int = option(0, "Context-dependent states that a decision tree leaves; 0 for no context", 0)
    frames_per_state: float = option(100.0, "Least training frames for each of those", 1)
    fmpe_iters: int = option(0, "Iterations of fMPE; 0 for none", 0, 100)
    fmpe_gaussians: int = option(512, "Size of fMPE's codebook", 2, 4096)
    fmpe_gain: float = option(0.06, "Phone accuracy that the first iteration aims to gain: sets the step", 1e-6, 1)
    fmpe_smoothing: float = option(0.2, "Slows the weights that few frames bear on", 0, 100)
    fmpe_lm_scale: float = option(12.0, "Language model scale of fMPE's lattices; 1 / kappa", 0.1, 1000)
    atoms_per_band: int = option(0, "Quantise each pair of dimensions to so many Gaussians; 0 for never", 0, 256)
    align_with: str = option("", "Folder of a model whose alignments take the place of the flat start")
    continue_from: str = option("", "Folder of a finished model, to which only fMPE or quantisation is added")
