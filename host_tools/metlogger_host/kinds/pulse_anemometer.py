"""Cups or a propeller that give pulses, with a vane on a potentiometer."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from metlogger_host.kinds.wind import DIRECTION, WIND_FAULTS, WindKeys, WindKind
from metlogger_host.kit.dialect import LevelDialect
from metlogger_host.kit.draw import Draw
from metlogger_host.kit.keys import Gpio, Problems, exact
from metlogger_host.kit.kind import Costs, Settings
from metlogger_host.kit.payloads import Input, scaled_number
from metlogger_host.kit.pins import Pins
from metlogger_host.kit.quantity import Quantity
from metlogger_host.kit.simulation import Conditions, Events, Signal

_ESP32_FULL_SCALE_V = 3.1


class PulseAnemometer(WindKeys):
    type: Literal["pulse_anemometer"]
    m_s_per_hz: Annotated[float, Field(ge=0.005, le=5)]
    offset_m_s: Annotated[float, Field(ge=-2, le=2)] = 0
    pin: Gpio | None = None
    vane: bool = True
    vane_pin: Gpio | None = None
    vane_span_deg: Annotated[float, Field(ge=180, le=360)] = 355
    vane_excitation_v: Annotated[float, Field(ge=1, le=3.3)] = 3.3


class PulseAnemometerKind(WindKind[PulseAnemometer]):
    type_name = "pulse_anemometer"
    called = "a pulse anemometer"
    keys_model = PulseAnemometer
    journal_fields = 3
    costs = {"pulse_anemometer": Costs(code_bytes=14_000, reading_bytes=4, row_bytes=80)}
    optional_inputs = ("vane",)
    input_suffixes = (".vane",)
    # A rotor that stands is calm, and no gap.
    faults = tuple(fault for fault in WIND_FAULTS if fault.name != "gap")

    def problems(self) -> Problems:
        yield from super().problems()
        if not self.keys.vane:
            yield from self.idle_keys("vane = true", "vane_pin")

    def wiring_notes(self, port: str) -> Iterator[str]:
        yield "clean pulses only: a comparator after a coil, or a filter after a reed (docs/wind.md)"
        if self.keys.vane:
            yield f"the vane takes {self.keys.vane_excitation_v:g} V, and 1 MOhm from its wiper to ground"

    def expects_values(self, quantity: Quantity) -> bool:
        return quantity != DIRECTION or self.keys.vane

    def product(self) -> Settings:
        keys = self.keys
        return super().product() | {
            "um_a_pulse": round(exact(keys.m_s_per_hz) * 10**6),
            "offset_mm_s": round(exact(keys.offset_m_s) * 1000),
            "vane_span_centideg": round(exact(keys.vane_span_deg) * 100),
            "vane_full_mv": round(exact(keys.vane_excitation_v) * 1000),
        }

    def wire(self, pins: Pins) -> None:
        pins.settings["vane"] = None
        pins.tach("pulses", "pin")
        if self.keys.vane:
            pins.analog("vane", "vane wiper", "vane_pin")
            if pins.port == "esp32" and self.keys.vane_excitation_v > _ESP32_FULL_SCALE_V:
                cause = f"an ESP32 reads up to {_ESP32_FULL_SCALE_V} V; give the vane 2.5 V, and say so here"
                pins.conflict(cause, "vane_excitation_v")

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        # A pull-up that is on half the time, and a potentiometer of 10 kOhm.
        yield Draw("", 0.35 + 0.1 * self.keys.vane_excitation_v * self.keys.vane, "3.3 V")

    def trace_inputs(self) -> dict[str, Input | None]:
        def pulses(payload: str) -> str:
            return f"tach {self.index} {scaled_number(payload, 60_000, 0, 20_000, 'a frequency in Hz')}"

        def wiper(payload: str) -> str:
            volts = "0" if payload.strip().lower() == "open" else payload
            return f"analog {self.index} {scaled_number(volts, 10**6, 0, 4, 'a number of volts, or open')}"

        return {"": Input(pulses), ".vane": Input(wiper) if self.keys.vane else None}

    def dialect(self) -> LevelDialect:
        return LevelDialect(self.own_input, ".vane")

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        keys = self.keys
        speed, bearing = self.simulated_wind(now, signal)
        yield 0, "", f"{min(20_000, max(0.0, speed - keys.offset_m_s) / keys.m_s_per_hz):.3f}"
        if keys.vane:
            share = bearing / keys.vane_span_deg
            yield 0, ".vane", f"{keys.vane_excitation_v * share * (share <= 1):.4f}"


KIND = PulseAnemometerKind
