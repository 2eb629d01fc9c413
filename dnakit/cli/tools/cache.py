"""The command that compiles in advance. It imports no kernel, as that would make the cache's folder a private one."""

import logging
import os
from pathlib import Path

from dnakit.cli.command import UsageError, command


@command("[FOLDER]")
def fill_cache(folder: str = "") -> None:
    """Compile the denoisers once, as when an image is built. FOLDER is $DNAKIT_CACHE_DIR unless it is named.

    With that variable set to it, any user on any x86 processor with AVX2 then starts warm, even if it is read-only.
    """
    from dnakit.batch import warming

    folder = folder or os.environ.get("DNAKIT_CACHE_DIR", "")
    if not folder:
        raise UsageError("name a FOLDER, or set DNAKIT_CACHE_DIR")
    logging.getLogger("dnakit").info("compiling, which takes a minute or two")
    logging.getLogger("dnakit").info("%s: %d kernels", folder, warming.fill_cache(Path(folder)))
