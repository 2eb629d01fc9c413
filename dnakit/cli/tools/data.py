"""Commands on data dirs."""

import logging
from dataclasses import dataclass
from pathlib import Path

from dnakit.cli.command import JobOptions, command, distinct_folder
from dnakit.io import datadir
from dnakit.io.datadir import DataDir
from dnakit.options import Options, option

log = logging.getLogger("dnakit")


@command("DATA")
def validate_data_dir(folder: str) -> None:
    """Check that a data dir's tables are well formed and name the same utterances."""
    data = DataDir.read(folder)
    data.validate_spk2utt()
    log.info("%s: %d utterances of %d speakers", folder, len(data.utt2spk), len(data.spk2utt))


@command("DATA")
def fix_data_dir(folder: str) -> None:
    """Sort the tables, drop utterances that some table lacks, and rebuild spk2utt. The originals are kept."""
    datadir.fix_data_dir(Path(folder))


@dataclass(frozen=True, kw_only=True)
class SplitOptions(Options):
    by_recording: bool = option(False, "Keep recordings whole, not speakers")


@command("DATA NUM-JOBS")
def split_data_dir(folder: str, count: str, *, options: SplitOptions) -> None:
    """Write DATA/splitN/1 to DATA/splitN/N."""
    datadir.split_data_dir(Path(folder), JobOptions.from_mapping({"num_jobs": count}).num_jobs, options.by_recording)


@command("NEW-DATA DATA...")
def combine_data_dirs(target: str, *sources: str) -> None:
    """Merge data dirs whose utterances differ."""
    from dnakit.recipes.corpus import copies

    for source in sources:
        distinct_folder(source, target)
    copies.combine_data_dirs(list(map(Path, sources)), Path(target))
