"""A folder of outputs. What an earlier run left there stays whole until this run has succeeded."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dnakit.batch.digests import sampled_digest
from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.streams import remove, write_text

# A line of JSON for each job: the digest of its work, and one of each of its files.
LEDGER = ".dnakit-sources"
_HEADER = {"format": "dnakit sources", "version": 2}
# A job writes to a folder of its own in here, and marks it when it has finished.
STAGED = ".dnakit-staged"
FINISHED = ".finished"
_Entry = tuple[str, dict[str, str]]


def _read_ledger(path: Path) -> dict[str, _Entry]:
    """A line that an interruption cut short is passed over; its job is then done again."""
    entries: dict[str, _Entry] = {}
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with suppress(ValueError, TypeError, LookupError):
            entry = json.loads(line)
            if "output" in entry:  # version 1 did not note the settings, so its outputs are made again
                entries[entry["output"]] = "", {entry["output"]: ""}
            else:
                entries[entry["job"]] = entry["digest"], dict(entry["files"])
    return entries


class OutputFolder:
    """Without `resume`, nothing that is there counts as finished."""

    def __init__(self, path: Path, resume: bool) -> None:
        self.path = path
        self.staging = path / STAGED
        self.resume = resume
        self._entries = _read_ledger(path / LEDGER)
        self._waiting: dict[str, tuple[str, Path]] = {}  # jobs that would replace something
        self._is_recording = False

    def finished_digest(self, job: str) -> str:
        """Of the work that made this job's files, if they may be kept and nothing has changed them."""
        digest, files = self._entries.get(job, ("", {}))
        is_whole = self.resume and all(sampled_digest(self.path / name) == found for name, found in files.items())
        return digest if is_whole else ""

    def _line(self, job: str) -> str:
        digest, files = self._entries[job]
        return json.dumps({"job": job, "digest": digest, "files": files}) + "\n"

    def _record(self, job: str, digest: str, names: list[str]) -> None:
        self._entries[job] = digest, {name: sampled_digest(self.path / name) for name in names}
        if not self._is_recording:
            write_text(self.path / LEDGER, "".join([json.dumps(_HEADER) + "\n", *map(self._line, self._entries)]))
            self._is_recording = True
        with (self.path / LEDGER).open("a", encoding="utf-8") as file:
            file.write(self._line(job))

    def _stale(self, job: str, names: list[str]) -> list[Path]:
        """The job's earlier files that it makes no longer. One that has been changed since is the user's."""
        earlier = self._entries.get(job, ("", {}))[1]
        gone = (name for name in earlier.keys() - set(names) if ".." not in Path(name).parts)
        paths = {self.path / name: earlier[name] for name in gone if not Path(name).is_absolute()}
        return [path for path, digest in paths.items() if digest and sampled_digest(path) == digest]

    def _move_in(self, job: str, digest: str, staged: Path) -> None:
        names = _files_in(staged)
        for path in self._stale(job, names):
            remove(path)
        for name in names:
            target = (self.path / name).resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                shutil.copymode(target, staged / name)
            shutil.move(staged / name, target)
        guard.note_tables(self.path / name for name in names)
        self._record(job, digest, names)
        shutil.rmtree(staged)

    def accept(self, job: str, digest: str, staged: Path) -> None:
        """A job's files go to their places now or, if they would replace any, when the run has succeeded."""
        names = _files_in(staged)
        replaced = [path for path in (self.path / name for name in names) if path.exists()] + self._stale(job, names)
        for path in replaced:
            guard.check_output(path)
        for name in names:
            _check_way(self.path / name)
        if replaced:
            self._waiting[job] = digest, staged
        else:
            self._move_in(job, digest, staged)

    @contextmanager
    def running(self) -> Iterator[None]:
        """After a failure, finished jobs that still wait are left for `--resume`."""
        is_new = not self.path.exists()
        if not self.resume:
            shutil.rmtree(self.staging, ignore_errors=True)
        self.staging.mkdir(parents=True, exist_ok=True)
        try:
            yield
            for job, (digest, staged) in self._waiting.items():
                self._move_in(job, digest, staged)
            shutil.rmtree(self.staging)
        except BaseException:
            for folder in self.staging.glob("*"):
                if not (folder / FINISHED).exists():
                    shutil.rmtree(folder, ignore_errors=True)
            for folder in (self.staging, self.path) if is_new else (self.staging,):
                with suppress(OSError):
                    folder.rmdir()
            raise


def _files_in(folder: Path) -> list[str]:
    files = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.name.startswith("."))
    return [path.relative_to(folder).as_posix() for path in files]


def _check_way(target: Path) -> None:
    in_the_way = next((parent for parent in target.parents if parent.is_file()), None)
    if in_the_way or target.is_dir():
        raise DnakitError(f"cannot write {target}: {f'{in_the_way} is a file' if in_the_way else 'it is a folder'}")
