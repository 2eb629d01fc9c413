"""Verified downloads, and unpacking that stays inside its folder."""

import hashlib
import http.client
import tarfile
import tempfile
import urllib.request
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from dnakit.errors import DnakitError, first_line
from dnakit.io.streams import atomic_file

MAX_DOWNLOAD_BYTES = 1 << 30
_TIMEOUT_SECONDS = 30


def file_digest(path: Path) -> str:
    """Its SHA-256, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def tree_digest(folder: Path, patterns: Iterable[str]) -> str:
    """One SHA-256 over the names and contents of the files that match.

    Hosts build repository archives on demand and their bytes change, so the contents are pinned instead.
    """
    names = sorted(path.relative_to(folder).as_posix() for pattern in patterns for path in folder.glob(pattern))
    return hashlib.sha256("".join(f"{file_digest(folder / n)}  {n}\n" for n in names).encode()).hexdigest()


def inside(folder: Path, name: str) -> Path:
    """folder/name, for a name from a stranger, which may not lead out of the folder."""
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts:
        raise DnakitError(f"'{name}' would land outside {folder}")
    return folder / relative


def fetch(url: str, target: Path, sha256: str | None) -> None:
    """Download to `target`, which appears only if the checksum matches."""
    if not url.startswith(("https://", "http://")):
        raise DnakitError(f"{url}: only http and https addresses are downloaded")
    target.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with atomic_file(target) as file:
        try:
            with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                while piece := response.read(1 << 20):
                    digest.update(piece)
                    file.write(piece)
                    if file.tell() > MAX_DOWNLOAD_BYTES:
                        raise DnakitError(f"{url}: larger than the limit of {MAX_DOWNLOAD_BYTES} bytes")
        except (OSError, http.client.HTTPException) as error:
            raise DnakitError(f"cannot download {url}: {getattr(error, 'reason', error)}") from None
        if sha256 and digest.hexdigest() != sha256:
            raise DnakitError(f"{url}: SHA-256 is {digest.hexdigest()}, expected {sha256}")


def unpack_tar(archive: Path, folder: Path) -> None:
    """Unpack regular files only: links and devices are left out, and nothing lands outside the folder."""
    if not hasattr(tarfile, "data_filter"):
        raise DnakitError("unpacking a download safely needs Python 3.11.4 or later")
    try:
        with tarfile.open(archive) as tar:
            files = [member for member in tar if member.isfile()]
            if sum(member.size for member in files) > MAX_DOWNLOAD_BYTES:
                raise DnakitError(f"unpacks to more than the limit of {MAX_DOWNLOAD_BYTES} bytes")
            for member in files:
                inside(folder, member.name)  # the filter would move an absolute name inside, in silence
            tar.extractall(folder, files, filter="data")
    except (tarfile.TarError, EOFError) as error:
        raise DnakitError(f"not a whole tar archive: {first_line(error)}") from None


def fetch_tree(url: str, folder: Path, patterns: Iterable[str], sha256: str) -> None:
    """Download a tar archive with one top folder, which becomes `folder` once its contents are verified."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".download") as scratch:
        fetch(url, Path(scratch, "archive"), None)
        unpack_tar(Path(scratch, "archive"), Path(scratch, "tree"))
        tops = list(Path(scratch, "tree").glob("*"))
        if len(tops) != 1:
            raise DnakitError(f"{url}: the contents are not one folder, expected {sha256}")
        digest = tree_digest(tops[0], patterns)
        if digest != sha256:
            raise DnakitError(f"{url}: the contents have SHA-256 {digest}, expected {sha256}")
        tops[0].rename(folder)
