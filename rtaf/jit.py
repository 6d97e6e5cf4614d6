"""The one way in which rtaf compiles code."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (rtaf[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Lets sums vectorise. Full fastmath would also remove the NaN checks.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}

caching = True  # off in the processes that compile for others: see graph/binding.py


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, reorder: bool = False, allocates: bool = False, inline: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, reorder: bool = False, allocates: bool = False, inline: bool = False) -> Any:
    """Compile a function with numba: cached, without the GIL, and with NaN in place of ZeroDivisionError.

    A kernel cannot make arrays, which keeps memory fixed and spares it all reference counting;
    `allocates=True` lifts that. `reorder=True` lets the compiler reorder arithmetic, so that sums vectorise.
    A kernel that returns a view of an array needs `inline=True`.
    """
    if function is None:
        return partial(kernel, reorder=reorder, allocates=allocates, inline=inline)
    compiler = partial(
        cast(Any, numba.njit),
        nogil=True,
        error_model="numpy",
        fastmath=_REORDER if reorder else False,
        inline="always" if inline else "never",
        forceinline=True,  # a call passes every field of every array in a node's state, one by one
        no_cfunc_wrapper=True,
        _nrt=allocates,
    )
    source = getattr(sys.modules.get(function.__module__), "__file__", None)
    if source is None or not Path(source).is_file():
        return compiler()(function)
    # numba names cache files after the function, and would miss a change to a callee in another file.
    function.__qualname__ += f"_{_digest(Path(source))}"
    try:
        return compiler(cache=caching)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder can be written
        return compiler()(function)


@cache
def _digest(source: Path) -> str:
    """Changes whenever the file does, or any rtaf module that it imports, however indirectly."""
    found, queue = {source}, [source]
    while queue:
        new = _read(queue.pop())[1] - found
        found |= new
        queue += new
    checked = bytes([bool(cast(Any, numba.config).BOUNDSCHECK)])
    return hashlib.sha256(checked + b"".join(sorted(_read(path)[0] for path in found))).hexdigest()[:8]


@cache
def _read(source: Path) -> tuple[bytes, set[Path]]:
    """A file's hash, and the rtaf files that it imports at its top level."""
    text = source.read_bytes()
    candidates = set()
    for module, names in _IMPORT.findall(text.decode(errors="replace")):
        base = _ROOT.joinpath(*module.split("."))
        candidates |= {base.with_suffix(".py"), base / "__init__.py"}
        candidates |= {base / f"{name}.py" for name in re.findall(r"\w+", names)}
    return hashlib.sha256(text).digest(), {path for path in candidates if path.is_file()}
