"""A station's energy budget, at its battery. It is computed from the figures in docs/energy.md, never measured."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from metlogger_host.kit.draw import Draw
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.radio_needs import radio_draws
from metlogger_host.station.rules import load_key
from metlogger_host.station.sleeping import State, time_shares

_REGULATOR = "regulator"
_SWITCHING_EFFICIENCY = 0.8
_REGULATOR_IDLE_MA = {"switching": 1, "linear": 5}
_CARD = Draw("card", 1, "3.3 V")
_CLOCK = Draw("clock", 0.09, "3.3 V", estimate=False)
# Each with what its line takes: bias resistors, or the far receiver.
_RS485_MA = 3.0
_RS232_MA = 2.5
_DIVIDER_LOWER_KOHM = 10


@dataclass(frozen=True)
class Line:
    """`draw` is at the battery."""

    draw: Draw
    from_station_file: bool = False

    @property
    def mah_a_day(self) -> float | None:
        current_ma, hours = self.draw.current_ma, self.draw.hours_a_day
        return None if current_ma is None or hours is None else current_ma * hours


@dataclass(frozen=True)
class Budget:
    shares: dict[State, float]
    lines: list[Line]

    def mah_a_day(self, with_fans_and_heaters: bool = False) -> float:
        return sum(line.mah_a_day or 0 for line in self.lines if with_fans_and_heaters or not line.draw.apart)


def _board(compiled: Compiled, shares: dict[State, float]) -> Draw:
    current = compiled.profile.current
    if current is None:
        return Draw("board", None)
    # A state with no figure is taken to save nothing.
    given = {"running": current.running_ma, "gated": current.gated_ma, "light": current.light_sleep_ma}
    mean_ma = sum(share * (given.get(state) or current.idle_ma) for state, share in shares.items())
    return Draw("board", mean_ma, "5 V", current.estimate)


def _draws(compiled: Compiled, shares: dict[State, float]) -> Iterator[Draw]:
    settings, profile, battery_v = compiled.settings, compiled.profile, compiled.station.power.battery_v
    yield from (_board(compiled, shares), _CARD, _CLOCK)
    if profile.supply:
        yield Draw("supply divider", battery_v / (profile.supply.ratio * _DIVIDER_LOWER_KOHM), estimate=False)
    ports = [*settings["board"]["serial"], *filter(None, [settings["rtu"]])]
    if ports:
        yield Draw("line drivers", sum(_RS232_MA if p["direction"] is None else _RS485_MA for p in ports), "3.3 V")
    yield from radio_draws(compiled)
    for name, sensor in compiled.station.kinds.items():
        yield from (replace(draw, part=f"{name} {draw.part}".strip()) for draw in sensor.draws(profile.port, battery_v))


def _at_5_v_ma(draw: Draw, compiled: Compiled) -> float:
    current = compiled.profile.current
    switched = draw.rail == "3.3 V" and current is not None and current.regulator_3v3 == "switching"
    return (draw.current_ma or 0) * (3.3 / 5 / _SWITCHING_EFFICIENCY if switched else 1)


def budget(compiled: Compiled, state: State) -> Budget:
    """A part behind the 5 V regulator is charged with the power that it takes, and the regulator with the rest."""
    power, shares = compiled.station.power, time_shares(compiled.station, compiled.settings, state)
    own = {load_key(name): (name, load) for name, load in power.loads.items()}
    draws, regulated_ma = [], 0.0
    for draw in _draws(compiled, shares):
        if draw.rail != "battery" and draw.current_ma is not None:
            at_5_v_ma = _at_5_v_ma(draw, compiled)
            # The user's figure is the whole of what the battery gives for that part.
            regulated_ma += 0 if load_key(draw.part) in own else at_5_v_ma * (draw.hours_a_day or 0) / 24
            draw = replace(draw, current_ma=at_5_v_ma * 5 / power.battery_v, rail="battery")
        draws.append(draw)
    useful_ma = regulated_ma * 5 / power.battery_v
    input_ma = useful_ma / _SWITCHING_EFFICIENCY if power.regulator == "switching" else regulated_ma
    draws.insert(1, Draw(_REGULATOR, input_ma - useful_ma + _REGULATOR_IDLE_MA[power.regulator]))
    known = {load_key(draw.part) for draw in draws}
    draws += [Draw(" ".join(name.split()), None) for key, (name, _) in own.items() if key not in known]
    lines = []
    for draw in draws:
        _, load = own.get(load_key(draw.part), ("", None))
        if load:
            draw = replace(draw, current_ma=load.current_ma, hours_a_day=load.hours_a_day, estimate=False)
        lines.append(Line(draw, load is not None))
    return Budget(shares, lines)


def battery_ah(mah_a_day: float, dark_days: float, usable_percent: float) -> float:
    return mah_a_day / 1000 * dark_days * 100 / usable_percent
