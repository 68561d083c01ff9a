"""Automatic generation control over MQTT.

The public Python API is what `__all__` names. Submodules are internal and may change.
"""

from agc.api import economic_dispatch, load_system
from agc.dispatch.result import Dispatch, UnitDispatch
from agc.errors import InputError, NoSolution
from agc.model.system import System
from agc.version import __version__

__all__ = [
    "Dispatch",
    "InputError",
    "NoSolution",
    "System",
    "UnitDispatch",
    "__version__",
    "economic_dispatch",
    "load_system",
]
