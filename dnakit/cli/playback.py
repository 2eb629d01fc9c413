"""Commands that test the removal of playback."""

from pathlib import Path

from dnakit.cli.command import JobOptions, command
from dnakit.cli.data import distinct_folder
from dnakit.corpus import echoes
from dnakit.evaluate.echo_peers import EchoPeerOptions, run_peer
from dnakit.io.datadir import DataDir


@command("ECHOES DATA NEW-DATA", options=echoes.EchoOptions)
def mix_playback(recordings: str, source: str, target: str, *, options: echoes.EchoOptions) -> None:
    """Add a data dir's speech to real echo: a folder of NAME_mic.wav, each with its playback NAME_lpb.wav."""
    echoes.mix_playback(DataDir.read(source), Path(recordings), options, distinct_folder(source, target))


@command("DATA NEW-DATA", options=EchoPeerOptions, share=JobOptions)
def cancel_with_peer(source: str, target: str, *, options: EchoPeerOptions, share: JobOptions) -> None:
    """Take the echo out of what mix-playback wrote, with another canceller than ours."""
    data = DataDir.read(source).share(share.job, share.num_jobs, by_recording=True)
    run_peer(data, distinct_folder(source, target), options)


@command("DATA RECOGNISER SYSTEM...")
def score_playback(source: str, recogniser: str, *systems: str) -> None:
    """Print the WER by scene of each system, whose transcripts are in SYSTEM/RECOGNISER/parts."""
    from dnakit.experiment.playback import playback_results
    from dnakit.report.text_tables import format_table

    print(format_table(playback_results(DataDir.read(source), list(map(Path, systems)), recogniser)))
