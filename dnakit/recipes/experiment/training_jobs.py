"""Training's passes as jobs. The corpus and all that passes between them lie in a scratch folder."""

import json
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dnakit.asr.hmm.blocks import Arrays, Block, Request, Totals, Transcribed
from dnakit.asr.hmm.model import AcousticModel
from dnakit.asr.hmm.passes import run_pass
from dnakit.errors import DnakitError

# With fewer blocks than this, starting the jobs would take longer than their work.
LEAST_BLOCKS_FOR_JOBS = 6


def _save(path: Path, arrays: Arrays) -> None:
    np.savez(path, **arrays)  # type: ignore[arg-type,unused-ignore]


def _load(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as archive:
        return dict(archive)


class _FileShelf:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __getitem__(self, name: str) -> list[np.ndarray]:
        return list(_load(self._folder / f"{name}.npz").values())

    def __setitem__(self, name: str, arrays: list[np.ndarray]) -> None:
        _save(self._folder / f"{name}.npz", {str(number): array for number, array in enumerate(arrays)})


def _blocks(folder: Path, job: int = 1, num_jobs: int = 1) -> Iterator[Block]:
    for block_folder in sorted(folder.glob("block*"))[job - 1 :: num_jobs]:
        yield Block(json.loads((block_folder / "transcripts.json").read_bytes()), _FileShelf(block_folder))


def do_job(folder: Path, job: int, num_jobs: int) -> None:
    """One job's share, from 1, of the pass that the scratch folder asks for."""
    given = _load(folder / "request.npz")
    name, model = (given.pop(key).tobytes() for key in ("name", "model"))
    totals = run_pass(Request(name.decode(), AcousticModel.from_bytes(model), given), _blocks(folder, job, num_jobs))
    _save(folder / f"totals{job}.npz", totals.integers)


class PassRunner:
    """`cmd` is a runner in the calling convention of Kaldi's run.pl. Without one, passes run in this process."""

    def __init__(self, folder: Path, logs: Path, cmd: str, nj: int) -> None:
        self._folder = folder
        self._logs = logs
        self._runner = cmd.split()
        self._nj = nj
        self._size = 0

    def add(self, utterances: list[Transcribed]) -> None:
        self._size += 1
        block_folder = self._folder / f"block{self._size:06d}"
        block_folder.mkdir()
        (block_folder / "transcripts.json").write_text(json.dumps([words for _, words in utterances]))
        _FileShelf(block_folder)["log_mel"] = [log_mel for log_mel, _ in utterances]

    def __call__(self, request: Request) -> Totals:
        if not self._runner or self._size < LEAST_BLOCKS_FOR_JOBS:
            return run_pass(request, _blocks(self._folder))
        packed = {"name": request.name.encode(), "model": request.model.to_bytes(compress=False)}
        arrays = {key: np.frombuffer(data, np.uint8) for key, data in packed.items()}
        _save(self._folder / "request.npz", {**request.given, **arrays})
        count = min(self._nj, self._size)
        totals = Totals()
        # The runner hands a word without white space to a shell, and quotes the others itself.
        words = [
            sys.executable,
            "-P",
            "-m",
            "dnakit",
            "train-hmm-job",
            "--job=JOB",
            f"--num-jobs={count}",
            str(self._folder),
        ]
        words = [word if " " in word else shlex.quote(word) for word in words]
        log = self._logs / f"{request.name}.JOB.log"
        if subprocess.run([*self._runner, f"JOB=1:{count}", log, *words], stdin=subprocess.DEVNULL).returncode:
            raise DnakitError(f"a job of the pass '{request.name}' failed; see {log}")
        for path in (self._folder / f"totals{job}.npz" for job in range(1, count + 1)):
            totals.absorb(_load(path))
            path.unlink()
        return totals
