"""Where `agc report` gets its samples: a file, a state directory or a running daemon."""

import http.client
import urllib.error
import urllib.request
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from agc.cli.period import Period
from agc.cli.report_tables import time_text
from agc.errors import Fault, Findings, InputError
from agc.formats.history_csv import ROUTE, AreaHistory, history_text
from agc.formats.text import read_text
from agc.model.record import Samples
from agc.model.terms_history import TermsHistory
from agc.service.addresses import DEFAULT_HTTP
from agc.store.database import reading
from agc.store.history import HISTORY, read_samples
from agc.store.state import STATE, read_kept

MAX_RECORD_BYTES = 2 * 2**30
"""A year of samples, two seconds apart."""
_TIMEOUT_S = 30.0
_REMEDY = f"give the daemon's --http address, as in http://{DEFAULT_HTTP}"


def source_text(source: str, area: str | None, period: Period, findings: Findings) -> str:
    if source.lower().startswith(("http://", "https://")):
        return _fetch(source, area)
    if Path(source).is_dir():
        return stored_history(Path(source), area, period, findings)
    if not Path(source).exists() and source.rpartition(":")[2].isdigit():
        raise InputError(Fault(source, "there is no such file", f"for a daemon, {_REMEDY}"))
    return read_text(Path(source), findings, most_bytes=MAX_RECORD_BYTES)


def stored_history(directory: Path, chosen: str | None, period: Period, findings: Findings) -> str:
    """Of every area. Units have no totals for the span that retention has left.

    `chosen` and `period` say which samples will be scored, and so which deserve a note.
    """
    with reading(directory, STATE) as connection:
        _, scores = read_kept(connection)
    areas = {}
    with reading(directory, HISTORY) as connection:
        for area, saved in scores.items():
            terms = TermsHistory.load(saved)
            samples = Samples.from_rows(read_samples(connection, area))
            areas[area] = AreaHistory(terms.latest, {}, [samples], terms.former)
            if chosen in (None, area):
                first, end = samples.ts.searchsorted(period).tolist()
                _note_unknown_terms(area, samples[first:end], terms, findings)
    return "".join(history_text(directory.resolve().name, areas))


def _note_unknown_terms(
    area: str, samples: Samples, terms: TermsHistory, findings: Findings
) -> None:
    known_from_ts = terms.known_from_ts
    if known_from_ts is None or not len(samples) or samples.ts[0] >= known_from_ts:
        return
    which = f"the samples of {area}"
    if known_from_ts <= samples.ts[-1]:
        which += f" before {time_text(known_from_ts)} UTC"
    findings.note(
        f"the bias and other terms of {which} were not stored: assuming the earliest that are "
        "known; samples that an earlier release took in a flat mode hold that mode's ACE"
    )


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
