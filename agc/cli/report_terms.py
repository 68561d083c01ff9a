"""The terms that a report scores by: from options, a system file, the history, or defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agc.cli.period import ALL_TIME, Period, clock_time
from agc.errors import Fault, Findings, InputError, listing, suggest
from agc.formats.samples_csv import SampleFile, usual_nominal_hz
from agc.model.record import Samples, UnitTotals
from agc.model.scoring import Terms
from agc.model.system import System
from agc.model.terms_history import Span, TermsHistory, merge_alike

_DEFAULT_AREA = "main"
_SLOWEST_SCAN_S = 6.0


@dataclass(frozen=True)
class Given:
    """On the command line."""

    system: System | None = None
    area: str | None = None
    bias: float | None = None
    epsilon1: float | None = None
    nominal: float | None = None
    scan: float | None = None
    disturbance: float | None = None
    level1: float | None = None
    level2: float | None = None
    period: Period = ALL_TIME

    def check(self, findings: Findings) -> None:
        for name in ("epsilon1", "nominal", "scan", "disturbance", "level1", "level2"):
            if (value := getattr(self, name)) is not None and not 1e-6 <= value < 1e9:
                findings.fault(f"--{name}", f"it is {value:g}", "give a number above 0")
        if self.bias is not None and not -1e9 < self.bias <= -1e-6:
            findings.fault("--bias", f"it is {self.bias:g}", "bias is negative, in MW/0.1 Hz")
        if 1 <= (self.epsilon1 or 0) < 1e9:
            findings.fault("--epsilon1", f"it is {self.epsilon1:g}", "give it in Hz, as in 0.018")
        if (self.level1 is None) != (self.level2 is None):
            findings.fault("--level1", "it goes with --level2", "give both")
        elif (self.level2 or 0) < (self.level1 or 0):
            findings.fault("--level2", "it is below --level1", "level 2 is the wider range")


@dataclass(frozen=True)
class Record:
    """What a report scores for one area."""

    samples: Samples
    spans: list[Span]
    """The same samples, split wherever their terms change."""
    units: Mapping[str, UnitTotals]
    """Over the time of the samples."""

    @property
    def terms(self) -> Terms:
        """Those of the last sample."""
        return self.spans[-1].terms

    def terms_at(self, ts: float) -> Terms:
        return next((span.terms for span in self.spans if ts <= span.samples.ts[-1]), self.terms)


def records_of(file: SampleFile, given: Given, findings: Findings) -> dict[str, Record]:
    records = {}
    for name, samples in _named_areas(file, given).items():
        with findings.gathering():
            samples = _scheduled(samples, given, findings, ours=name in file.preamble.terms)
        with findings.gathering():
            spans = _spans(name, samples, file.preamble.terms.get(name), given, findings)
            samples = _within(given.period, name, samples)
            records[name] = Record(samples, spans, _units(name, samples, file, findings))
    findings.raise_faults()
    return records


def _named_areas(file: SampleFile, given: Given) -> dict[str, Samples]:
    known = [area.name for area in given.system.areas] if given.system else []
    areas = file.areas
    if "" in areas:
        if len(known) > 1 and not given.area:
            cause = "the system has several areas, and the file names none"
            raise InputError(Fault("--area", cause, f"give one of {listing(known)}"))
        areas = {given.area or (known or [_DEFAULT_AREA])[0]: file.areas[""]}
    if known and (unknown := [name for name in areas if name not in known]):
        raise InputError(
            *(Fault("--system", f'it has no area "{n}"', suggest(n, known)) for n in unknown)
        )
    if given.bias and len(areas) > 1:
        cause = f"{listing(areas)} each have a bias of their own"
        raise InputError(Fault("--bias", cause, "choose one with --area, or give --system"))
    return areas


def _within(period: Period, name: str, samples: Samples) -> Samples:
    first, end = samples.ts.searchsorted(period).tolist()
    if first == end:
        option = "--from" if first else "--to"
        span = f"{clock_time(samples.ts[0])} to {clock_time(samples.ts[-1])}"
        raise InputError(Fault(option, f"{name} has no sample in that time", f"it has {span}"))
    return samples[first:end]


def _spans(
    name: str, samples: Samples, recorded: TermsHistory | None, given: Given, findings: Findings
) -> list[Span]:
    """The samples of the period with their terms. Options override those of every span."""
    if recorded is None:
        terms = _terms(name, samples, None, given, findings)
        return [Span(terms, _within(given.period, name, samples))]
    return merge_alike(
        Span(_terms(name, span.samples, span.terms, given, findings), span.samples)
        for span in recorded.split(_within(given.period, name, samples))
    )


def _terms(
    name: str, samples: Samples, recorded: Terms | None, given: Given, findings: Findings
) -> Terms:
    scan_s = given.scan or (recorded.scan_s if recorded else _scan_s(samples))
    if given.system:
        terms = given.system.terms(name)
    elif recorded:
        terms = recorded
    elif given.bias:
        terms = Terms(given.bias, System.epsilon1_hz, scan_s)
        if not given.epsilon1:
            findings.note(f"no --epsilon1: assuming {terms.epsilon1_hz} Hz, NERC's Eastern value")
    else:
        remedy = "give it in MW/0.1 Hz, as in --bias -100, or give --system"
        raise InputError(Fault("--bias", "the scores need the area's frequency bias", remedy))
    if scan_s > 61:
        findings.note(f"samples {scan_s:g} s apart are too few for CPS1 and BAAL")
    elif scan_s > _SLOWEST_SCAN_S:
        findings.note(f"samples are {scan_s:g} s apart, where NERC asks for {_SLOWEST_SCAN_S:g} s")
    scoring = _stated(
        disturbance_mw=given.disturbance, level1_mw=given.level1, level2_mw=given.level2
    )
    changes = _stated(bias_mw_per_tenth_hz=given.bias, epsilon1_hz=given.epsilon1, scan_s=scan_s)
    return replace(terms, scoring=replace(terms.scoring, **scoring), **changes)


def _stated(**values: float | None) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _scan_s(samples: Samples) -> float:
    if len(samples) < 2:
        cause = "one sample does not show how often they come"
        raise InputError(Fault("--scan", cause, "give more rows, or the seconds between samples"))
    return float(f"{np.median(np.diff(samples.ts)):.3g}")


def _scheduled(samples: Samples, given: Given, findings: Findings, *, ours: bool) -> Samples:
    """With nominal frequency wherever the file gives no schedule."""
    lacking = np.isnan(samples.scheduled_frequency_hz)
    if ours or not lacking.any():
        return samples
    usual_hz = usual_nominal_hz(samples.frequency_hz)
    nominal_hz = given.nominal or (given.system.nominal_hz if given.system else usual_hz)
    valid_hz = samples.frequency_hz[~np.isnan(samples.frequency_hz)]
    if not valid_hz.size:
        return samples
    if nominal_hz is None or abs(valid_hz.mean() / nominal_hz - 1) > 0.05:
        expected = f"{nominal_hz:g}" if nominal_hz else "50 or 60"
        cause = f"the file's frequency is about {valid_hz.mean():.4g} and not {expected} Hz"
        raise InputError(Fault("--nominal", cause, "give frequency in Hz, and its nominal value"))
    if not (given.nominal or given.system):
        findings.note(f"no --nominal: taking {nominal_hz:g} Hz as the scheduled frequency")
    scheduled_hz = np.where(lacking, nominal_hz, samples.scheduled_frequency_hz)
    return replace(samples, scheduled_frequency_hz=scheduled_hz)


def _units(
    name: str, samples: Samples, file: SampleFile, findings: Findings
) -> dict[str, UnitTotals]:
    units = file.preamble.units.get(name, {})
    travel_mw = sum(unit.travel_mw for unit in units.values())
    if units and not math.isclose(
        travel_mw, np.nansum(samples.travel_mw), rel_tol=1e-4, abs_tol=1e-6
    ):
        findings.note(f"the totals of the units of {name} are not of these rows: leaving them out")
        return {}
    return units
