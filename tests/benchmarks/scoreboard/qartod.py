"""The same readings through ioos_qc's QARTOD tests.

It ships no thresholds, and makes no rows. These thresholds were chosen on the same records as `field`'s. Samples that
fail, or that their sensor disowns, leave the mean; a half hour that loses a tenth of them is withheld.
"""

import numpy as np
from ioos_qc import qartod

from tests.benchmarks.scoreboard.editions import U
from tests.benchmarks.scoreboard.faults import TIP_MM, UNIT

_PREFIXES = {"rh": "RH", "probe": "tempRH", "air": "tempSingle", "baro": "staPres"}
_DISOWNED = {"rh": ("purge",), "probe": ("purge",), "air": ("fan", "heater"), "baro": ("error",)}
# A flat line's tolerance and seconds.
_FLAT = {"rh": (0.05, 4 * 3600), "probe": (0.005, 3600), "air": (0.005, 3600), "baro": (0.0005, 7200)}
_RANGES = {"rh": (-1, 105), "probe": (-80, 56.7), "air": (-89.2, 56.7)}
_MOST_TIPS_A_MINUTE = 24 / TIP_MM


def _fails(signal, values, period_s, limits):
    times = np.datetime64("2020-01-01") + np.arange(len(values)) * np.timedelta64(period_s, "s")
    step = UNIT[signal] * (3 if period_s >= 60 else 1)
    tolerance, flat_s = _FLAT[signal]
    # Its flat-line test holds a window for every sample, so it is given one sample a minute.
    every = max(1, 60 // period_s)
    flat = qartod.flat_line_test(values[::every], times[::every], flat_s, flat_s, tolerance)
    results = (
        qartod.gross_range_test(values, limits),
        qartod.spike_test(values, fail_threshold=step / 2),
        qartod.rate_of_change_test(values, times, step / period_s),
        np.repeat(flat, every),
    )
    return np.isin(results, (qartod.QartodFlags.SUSPECT, qartod.QartodFlags.FAIL)).any(axis=0)


def half_hours(sensors, standard_kpa):
    found, slots = {}, 1800 // sensors.period_s
    for signal, values in sensors.values.items():
        if signal == "rain":
            bad = qartod.gross_range_test(values, (0, _MOST_TIPS_A_MINUTE)) == qartod.QartodFlags.FAIL
            lost = (np.isnan(values) | sensors.states["stuck"]).reshape(-1, slots).mean(axis=1)
            total = np.nansum(values.reshape(-1, slots), axis=1) * TIP_MM
            withheld = np.asarray(bad).reshape(-1, slots).any(axis=1) | (lost >= 0.1)
            found["secPrecip"] = np.where(withheld, np.nan, total), 2 * U["rain"] * total
            continue
        bad = _fails(signal, values, sensors.period_s, _RANGES.get(signal, (standard_kpa - 10, standard_kpa + 10)))
        bad |= np.isnan(values) | np.any([sensors.states[state] for state in _DISOWNED[signal]], axis=0)
        kept = np.ma.array(values, mask=bad).reshape(-1, slots)
        uncertainty = 2 * np.ma.sqrt(kept.var(axis=1, ddof=1) / kept.count(axis=1) + U[signal] ** 2)
        mean = np.where(10 * kept.count(axis=1) > 9 * slots, kept.mean(axis=1).filled(np.nan), np.nan)
        found[_PREFIXES[signal]] = mean, uncertainty.filled(np.nan)
    return found
