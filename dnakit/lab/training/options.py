"""The options of training, apart from it so that `--help` needs no PyTorch."""

from dataclasses import dataclass

from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class TrainingOptions(Options):
    """The options of `dnakit train-refiner`."""

    causal: bool = option(False, "Train a refiner for streams, which sees no future")
    preset: str = option(
        "classic",
        "The preset that it is for, which decides the loss; or 'playback', to follow the linear echo canceller",
        choices=("classic", "neural", "playback"),
    )
    init: str = option("", "Refiner to start from: a file, or 'shipped'. A causal one may start one for files")
    steps: int = option(10000, "Batches of about 20 s of mixtures", 1)
    learning_rate: float = option(0.004, "Peak of the learning rate, which then falls to nothing", 0, 1)
    dev: str = option("", "Folder of examples with other speakers and noises, whose loss is logged too")
    dna_inputs: bool = option(True, "Let the network see DNA's estimates; false is for measuring their worth")
    device: str = option("cpu", "Where it trains; cuda needs a build of PyTorch that has it", choices=("cpu", "cuda"))
    batch_factor: int = option(1, "Makes each batch so many times larger, as a GPU needs", 1, 256)
    check_every: int = option(500, "Steps between checkpoints", 1)
    seed: int = option(0, "Seed of the weights and the batches", 0)


@dataclass(frozen=True, kw_only=True)
class CallTrainingOptions(Options):
    """The options of `dnakit train-call-refiner`."""

    steps: int = option(58000, "Batches in all", 1)
    short_steps: int = option(25500, "The first so many hold 1 s of 20 calls", 0)
    calls: int = option(10, "In each of the later batches", 1, 1024)
    segments: int = option(4, "Of 0.96 s, that those hold of each call; the gradient runs back through all", 1, 20)
    listener: str = option("", "A Whisper, on the hub or in a folder, whose encoder judges those batches too")
    init: str = option("", "A refiner that this training wrote, whose weights a new run begins with")
    learning_rate: float = option(0.002, "Peak of the learning rate, which falls to nothing in the last 30%", 0, 1)
    rooms: str = option("", "Folder of measured impulse responses, a folder for each room; else all are synthetic")
    resume_from: str = option("", "A refiner that this training wrote, to go on from where FOLDER has no checkpoint")
    device: str = option("cpu", "Where it trains; cuda needs a build of PyTorch that has it", choices=("cpu", "cuda"))
    workers: int = option(1, "Processes that mix calls beside the training; 0 mixes them in its own", 0, 256)
    check_every: int = option(500, "Steps between checkpoints", 1)
    seed: int = option(0, "Seed of the weights and the calls", 0)
