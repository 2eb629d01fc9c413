"""`dnakit benchmark`."""

from dnakit.asr.scoring.tables import format_table
from dnakit.cli.command import command
from dnakit.lab.benchmark.tables import BenchmarkOptions, benchmark_tables


@command("")
def benchmark(*, options: BenchmarkOptions) -> None:
    """Time dnakit beside kaldi-native-fbank, and beside those other denoisers that are installed."""
    for table in benchmark_tables(options):
        print(format_table(table), flush=True)
