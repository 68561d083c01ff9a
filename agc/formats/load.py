"""Finding and loading SYSTEM, the same way for every command."""

import os
from pathlib import Path

from agc.errors import Fault, InputError, listing
from agc.formats.matpower import read_case
from agc.formats.matpower_network import read_network
from agc.formats.system_toml import read_system_file
from agc.model.network import Network
from agc.model.system import System

_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel carries config/ inside the package; a checkout has it beside the package.
EXAMPLES = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"


def locate(given: str | os.PathLike[str], examples: Path) -> Path:
    """The file at that path or, failing that, the shipped example of that name."""
    path = Path(given)
    shipped = {example.stem: example for example in sorted(examples.glob("*.*"))}
    if os.path.lexists(path):
        return path
    if str(given) in shipped:
        return shipped[str(given)]
    remedy = f"check the path, or name an example: {listing(shipped)}"
    raise InputError(Fault(str(given), "there is no such file", remedy))


def load_system(path: str | os.PathLike[str]) -> System:
    """Read a TOML system file or a MATPOWER `.m` case. Raises `InputError` with every fault."""
    found = locate(path, EXAMPLES)
    return read_case(found) if found.suffix.lower() == ".m" else read_system_file(found)


def load_network(path: str, *, costs: bool) -> Network:
    """Of a case, or of a system file. Without `costs`, a case's cost table is not looked at."""
    found = locate(path, EXAMPLES)
    if found.suffix.lower() == ".m":
        return read_network(found, costs=costs)
    return network_in(read_system_file(found), path)


def network_in(system: System, path: str) -> Network:
    if system.network is None:
        raise InputError(
            Fault(path, "it has no network", 'give a .m case, or add network = "case.m"')
        )
    return system.network
