"""Drive the firmware's engine on CPython and read its rows by column name; and the papers' equations as printed."""

import json
from array import array
from math import e, exp, log, log10, radians, sin

from metlogger.cells import decode
from metlogger.engine import Engine
from metlogger.readings import MISSING, NO_DEW_POINT, READING
from metlogger.timebase import seconds_at
from metlogger_host.data.columns import Layout
from metlogger_host.station import parse_station
from metlogger_host.station.products import FIELDS, compile_sensors
from tests.bench import station_text

ORIGIN_S = seconds_at(2026, 3, 14, 20)
ADS1220_OHM_PER_CODE = 250 / 2**23


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def compiled(sensors, edition="atbd"):
    """`sensors` maps a name to its keys in the station file."""
    text = "[sensors]\n" + "".join(f"{name} = {_toml(keys)}\n" for name, keys in sensors.items())
    return compile_sensors(parse_station(station_text(text, "pico2", edition)))


def only(**tests):
    """A `qc` table with these tests and no others."""
    return dict.fromkeys(("null", "gap", "range", "step", "persistence", "sigma", "delta", "spike"), False) | tests


def humidity(rh, temperature, dew_point=None, status=0):
    """With no dew point, a line that has none. MISSING is a starred value."""
    values = [value if value == MISSING else round(1000 * value) for value in (rh, temperature, dew_point or 0)]
    return (READING | status | (NO_DEW_POINT if dew_point is None else 0), *values)


def prt(ohm, status=0, pulses=0):
    return (status, 0, pulses) if ohm is None else (READING | status, round(ohm / ADS1220_OHM_PER_CODE), pulses)


def pressure(kpa, status=0):
    return (READING | status, round(kpa * 10**5))


class Drive:
    """One series. Times count from `start_s`; `resume` is one of an earlier drive's `checkpoints`."""

    def __init__(self, sensors, start_s=ORIGIN_S, resume=None):
        self.sensors, self.start_s = sensors, start_s
        self._written_s, origin_s, states = resume or (start_s, start_s, None)
        self.emitted, self.checkpoints = [], []
        self.engine = Engine(origin_s, (self._written_s,) * 2, lambda *row: self.emitted.append(row))
        list(self.engine.configure(sensors))
        list(self.engine.allocate(states))

    def _close_up_to(self, time_s):
        engine = self.engine
        while engine.minute_s + 60 <= time_s:
            list(engine.close_minute())
            if engine.written_s() > self._written_s:
                self._written_s = engine.written_s()
                self.checkpoints.append(json.loads(json.dumps([self._written_s, *engine.checkpoint()])))

    def feed(self, readings, stop):
        """`readings` maps a sensor to {second: its fields}. A second that none has, the logger was off."""
        width = 1 + sum(FIELDS[sensor["type"]] for sensor in self.sensors)
        for second in sorted({second for taken in readings.values() for second in taken if second < stop}):
            if self.start_s + second >= self.engine.origin_s:
                self._close_up_to(self.start_s + second)
                fields = array("i", bytes(4 * width))
                for sensor in self.sensors:
                    for at, field in enumerate(readings.get(sensor["name"], {}).get(second, ()), sensor["field"]):
                        fields[at] = field
                self.engine.take(self.start_s + second, fields)
        self._close_up_to(self.start_s + stop)
        list(self.engine.finish(self.start_s + stop))
        return self

    def rows(self, name, window_min=1):
        """Each row's numbers by column, None where empty."""
        index = [sensor["name"] for sensor in self.sensors].index(name)
        layout = Layout(self.sensors[index]["product"])
        return [
            {
                column: float(text) if text else None
                for column, text in zip(layout.names, layout.texts(decode(cells)), strict=True)
            }
            for sensor, window, _, _, cells in self.emitted
            if (sensor, window) == (index, int(window_min == 30))
        ]

    def column(self, name, column, window_min=1):
        return [row[column] for row in self.rows(name, window_min)]


def drive(sensors, readings, edition="atbd", stop=None, start_s=ORIGIN_S):
    """`readings` may give a sensor a list, one item a slot and None for none. It stops after the last minute."""
    settings = compiled(sensors, edition)
    periods = {sensor["name"]: sensor["product"]["period_s"] for sensor in settings}
    readings = {
        name: taken if isinstance(taken, dict) else {i * periods[name]: item for i, item in enumerate(taken) if item}
        for name, taken in readings.items()
    }
    stop = stop or (max(max(taken, default=0) for taken in readings.values()) // 60 + 1) * 60
    return Drive(settings, start_s).feed(readings, stop)


def derivative(function, x, step=1e-3):
    return (function(x + step) - function(x - step)) / (2 * step)


def saturation_hpa(air_c, ice):
    """Humidity paper, Eq. 3-6."""
    k = air_c + 273.15
    if ice:
        a = (6.3925247, -0.96778430e-2, 0.62215701e-6, 0.20747825e-8, -0.94840240e-12)
        return exp(-0.56745359e4 / k + sum(c * k**i for i, c in enumerate(a)) + 4.1635019 * log(k)) / 100
    k -= sum(c * k**i for i, c in enumerate((0.4931358, -0.46094296e-2, 0.13746454e-4, -0.12743214e-7)))
    b = (1.3914993, -0.048640239, 0.41764768e-4, -0.14452093e-7)
    return exp(-0.58002206e4 / k + sum(c * k**i for i, c in enumerate(b)) + 6.5459673 * log(k)) / 100


def equation_1(rh, air_c, ice, tn=237.3, m=7.5, a=6.1078):
    return tn / (m / log10(saturation_hpa(air_c, ice) * rh / 100 / a) - 1)


def probe_dew_point_c(rh, air_c):
    dew_c = equation_1(rh, air_c, False)
    return dew_c if dew_c >= 0 else equation_1(rh, air_c, False, 273.47, 9.7911, 6.1134)


def sensitivities(rh, air_c, exact):
    """dTd/dT and dTd/dRH: numerical derivatives of Eq. 1, or Eq. 10-15."""
    ice = air_c <= 0
    if exact:
        return derivative(lambda t: equation_1(rh, t, ice), air_c), derivative(lambda x: equation_1(x, air_c, ice), rh)
    hpa = saturation_hpa(air_c, ice)
    k = 4719.72 / (log10(hpa * rh) - 30.605) ** 2
    return k / hpa * derivative(lambda t: saturation_hpa(t, ice), air_c), k / rh


def iec_60751_ohm(t):
    return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 - (4.183e-12 * (t - 100) * t**3 if t < 0 else 0))


def gravity(latitude_deg, z):
    latitude = radians(latitude_deg)
    return 9.780356 * (1 + 0.0052885 * sin(latitude) ** 2 - 0.0000059 * sin(2 * latitude) ** 2) - 0.003086 * z / 1000


def sea_level_kpa(g, station_kpa, z, air_c, dew_c, lapse=0.0065, vapour_lapse=1.2):
    """Pressure paper, Eq. 7-8. Takes GTC's uncertain numbers too."""
    vapour_kpa = 0.611 * 10 ** (7.5 * dew_c / (237.7 + dew_c))
    return station_kpa * e ** (z * g / (287.05 * (air_c + 273.15 + lapse * z / 2 + vapour_lapse * vapour_kpa)))
