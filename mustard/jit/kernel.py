"""The `@kernel` decorator: numba compilation, cached in the user's cache folder.

numba's own cache sits beside the source, which may be read-only, and watches only the file that a function
is written in, so a kernel would keep a stale copy of a callee from another file. Here a kernel's cache is keyed
by the text of every module of its package (folder). A kernel therefore calls only kernels of its own package.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching
from numba.core.runtime import rtsys

from mustard.jit.linking import PartCompiler
from mustard.jit.store import CheckedFiles

Function = TypeVar("Function", bound=Callable[..., Any])

_SUBKERNEL = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": PartCompiler,
}


def cache_folder() -> Path:
    """Where Mustard keeps what it can make again: `$MUSTARD_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("MUSTARD_CACHE") or platformdirs.user_cache_dir("mustard"))


@cache
def _folder_for(package: Path) -> str | None:
    """The cache folder for the kernels of one package, or None if it cannot be written."""
    digest = hashlib.sha256(numba.__version__.encode() + Path(__file__).read_bytes())
    for source in sorted(package.glob("*.py")):
        digest.update(source.read_bytes())
    folder = cache_folder() / "kernels" / f"{package.name}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file = source
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str | None:
        return _folder_for(Path(self._py_file).parent)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name already stands for the source

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)


class _Store(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Store

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = CheckedFiles(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole compiler, which takes 0.4 s. Compiled code needs only the runtime.
        rtsys.initialize(context)
        stored = self._load_overload(signature, context)
        if stored is None:
            _announce("compiling for this machine; that takes up to a minute, and only the first time")
        return stored

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _announce(f"{cache_folder()}: {error.strerror}, so the next run compiles again")


@cache
def _announce(text: str) -> None:
    logging.getLogger("mustard").warning(text)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the interpreter lock, so threads run it side by side."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if _folder_for(Path(function.__code__.co_filename).parent) is None:
        _announce(f"{cache_folder()} cannot be written, so every run compiles for up to a minute; set MUSTARD_CACHE")
    elif not numba.config.DISABLE_JIT:
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It counts no references, so it cannot allocate an array."""
    return cast(Function, numba.extending.register_jitable(**_SUBKERNEL)(function))


def inlined(function: Function) -> Function:
    """A subkernel of an innermost loop, where a call would cost more than the work."""
    return cast(Function, numba.extending.register_jitable(forceinline=True, **_SUBKERNEL)(function))
