"""Numba's private names: where they are used, and what happens when they move."""

import re
import sys
from pathlib import Path

import numba

import dnakit
from dnakit.kernels import numba_private

WITHOUT = """
import numpy as np
from dnakit.kernels import numba_private
numba_private._KNOWN_OPTIONS = numba_private._item_pointer = numba_private._runtime = None
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import load, sqrt, store

@helper
def root(values):
    return sqrt(load(values, (1, 16))) + 1.0

@kernel_without_allocation
def run(values):
    store(values, (0, 0), root(values))

values = np.full((2, 32), 9, np.float32)
run(values)
print(len(numba_private.unavailable()), *values[0, 15:17])
"""


CHANGED = """
import numba.core.dispatcher
import numpy as np
from dnakit.kernels import numba_private, portable

def changed(context, *, newly_needed):
    raise AssertionError

numba_private._item_pointer = numba_private._dumps = changed
Changed = type("Changed", (), {"initialize": changed, "_rebuild": changed})
numba_private._runtime = numba_private._CompileResult = Changed
portable.stored_code = lambda *_: b"code"
numba.core.dispatcher.Dispatcher.get_overload = changed
from dnakit.kernels.jit import kernel_without_allocation
from dnakit.kernels.lanes import load, sqrt, store

@kernel_without_allocation
def run(values):
    store(values, (0, 0), sqrt(load(values, (1, 16))))

values = np.full((2, 32), 9, np.float32)
numba_private.for_these_types(run, values)(values)
print(len(numba_private.compiled_code(run)), *values[0, 15:17])
"""


def test_kernels_work_when_their_signatures_change(shell, here):
    (here / "job.py").write_text(CHANGED)
    for _ in ("cold", "warm"):
        assert shell(f"DNAKIT_CACHE_DIR=$PWD/cache '{sys.executable}' job.py").stdout.split() == ["0", "3.0", "9.0"]


def test_this_numba_has_every_private_name():
    assert not numba_private.unavailable(), f"Numba {numba.__version__} moved these; update kernels/numba_private.py"


def test_kernels_work_without_them(shell, here):
    (here / "job.py").write_text(WITHOUT)
    assert shell(f"DNAKIT_CACHE_DIR=$PWD/cache '{sys.executable}' job.py").stdout.split() == ["5", "4.0", "9.0"]


def test_no_other_file_uses_them():
    private = re.compile(r"numba\.(core|np|config)|make_array")
    users = [path.name for path in Path(dnakit.__file__).parent.rglob("*.py") if private.search(path.read_text())]
    assert users == ["numba_private.py"]
