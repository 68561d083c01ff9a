"""A whole control centre as bytes, with all that its regulators have learnt.

An image fits only the code and the system that made it. All that must last is in an `AreaSnapshot`.
"""

import copy
import hashlib
import io
import pickle
from dataclasses import replace
from enum import Enum
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from agc.control.centre import ControlCentre
from agc.model.system import System
from agc.store.database import Damaged

_PURE_PACKAGES = ("control", "dispatch", "model", "network")
"""Their classes have no socket, clock or file. An image can name few others."""
_OTHERS = {
    "builtins": {"complex", "slice"},
    "collections": {"Counter", "deque"},
    "datetime": {"date", "timedelta", "timezone"},
    "scipy.sparse._csc": {"csc_array"},
    "scipy.sparse._csr": {"csr_array"},
    "zoneinfo": {"ZoneInfo"},
    __name__: {"_array", "_scalar"},
}


def dump(centre: ControlCentre) -> bytes:
    bare, buffer = copy.copy(centre), io.BytesIO()
    bare.on_error = None
    _Pickler(buffer, protocol=5).dump(bare)
    return buffer.getvalue()


def load(image: bytes) -> ControlCentre:
    try:
        centre = _Unpickler(io.BytesIO(image)).load()
    except Exception as error:  # Bad bytes can raise almost anything.
        raise Damaged(f"a checkpoint: {error}") from None
    if not isinstance(centre, ControlCentre):
        raise Damaged("a checkpoint holds no control centre")
    return centre


def system_fingerprint(system: System) -> str:
    def plain(value: object) -> object:
        if isinstance(value, np.ndarray):
            return value.shape, value.tobytes()
        return value.item() if isinstance(value, np.generic) else str(value)

    # A name may come from the file's, and notes hold paths.
    network = system.network and replace(system.network, name="", notes=())
    bare = replace(
        system,
        name="",
        notes=(),
        network=network,
        plan=replace(system.plan, forecast=None, given=None),
    )
    return hashlib.sha256(msgspec.msgpack.encode(bare, enc_hook=plain, order="sorted")).hexdigest()


@cache
def code_fingerprint() -> str:
    digest = hashlib.sha256(f"{version('numpy')} {version('scipy')}".encode())
    for package in _PURE_PACKAGES:
        for path in sorted((Path(__file__).parent.parent / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Each of these would otherwise name a function that could do anything."""
        if isinstance(value, np.ndarray):
            order = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
            return _array, (value.dtype.str, value.shape, order, value.tobytes(order))  # type: ignore[arg-type]
        if isinstance(value, np.generic):
            return _scalar, (value.dtype.str, value.item())
        if isinstance(value, Enum):
            return type(value), (value.value,)
        if isinstance(value, ZoneInfo):
            return ZoneInfo, (value.key,)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name in _OTHERS.get(module, ()):
            return super().find_class(module, name)
        if module.startswith(tuple(f"agc.{package}." for package in _PURE_PACKAGES)):
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"it names {module}.{name}")


def _array(dtype: str, shape: tuple[int, ...], order: Any, data: bytes) -> Any:
    return np.frombuffer(data, dtype).reshape(shape, order=order).copy(order)


def _scalar(dtype: str, value: object) -> Any:
    return np.dtype(dtype).type(value)
