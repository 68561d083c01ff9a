"""Area control error."""

from agc.model.system import Mode


def area_control_error_mw(
    mode: Mode,
    bias_mw_per_tenth_hz: float,
    interchange_error_mw: float | None,
    frequency_error_hz: float | None,
) -> float | None:
    """ACE = (NI_actual - NI_scheduled) - 10 B (f - f_scheduled), or the half that the mode uses.

    None if a term that the mode needs is unknown.
    """
    if mode is Mode.FLAT_FREQUENCY:
        interchange_error_mw = 0.0
    elif mode is Mode.FLAT_TIE_LINE:
        frequency_error_hz = 0.0
    if interchange_error_mw is None or frequency_error_hz is None:
        return None
    return interchange_error_mw - 10 * bias_mw_per_tenth_hz * frequency_error_hz
