"""What a station's sensors would show in generated weather, as trace events."""

import random
from collections.abc import Iterator, Sequence

from metlogger.drivers import line
from metlogger.products.prt_curve import PrtCurve
from metlogger.products.psychrometry import dew_point_c
from metlogger.products.ysi_equations import temperature_nanoc
from metlogger_bench.devices.rendering import Renderer
from metlogger_host.station import Bucket, Hmp155, Prt, Ptb330, Station, Ysi
from metlogger_host.station.compiler import form_of
from metlogger_host.station.products import compile_sensors
from metlogger_host.station.thresholds import standard_pressure_kpa
from metlogger_host.traces.faults import Fault
from metlogger_host.traces.text import escape
from metlogger_host.traces.weather import Conditions, Weather

# Milliseconds into the second, the input's name after the sensor's, and the payload.
Events = Iterator[tuple[int, str, str]]
_LABELLED = {
    "hmp155": '3.3 "RH=" RH " " U4 "{air}=" {air} " " U3 "Tdf=" Tdf " " U3 "ERR=" ERR " STAT=" STAT #r #n',
    "ptb330": '4.3 "P=" P " " U " ERR=" ERR #r #n',
}
_LOGGER_FAULTS = {
    "power": ("logger", "power off", "power on"),
    "card": ("card", "removed", "inserted"),
    "clock": ("clock", "garbled", "ok"),
}
_TROUGH_CATCH = 0.7 * 251400 / 32429


class _Source:
    def __init__(self, noise: random.Random) -> None:
        self._noise = noise
        self._held: tuple[float, ...] = ()
        self._shown: dict[str, str] = {}

    def events(self, now: Conditions, faults: set[str]) -> Events:
        raise NotImplementedError

    def spoilt(self, values: tuple[float, ...], faults: set[str], jump: float) -> tuple[float, ...]:
        if not self._held or not faults & {"plateau", "purge"}:
            self._held = values
        offset = jump * (3 * ("spike" in faults) + ("step" in faults) + 30 * ("range" in faults))
        return tuple(value + offset for value in self._held)

    def changed(self, suffix: str, payload: str) -> Events:
        if self._shown.get(suffix) != payload:
            self._shown[suffix] = payload
            yield 0, suffix, payload


class _Vaisala(_Source):
    def __init__(self, noise: random.Random, sensor: Hmp155 | Ptb330) -> None:
        super().__init__(noise)
        self._sensor = sensor
        labelled = _LABELLED[sensor.type].format(air="Ta" if getattr(sensor, "temperature", "") == "ta" else "T")
        self._renderer = Renderer(form_of(sensor) or labelled, sensor.type)

    def events(self, now: Conditions, faults: set[str]) -> Events:
        sensor = self._sensor
        if isinstance(sensor, Ptb330):
            kpa = standard_pressure_kpa(sensor.elevation_m) + now.pressure_anomaly_kpa + self._noise.gauss(0, 0.001)
            values = {line.P: round(self.spoilt((kpa,), faults, 0.5)[0] * 10**5)}
        else:
            rh, air = self.spoilt((now.rh_pct + self._noise.gauss(0, 0.02), now.temperature_c), faults, 2.5)
            dew_point = round(1000 * dew_point_c(rh, air))
            values = {line.RH: round(rh * 1000), line.TD: dew_point, line.TDF: dew_point}
            values[line.T] = values[line.TA] = round(air * 1000)
        status = "H" if "purge" in faults else "N"
        shown = {} if "asterisks" in faults else values
        data = self._renderer.render(shown, int("error" in faults), status, sensor.address or 0, "E4820000")
        if "noise" in faults:
            data = data.replace(b".", b"\x0e", 1)
        if "gap" not in faults:
            yield 0, "", escape(data)


class _Prt(_Source):
    def __init__(self, noise: random.Random, sensor: Prt, coefficients: Sequence[int] | None) -> None:
        super().__init__(noise)
        self._sensor, self._curve = sensor, PrtCurve(0, coefficients)

    def events(self, now: Conditions, faults: set[str]) -> Events:
        sensor = self._sensor
        air = now.temperature_c - 0.02 * (sensor.height_m or 0) + self._noise.gauss(0, 0.004)
        (air,) = self.spoilt((air + 0.3 * bool(faults & {"heater", "fan"}),), faults, 2.5)
        yield 0, "", "open" if "gap" in faults else f"{self._curve.resistance_and_slope(air)[0]:.5f}"
        if sensor.heated:
            yield from self.changed(".heater", "on" if "heater" in faults else "off")
        if sensor.flow_min_rpm:
            yield from self.changed(".flow", f"{sensor.flow_min_rpm * (0.2 if 'fan' in faults else 3):.0f}")


class _Ysi(_Source):
    def __init__(self, noise: random.Random, sensor: Ysi) -> None:
        super().__init__(noise)
        self._equation = sensor.equation

    def events(self, now: Conditions, faults: set[str]) -> Events:
        (air,) = self.spoilt((now.temperature_c + self._noise.gauss(0, 0.02),), faults, 4)
        low, high = 0, 10**6
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if temperature_nanoc(self._equation, middle, 10**6) < air * 1e9 else (low, middle)
            )
        yield 0, "", "open" if "gap" in faults else f"{low / 10**6:.6f}"


class _Bucket(_Source):
    def __init__(self, noise: random.Random, sensor: Bucket) -> None:
        super().__init__(noise)
        self._sensor = sensor
        self._filled, self._stuck = 0.0, False

    def events(self, now: Conditions, faults: set[str]) -> Events:
        sensor, noise = self._sensor, self._noise
        if limits_v := sensor.heater_limits_v:
            yield from self.changed(".heater", f"{(limits_v[1] + limits_v[2]) / 2 if 'heater' in faults else 0:.3f}")
        if self._stuck or "stuck" in faults:
            was_stuck, self._stuck = self._stuck, "stuck" in faults
            if was_stuck != self._stuck:
                yield 500, "", "closed" if self._stuck else "open"
            return
        self._filled += now.rain_mm_s * (_TROUGH_CATCH if sensor.collector == "troughs" else 1) / sensor.tip_mm
        starts_ms = [100, 600] if "downpour" in faults else [noise.randrange(600)] if self._filled >= 1 else []
        self._filled %= 1
        for start_ms in starts_ms:
            opens_ms = start_ms + noise.randrange(20, 300)
            for edge_ms in (start_ms, opens_ms):
                first, second = ("closed", "open") if edge_ms == start_ms else ("open", "closed")
                yield from (
                    (edge_ms, "", first),
                    (edge_ms + 1, "", second),
                    (edge_ms + noise.randrange(2, 6), "", first),
                )


def _sources(station: Station, noise: random.Random) -> Iterator[tuple[str, int, _Source]]:
    for (name, sensor), compiled in zip(station.sensors.items(), compile_sensors(station), strict=True):
        if isinstance(sensor, Prt):
            yield name, sensor.period_s, _Prt(noise, sensor, compiled["product"]["coefficients"])
        elif isinstance(sensor, Ysi):
            yield name, sensor.period_s, _Ysi(noise, sensor)
        elif isinstance(sensor, Bucket):
            yield name, 1, _Bucket(noise, sensor)
        else:
            yield name, sensor.period_s, _Vaisala(noise, sensor)


def generate(
    station: Station, start_s: int, duration_s: int, faults: Sequence[Fault], seed: int
) -> Iterator[tuple[int, str, str]]:
    """Unix milliseconds, input and payload, in time order. `faults` must be in order of their start."""
    weather = Weather(seed, start_s, station.site.longitude_deg or 0)
    sources = list(_sources(station, random.Random(seed + 1)))
    coming, active = list(reversed(faults)), list[Fault]()
    # Without these, a station of buckets alone would have no events in dry weather.
    yield 1000 * start_s, "logger", "power on"
    for unix_s in range(start_s, start_s + duration_s):
        second = [(0, *_LOGGER_FAULTS[f.kind][::2]) for f in active if f.end_s == unix_s and not f.sensor]
        active = [fault for fault in active if fault.end_s > unix_s]
        while coming and coming[-1].start_s <= unix_s:
            active.append(fault := coming.pop())
            second += [] if fault.sensor else [(0, *_LOGGER_FAULTS[fault.kind][:2])]
        now = weather.step(unix_s)
        for name, period_s, source in sources:
            if unix_s % period_s == 0:
                kinds = {fault.kind for fault in active if fault.sensor == name}
                second += [(at_ms, name + suffix, payload) for at_ms, suffix, payload in source.events(now, kinds)]
        for at_ms, name, payload in sorted(second, key=lambda event: event[0]):
            yield 1000 * unix_s + at_ms, name, payload
    yield 1000 * (start_s + duration_s) - 1, "logger", "power on"
