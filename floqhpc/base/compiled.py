"""How kernels are compiled, and the bit operations they share."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import intrinsic


def _compiled_sources() -> list[bytes]:
    """Every source file that has compiled code, and all that those import, since their constants are compiled in."""
    package = Path(__file__).parents[1]
    texts = {".".join(p.relative_to(package).with_suffix("").parts): p.read_bytes() for p in package.rglob("*.py")}
    names = [name for name, text in texts.items() if re.search(rb"@(kernel|bare_kernel|inlined|intrinsic)", text)]
    for name in names:  # the list grows on the way
        for module, imported in re.findall(r"from floqhpc\.([\w.]+) import ([\w, ]*)", texts[name].decode()):
            candidates = {module, *(f"{module}.{member.strip()}" for member in imported.split(","))}
            names += candidates.intersection(texts).difference(names)
    return [texts[name] for name in sorted(names)]


@cache
def _fingerprint() -> str:
    """Of the sources, and of the processor that they are compiled for."""
    processor = repr(cpu_target.target_context.codegen().magic_tuple()).encode()
    return hashlib.sha256(b"".join([processor, *_compiled_sources()])).hexdigest()[:12]


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile with numba on first use, and cache the result if any folder can be written."""
    # The cache is filed under this name. numba watches only a kernel's own file, so after an upgrade it could run old
    # code that the kernel calls. And it numbers the files of one name without a lock, so two kinds of node that share a
    # home could leave the code of one in the place of the other.
    function.__qualname__ += f"_{_fingerprint()}"
    try:
        compiled: Any = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:
        return numba.njit(error_model="numpy", **options)(function)
    # numba has no public way to make its cache optional.
    store, load = compiled._cache, compiled._cache.load_overload

    def load_matching(types: Any, context: Any) -> Any:
        """Ranks that compile for different argument types at one time can mix up those files too."""
        found = load(types, context)
        return found if found and found.signature.args == tuple(getattr(types, "args", types)) else None

    store.load_overload, store.save_overload = _harmless(load_matching), _harmless(store.save_overload)
    return compiled


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that neither makes nor is handed back an array, and so can do without counting references.

    numba counts them with atomic instructions, and leaves those inside loops that branch.
    """
    return kernel(function, _nrt=False)


def _harmless(access: Callable[..., Any]) -> Callable[..., Any]:
    """A cache that is full, read-only, stale or damaged then only costs a compilation."""

    def guarded(*arguments: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            return access(*arguments)

    return guarded


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is always compiled into the kernels that call it."""
    options: dict[str, Any] = {"forceinline": True, "error_model": "numpy", "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._waiting = [announce]

    def on_start(self, _: Any) -> None:
        if self._waiting:
            self._waiting.pop()()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def before_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if a kernel is not in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield


@intrinsic
def _count_bits(context: Any, bits: Any) -> Any:
    return numba.int64(numba.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@kernel
def count_bits(bits: int) -> int:
    return _count_bits(bits)  # type: ignore[call-arg]


@kernel
def sign(bits: int) -> float:
    """(−1) to the number of set bits."""
    return 1.0 - 2.0 * (_count_bits(bits) & 1)  # type: ignore[call-arg]
