"""Count the good half hours that each method withholds, and the wrong ones that it passes."""

import random
from collections import Counter, defaultdict

import numpy as np

from metlogger_host.kit.simulation import standard_pressure_kpa
from tests.benchmarks.scoreboard import editions, faults
from tests.engine import gravity, probe_dew_point_c, sea_level_kpa

# The sensors whose faults can reach each quantity, its own first.
SENSORS_OF = {
    "RH": ("rh",),
    "tempRH": ("rh",),
    "dewTemp": ("rh",),
    "tempSingle": ("air",),
    "staPres": ("baro",),
    "corPres": ("baro", "air", "rh"),
    "secPrecip": ("rain",),
}
# Tables round their values.
_LAST_DECIMAL = {"RH": 0.01, "staPres": 1e-5, "corPres": 1e-5}


def elevation_m(record):
    """Where the standard atmosphere has the record's mean pressure."""
    mean_kpa = record.weather["kpa"].mean() if "kpa" in record.weather else 100
    return min(range(0, 5000, 10), key=lambda height_m: abs(standard_pressure_kpa(height_m) - mean_kpa))


def truth(sensors, height_m):
    """Each half hour's value in the clean record; NaN unless the record has all of its samples."""

    def mean(values):
        return values.reshape(-1, 1800 // sensors.period_s).mean(axis=1)

    values = sensors.values
    signals = {"RH": "rh", "tempRH": "probe", "tempSingle": "air", "staPres": "baro"}
    found = {prefix: mean(values[signal]) for prefix, signal in signals.items() if signal in values}
    if "rh" in values:
        with np.errstate(invalid="ignore"):
            found["dewTemp"] = mean(np.vectorize(probe_dew_point_c)(values["rh"], values["probe"]))
    if "rh" in values and "baro" in values:
        g = gravity(editions.LATITUDE_DEG, height_m)
        found["corPres"] = sea_level_kpa(g, found["staPres"], height_m, found["tempSingle"], found["dewTemp"])
    if "rain" in values:
        found["secPrecip"] = mean(values["rain"]) * (1800 // sensors.period_s) * faults.TIP_MM
    for own in found.values():
        # The papers' tests cannot decide at a record's ends.
        own[:1] = own[-2:] = np.nan
    return found


class Score:
    def __init__(self):
        # By "clean" and "beside faults".
        self.good, self.withheld = Counter(), Counter()
        # By the fault's name; "none" where no fault is to blame.
        self.touched, self.wrong = Counter(), Counter()
        self.details = []

    def add(self, name, results, true_values, seeded, slots, among):
        for prefix in results.keys() & true_values.keys():
            (values, uncertainty), true = results[prefix], true_values[prefix]
            blamed = np.full(len(true), "none", object)
            for sensor in reversed(SENSORS_OF[prefix]):
                for fault, spot in seeded:
                    if spot.sensor == sensor:
                        blamed[spot.start // slots : -(-spot.end // slots)] = fault
            good = (blamed == "none") & ~np.isnan(true)
            withheld = good & np.isnan(values)
            wrong = np.abs(values - true) > np.nan_to_num(uncertainty) + _LAST_DECIMAL.get(prefix, 0.001)
            self.good[among] += good.sum()
            self.withheld[among] += withheld.sum()
            self.touched.update(blamed[~np.isnan(true)])
            self.wrong.update(blamed[wrong])
            if withheld.any() and among != "unseen faults":
                self.details.append(f"{name}, {among}: {prefix} withheld in {np.flatnonzero(withheld).tolist()}")
            for at in np.flatnonzero(wrong) if among != "unseen faults" else ():
                error = f"{values[at] - true[at]:+.3f} with U = {uncertainty[at]:.3f}"
                self.details.append(f"{name}, {blamed[at]}: {prefix} off by {error} in {at}")


def _half_hours(method, sensors, height_m):
    if method != "ioos_qc":
        return editions.half_hours(method, sensors, height_m)
    from tests.benchmarks.scoreboard import qartod

    return qartod.half_hours(sensors, standard_pressure_kpa(height_m))


def runs(record, rounds, first_seed=0):
    """The clean record, `rounds` copies with faults that one station can detect, and one with those that it cannot."""
    yield "clean", faults.Sensors(record), []
    for number in range(rounds + 1) if rounds else ():
        among, kinds = ("beside faults", faults.DETECTABLE) if number else ("unseen faults", faults.UNDETECTABLE)
        sensors = faults.Sensors(record)
        yield among, sensors, faults.seed(sensors, kinds, random.Random(f"{record.name} {first_seed + number}"))


def score(records, methods, rounds, first_seed=0):
    scores = defaultdict(Score)
    for record in records:
        height_m = elevation_m(record)
        true_values = truth(faults.Sensors(record), height_m)
        for among, sensors, seeded in runs(record, rounds, first_seed):
            for method in methods:
                results = _half_hours(method, sensors, height_m)
                scores[method].add(record.name, results, true_values, seeded, 1800 // record.period_s, among)
    return scores
