"""Every use of a name that Numba does not promise to keep, each with a way round its loss or a change in its signature.

Without the optional ones, kernels give the same results, and compile or start more slowly. `unavailable` lists
what this Numba lacks; a test fails on it, so that a move is noticed before users meet it.
"""

import importlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
from llvmlite import ir

_COMPILER_OPTIONS = ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")


def _find(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


_KNOWN_OPTIONS = _find("numba.core.cpu", "CPUTargetOptions")
_Listener = _find("numba.core.event", "Listener")
_runtime = _find("numba.core.runtime", "rtsys")
_item_pointer = _find("numba.core.cgutils", "get_item_pointer")
_dumps = _find("numba.core.serialize", "dumps")
_CompileResult = _find("numba.core.compiler", "CompileResult")
_CAN_STORE = _dumps is not None and hasattr(_CompileResult, "_reduce") and hasattr(_CompileResult, "_rebuild")


def unavailable() -> list[str]:
    found = {name: hasattr(_KNOWN_OPTIONS, name) for name in _COMPILER_OPTIONS} | {
        "config.CACHE_DIR": hasattr(numba.config, "CACHE_DIR"),
        "cgutils.get_item_pointer": _item_pointer is not None,
        "event.Listener": _Listener is not None,
        "runtime.rtsys": hasattr(_runtime, "initialize"),
        "Dispatcher.get_overload": hasattr(_find("numba.core.dispatcher", "Dispatcher"), "get_overload"),
        "CompileResult._reduce": _CAN_STORE,
        "Cache._load_overload": hasattr(_find("numba.core.caching", "Cache"), "_load_overload"),
    }
    return [name for name, present in found.items() if not present]


def compiler_options(**wanted: bool) -> dict[str, bool]:
    """Those of the private options that this Numba takes. Each only saves time."""
    return {name: value for name, value in wanted.items() if hasattr(_KNOWN_OPTIONS, name)}


@contextmanager
def caching_in(folder: str | None) -> Iterator[bool]:
    """Whether functions decorated inside the block can be cached in `folder`.

    The setting is global and is read on decoration; the caller's own kernels must not see ours.
    """
    if folder is None or not hasattr(numba.config, "CACHE_DIR"):
        yield False
        return
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        yield True
    finally:
        numba.config.CACHE_DIR = previous


def on_first_compilation(action: Callable[[], object]) -> None:
    """Call `action` once, when Numba starts to compile and not only to load."""
    if not _Listener:
        return
    once = cache(action)
    members = {"on_start": lambda _, event: once(), "on_end": lambda _, event: None}
    with suppress(Exception):
        _find("numba.core.event", "register")("numba:compile", type("Notice", (_Listener,), members)())


def item_pointer(context: Any, builder: Any, kind: Any, value: Any, indices: list[Any]) -> Any:
    """The address of an array's element, in generated code. Indices are not wrapped or checked."""
    array = context.make_array(kind)(context, builder, value)
    with suppress(TypeError):  # also if there is none
        return _item_pointer(context, builder, kind, array, indices)
    address = builder.bitcast(array.data, ir.IntType(8).as_pointer())
    for axis, index in enumerate(indices):
        address = builder.gep(address, [builder.mul(index, builder.extract_value(array.strides, axis))])
    return address


def array_data(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return context.make_array(kind)(context, builder, value).data


def loading_lightly(dispatcher: Any) -> Any:
    """Numba sets up its whole compiler before it looks in the cache. Code that is there needs only the runtime."""
    store: Any = getattr(dispatcher, "_cache", None)
    if not (hasattr(_runtime, "initialize") and hasattr(store, "_load_overload")):
        return dispatcher
    in_full = store.load_overload

    def load(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            signature, context = arguments
            _runtime.initialize(context)
            compiled = store._load_overload(signature, context, **keywords)
            if compiled:
                return compiled
        return in_full(*arguments, **keywords)

    store.load_overload = load
    return dispatcher


def for_these_types(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel that does not work out its arguments' types at each call. They must always be those of these."""
    with suppress(Exception):  # an error in the kernel itself comes again at the first call
        signature = tuple(map(numba.typeof, arguments))
        dispatcher.compile(signature)
        return dispatcher.get_overload(signature)
    return dispatcher


def compiled_code(dispatcher: Any) -> dict[object, bytes]:
    """By argument types, what `with_fallback` can load. The kernel must have been made with a cache."""
    with suppress(Exception):
        return {signature: _dumps(result._reduce()) for signature, result in dispatcher.overloads.items()}
    return {}


def with_fallback(dispatcher: Any, stored_code: Callable[[Any, object], bytes | None]) -> Any:
    """Before compiling, the kernel asks `stored_code` with its Python function and its argument types."""
    store: Any = getattr(dispatcher, "_cache", None)
    if not (_CAN_STORE and hasattr(_runtime, "initialize") and hasattr(store, "load_overload")):
        return dispatcher
    from_cache = store.load_overload

    def load(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            signature, context = arguments
            code = stored_code(dispatcher.py_func, signature)
            if code is not None:
                _runtime.initialize(context)
                return _CompileResult._rebuild(context, *pickle.loads(code))
        return from_cache(*arguments, **keywords)

    store.load_overload = load
    return dispatcher
