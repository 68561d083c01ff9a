"""Curves given directly: a polynomial, points, or points of the incremental."""

from itertools import pairwise

from agc.errors import Findings
from agc.formats.toml_table import Table
from agc.model.curves import Curve, Points
from agc.model.fitting import fit_polynomial

FORMS = ("polynomial", "points", "incremental_points")
_HIGHEST_FIT = 6


def read_curve(
    unit: Table, key: str, limits_mw: tuple[float, float], findings: Findings
) -> Curve | None:
    if key not in unit:
        return None
    if not isinstance(unit.raw(key), dict):
        unit.fault(key, f"{key} names no form", f"write {key}.polynomial or {key}.points")
        return None
    table = unit.table(key)
    table.allow(*FORMS, "at_first_point", "fit_degree")
    forms = [form for form in FORMS if form in table]
    if len(forms) > 1:
        table.fault(None, "it has more than one form", f"keep one of {', '.join(forms)}")
    elif not forms and not table.has_misspelling():
        table.fault(None, "it has no form", f"give one of {', '.join(FORMS)}")
    for extra, form in (("at_first_point", "incremental_points"), ("fit_degree", "points")):
        if extra in table and forms and form not in forms:
            table.fault(extra, f"{extra} goes only with {form}", "remove it")
    if len(forms) != 1:
        return None

    if "polynomial" in table:
        coefficients = table.numbers("polynomial")
        return Curve.polynomial(coefficients) if coefficients else None
    if (points := _rising_points(table, forms[0])) is None:
        return None
    subject = f"{key} of {unit.raw('name')}"
    announce_extension(subject, points, limits_mw, findings)
    if "points" in table:
        return fitted(table, subject, points, findings) or Curve.through(points)
    first_mw, first_price = points[0]
    return Curve.with_incremental(
        points, (first_mw, table.number("at_first_point", first_mw * first_price))
    )


def _rising_points(table: Table, key: str) -> Points | None:
    points = table.rows(key, 2, "[[mw, value], ...]")
    if points is not None and (len(points) < 2 or not rises(points)):
        table.fault(key, f"{key} do not rise in MW", "give 2 or more, lowest MW first")
        return None
    return points


def rises(points: Points) -> bool:
    return all(before[0] < after[0] for before, after in pairwise(points))


def announce_extension(
    subject: str, points: Points, limits_mw: tuple[float, float], findings: Findings
) -> None:
    rounding_mw = 1e-6 * max(map(abs, limits_mw))
    if points[0][0] > limits_mw[0] + rounding_mw or points[-1][0] < limits_mw[1] - rounding_mw:
        findings.note(f"the points for the {subject} stop short of its limits: extending the curve")


def fitted(table: Table, subject: str, points: Points, findings: Findings) -> Curve | None:
    """The least-squares polynomial, if the table asks for one. Its error is announced."""
    degree = table.whole_number("fit_degree", least=1, most=min(len(points) - 1, _HIGHEST_FIT))
    if degree is None:
        return None
    fit = fit_polynomial(points, degree)
    findings.note(
        f"the {subject} is fitted with degree {degree:g}: the error over its {len(points)} points "
        f"is {fit.rms_error_pct:.2g}% RMS and {fit.worst_error_pct:.2g}% at worst"
    )
    return fit.curve
