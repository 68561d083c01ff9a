"""Automatic generation control over MQTT.

The public Python API is what `__all__` names. Submodules are internal and may change.
"""

from importlib.metadata import version

__version__ = version("agc")

__all__ = ["__version__"]
