"""What every stream is: chunks in, chunks out, and a state that can be saved. CONTRIBUTING.md shows how to add one."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Generic, SupportsIndex, TypeVar

import numpy as np

from dnakit.errors import DnakitError
from dnakit.util import container, migration

Input = TypeVar("Input")
Output = TypeVar("Output")
State = dict[str, np.ndarray]


def _as_stored(array: np.ndarray) -> np.ndarray:
    """Our files hold real numbers only."""
    return np.ascontiguousarray(array).view(np.float32) if np.iscomplexobj(array) else array


def _fits(found: np.ndarray, initial: np.ndarray, is_growing: bool) -> bool:
    shape = list(initial.shape)
    if is_growing and found.ndim == initial.ndim:
        axis = int(np.argmin(shape))  # the one that starts empty, or the only one
        shape[axis] = found.shape[axis]
    return found.dtype == initial.dtype and list(found.shape) == shape


class Stage(Generic[Input, Output]):
    """All that a stage remembers is in the arrays of `_state` and in its `_children`.

    That is what makes any chunking, and saving and resuming, give the same output.
    """

    _FORMAT: ClassVar[str] = ""  # of its saved state; without one, its arrays are stored among its parent's
    _GROWING: ClassVar[tuple[str, ...]] = ()  # arrays whose length varies
    _parts: Any = None  # what it is assembled from, if a saved state may ask for others
    _default_parts: Any = None
    _earlier_parts: Callable[[dict[str, Any]], Any] | None = None  # from what made a saved state
    _is_loaded = False
    _is_in_stream = False

    def process(self, chunk: Input, /) -> Output:
        """Take the next chunk, and return the output that is ready."""
        raise NotImplementedError

    def flush(self) -> Output:
        """End the stream, and return the rest of the output."""
        raise NotImplementedError

    @property
    def causal(self) -> bool:
        """Whether it serves a live stream. If not, it holds output back for seconds, until `flush` at the latest."""
        return True

    @property
    def delay(self) -> int:
        """In a live stream, the most samples or frames by which the output follows the input."""
        return 0

    @property
    def owed(self) -> int:
        """Samples or frames that went in and have not come out."""
        return 0

    def _initial_state(self) -> State:
        return {}

    def _children(self) -> "Mapping[str, Stage[Any, Any]]":
        return {}

    def _identity(self) -> dict[str, Any]:
        """What a saved state must agree with."""
        return {}

    def _check_state(self, arrays: State) -> None:
        """Refuse stored values that cannot be right. Shapes have been checked, and the children are loaded."""

    def _assemble(self, parts: Any) -> None:
        """Derive its children and its constant tables."""

    def _parts_for(self, made_by: dict[str, Any]) -> Any:
        """Those that go on with a saved state, which may have begun under earlier defaults."""
        if self._earlier_parts and made_by != self._identity():
            return self._earlier_parts(made_by)
        return self._parts

    def _use(self, parts: Any) -> None:
        if parts is not self._parts:
            self._assemble(parts)
            self._parts = parts

    def _start(self) -> None:
        """Begin afresh with the present parts. Nothing may change in place, so that a failed load can be undone."""
        for child in self._children().values():
            child._start()
        self._state = self._initial_state()
        self._notes: dict[str, bool] = {}  # whether each is a warning
        self._is_loaded = self._is_in_stream = False

    def reset(self) -> None:
        """Forget everything, as for a new recording."""
        for stage in self._family():
            stage._use(stage._default_parts)
        self._start()

    def stream(self, blocks: Iterable[Input]) -> Iterator[Output]:
        """`process` each block, then `flush`. It goes on from `load_state` or `process`, and else begins afresh."""
        if not (self._is_loaded or (self.owed and not self._is_in_stream)):
            self.reset()
        self._is_loaded = False
        self._is_in_stream = True
        yield from map(self.process, blocks)
        self._is_in_stream = False
        yield self.flush()

    def process_last(self, chunk: Input) -> Any:
        """`process` and `flush` as one call, for arrays with time on the last axis."""
        outputs: list[Any] = [self.process(chunk), self.flush()]
        return np.concatenate(outputs, axis=-1)

    def _family(self) -> "Iterator[Stage[Any, Any]]":
        yield self
        for child in self._children().values():
            yield from child._family()

    def all_notes(self) -> dict[str, bool]:
        return {text: warns for stage in self._family() for text, warns in stage._notes.items()}

    def _arrays(self) -> State:
        """Override this and `_restore` for what is kept in another form than it is stored in."""
        return self._state

    def _restore(self, arrays: State) -> None:
        for name, array in self._state.items():
            if name in self._GROWING:
                self._state[name] = arrays[name]
            else:
                array[...] = arrays[name]  # which keeps the alignment that kernels rely on

    def _stored_arrays(self) -> State:
        stored = {name: _as_stored(array) for name, array in self._arrays().items()}
        for name, child in self._children().items():
            stored |= {name: np.frombuffer(child.save_state(), np.uint8)} if child._FORMAT else child._stored_arrays()
        return stored

    def save_state(self) -> bytes:
        """Everything needed to go on later, in another process or on another machine."""
        return container.pack(self._FORMAT, {"made_by": self._identity()}, self._stored_arrays())

    def _load_arrays(self, stored: State) -> None:
        arrays = {}
        for name, initial in self._arrays().items():
            if not _fits(stored[name], _as_stored(initial), name in self._GROWING):
                raise DnakitError(f"the state's '{name}' has the wrong shape or type")
            arrays[name] = stored[name].view(initial.dtype)
        for name, child in self._children().items():
            if child._FORMAT:
                child._load(stored[name].tobytes())
            else:
                child._load_arrays(stored)
        self._check_state(arrays)
        self._restore(arrays)

    def _load(self, data: bytes) -> None:
        with migration.unpack(self._FORMAT, data) as saved:
            self._use(self._parts_for(saved.made_by))
            identity = self._identity()
            # Only what was saved is compared, so that a state outlives the arrival of new options.
            for name, value in saved.made_by.items():
                if identity.get(name) != value:
                    raise DnakitError(
                        f"the state was saved with {name}={value}, this denoiser has {identity.get(name)}"
                    )
            self._start()
            self._load_arrays(saved.upgraded(self._stored_arrays))

    def load_state(self, data: bytes) -> None:
        """Resume from `save_state` of one that was made alike. A state that is refused changes nothing.

        A stream that began under earlier defaults goes on with those, until `reset`.
        """
        before = [(stage, dict(vars(stage))) for stage in self._family()]
        try:
            self._load(data)
        except BaseException:
            for stage, attributes in before:
                stage.__dict__ = attributes
            raise
        self._is_loaded = True

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # From protocol 5 on, arrays may come back read-only, and kernels write to ours.
        return (pickle.loads, (pickle.dumps(self, 4),)) if int(protocol) > 4 else super().__reduce_ex__(protocol)


class Chain(Stage[np.ndarray, np.ndarray]):
    """Each of the named stages feeds the next."""

    def __init__(self, stages: Mapping[str, Stage[np.ndarray, np.ndarray]]) -> None:
        self._stages = dict(stages)
        self.reset()

    def _children(self) -> Mapping[str, Stage[Any, Any]]:
        return self._stages

    @property
    def causal(self) -> bool:
        return all(stage.causal for stage in self._stages.values())

    @property
    def delay(self) -> int:
        return sum(stage.delay for stage in self._stages.values())

    @property
    def owed(self) -> int:
        return sum(stage.owed for stage in self._stages.values())

    def process(self, samples: np.ndarray) -> np.ndarray:
        for stage in self._stages.values():
            samples = stage.process(samples)
        return samples

    def flush(self) -> np.ndarray:
        first, *others = self._stages.values()
        samples = first.flush()
        for stage in others:
            samples = stage.process_last(samples)
        return samples
