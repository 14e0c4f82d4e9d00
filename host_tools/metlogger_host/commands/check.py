import argparse
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from metlogger_host.station import load_station, needs
from metlogger_host.station.compiler import Compiled, compile_station
from metlogger_host.station.energy_text import energy_lines
from metlogger_host.station.hardware_cautions import hardware_cautions, parts
from metlogger_host.station.model import MOST_DARK_DAYS
from metlogger_host.station.radio_needs import radio_lines
from metlogger_host.station.serial_lines import line_cautions

_MOST_ZONE_SHIFT_H = 3.5
_CARD_BYTES = 8 * 10**9


def _days(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) <= MOST_DARK_DAYS:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of days above 0 and up to {MOST_DARK_DAYS}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", type=Path, nargs="?", default=Path("station.toml"), metavar="STATION.toml")
    parser.add_argument("--dark-days", type=_days, metavar="DAYS", help="size the battery for this long with no charge")


def _cautions(compiled: Compiled) -> Iterator[str]:
    site = compiled.station.site
    yield from hardware_cautions(compiled)
    if site.utc_offset_h is not None and site.longitude_deg is not None:
        apart_h = (site.utc_offset_h - site.longitude_deg / 15 + 12) % 24 - 12
        if abs(apart_h) > _MOST_ZONE_SHIFT_H:
            yield "utc_offset_h does not suit longitude_deg; both are negative to the west"
    yield from line_cautions(compiled.station, compiled.settings)
    for name, sensor in compiled.station.kinds.items():
        if not sensor.states_uncertainty:
            yield f"{name} has no calibration uncertainty (u_a1, u_a3), so its ExpUncert will be empty"
        elif sensor.independent_budget:
            yield f'{name} uses the 2013 budget, which is far too small for a mean; consider uncertainty = "systematic"'
        yield from sensor.cautions()


def run(args: argparse.Namespace) -> int:
    compiled = compile_station(load_station(args.station))
    needs.require_fit(compiled)
    site, profile, storage = compiled.station.site, compiled.profile, needs.storage(compiled)
    print(f"{args.station} is valid: {site.name}, edition {site.edition}, on a {profile.title}\n\nWiring")
    for gpio, signal in sorted(compiled.wiring.signals.items()):
        print(f"  GPIO {gpio:<3} {signal}")
    for part in parts(compiled):
        print(f"  {part}")
    print("\nMemory", *needs.heap_lines(compiled), sep="\n  ")
    card_days, (raw, minutes, half_hours) = storage.card_days(_CARD_BYTES), storage.flash_days()
    print(f"\nStorage\n  about {storage.bytes_a_day / 1e6:.2f} MB a day: {card_days:,.0f} days on an 8 GB card")
    print(f"  with no card: raw readings {raw:.1f} days, 1-minute rows {minutes:.1f}, 30-minute rows {half_hours:.0f}")
    for line in radio_lines(compiled):
        print(line)
    print("", *energy_lines(compiled, args.dark_days or compiled.station.power.dark_days), sep="\n")
    for index, caution in enumerate(_cautions(compiled)):
        print("\nTake note\n" * (not index) + f"  {caution}")
    return 0
