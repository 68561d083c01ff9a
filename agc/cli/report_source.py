"""Where `agc report` gets its samples: a file, a state directory or a running daemon."""

import http.client
import urllib.error
import urllib.request
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import msgspec

from agc.errors import Fault, Findings, InputError
from agc.formats.history_csv import ROUTE, AreaHistory, history_text
from agc.formats.text import read_text
from agc.model.record import Samples
from agc.model.scoring import Terms
from agc.service.addresses import DEFAULT_HTTP
from agc.store.database import reading
from agc.store.history import HISTORY, read_samples
from agc.store.state import STATE, read_kept

MAX_RECORD_BYTES = 2 * 2**30
"""A year of samples, two seconds apart."""
_TIMEOUT_S = 30.0
_REMEDY = f"give the daemon's --http address, as in http://{DEFAULT_HTTP}"


def source_text(source: str, area: str | None, findings: Findings) -> str:
    if source.lower().startswith(("http://", "https://")):
        return _fetch(source, area)
    if Path(source).is_dir():
        return stored_history(Path(source))
    if not Path(source).exists() and source.rpartition(":")[2].isdigit():
        raise InputError(Fault(source, "there is no such file", f"for a daemon, {_REMEDY}"))
    return read_text(Path(source), findings, most_bytes=MAX_RECORD_BYTES)


def stored_history(directory: Path) -> str:
    """Units have no totals for the span that retention has left."""
    with reading(directory, STATE) as connection:
        _, scores = read_kept(connection)
    with reading(directory, HISTORY) as connection:
        areas = {
            area: AreaHistory(
                msgspec.convert(saved["terms"], Terms),
                {},
                [Samples.from_rows(read_samples(connection, area))],
            )
            for area, saved in scores.items()
        }
    return "".join(history_text(directory.resolve().name, areas))


def _fetch(url: str, area: str | None) -> str:
    if "@" in url:  # The URL is not repeated, since it holds a secret.
        raise InputError(Fault("SOURCE", "user names and passwords are not supported", _REMEDY))
    # A daemon is on the operator's own network, which a proxy for the internet cannot reach.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        parts = urlsplit(url)
        path = parts.path.removesuffix(ROUTE).removesuffix("/metrics").rstrip("/") + ROUTE
        query = urlencode({"area": area}) if area else parts.query
        route = parts._replace(path=path, query=query).geturl()
        with opener.open(route, timeout=_TIMEOUT_S) as response:
            if response.headers.get_content_type() == "text/csv":
                return str(response.read().decode())
        cause = f"{ROUTE} is not CSV there"
    except urllib.error.HTTPError as error:
        with error:
            answer = error.read(500).decode(errors="replace").strip()
        if answer.startswith("the daemon has no area"):
            cause, _, remedy = answer.partition("; ")
            raise InputError(Fault("--area", cause, remedy)) from None
        cause = f"{ROUTE} answers {error.code} there"
    except (OSError, ValueError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        cause = f"cannot get the history ({getattr(reason, 'strerror', None) or reason})"
    raise InputError(Fault(url, cause, _REMEDY))
