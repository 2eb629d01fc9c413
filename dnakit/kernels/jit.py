"""Compilation of kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from dnakit.kernels import portable
from dnakit.kernels.folders import cache_dir
from dnakit.kernels.numba_private import caching_in, compiler_options, loading_lightly, with_fallback

Function = TypeVar("Function", bound=Callable[..., Any])
# All kernels so far, for `dnakit fill-cache`.
KERNELS: list[Any] = []


def kernel(function: Function, allocates: bool = True) -> Function:
    """Compile a function that Python or another kernel calls, and cache the result."""
    with caching_in(cache_dir()) as cached:
        options = compiler_options(_nrt=allocates, no_cfunc_wrapper=True)
        dispatcher = numba.njit(function, cache=cached, error_model="numpy", nogil=True, **options)
    KERNELS.append(dispatcher)
    return cast(Function, with_fallback(loading_lightly(dispatcher), portable.stored_code))


def kernel_without_allocation(function: Function) -> Function:
    """A kernel that makes no arrays need not count references, which is costly with tuples of many arrays."""
    return kernel(function, allocates=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is inlined into them."""
    options = compiler_options(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy", **options))


def subroutine(function: Function) -> Function:
    """Like a helper, but too large to be inlined. It makes no arrays."""
    options = compiler_options(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(function, error_model="numpy", **options))


def pasted(function: Function) -> Function:
    """A function that is pasted into its caller before compiling. As a helper, it would compile its callees again."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))
