import argparse
from collections.abc import Iterator
from pathlib import Path

from metlogger.drivers import form
from metlogger_host.station import load_station, needs
from metlogger_host.station.compiler import Compiled, compile_station

_CARD_BYTES = 8 * 10**9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", type=Path, nargs="?", default=Path("station.toml"), metavar="STATION.toml")


def _cautions(compiled: Compiled) -> Iterator[str]:
    for sensor in compiled.settings["sensors"]:
        name, product, driver = sensor["name"], sensor["product"], sensor["driver"]
        if any(product.get(key, 0) is None for key in ("u", "u_rh", "u_temperature", "u_a1")):
            yield f"{name} has no calibration uncertainty (u_a1, u_a3), so its ExpUncert will be empty"
        elif product.get("independent"):
            yield f'{name} uses the 2013 budget, which is far too small for a mean; consider uncertainty = "systematic"'
        if "bus" in driver and not any(step[0] == form.CHECKSUM for step in driver["steps"] or ()):
            yield f"{name}'s lines are read without a checksum, so noise on the cable can pass for a reading"
        has_dew_point = product.get("dew_point_from") or product.get("monthly_dew_point_c")
        if sensor["type"] == "ptb330" and not (product["temperature_from"] and has_dew_point):
            yield f"{name} gives no sea-level pressure without temperature_from and a dew point"


def run(args: argparse.Namespace) -> int:
    compiled = compile_station(load_station(args.station))
    needs.require_fit(compiled)
    site, profile, storage = compiled.station.site, compiled.profile, needs.storage(compiled)
    print(f"{args.station} is valid: {site.name}, edition {site.edition}, on a {profile.title}\n\nWiring")
    for gpio, signal in sorted(compiled.wiring.signals.items()):
        print(f"  GPIO {gpio:<3} {signal}")
    print(f"\nMemory\n  at most {needs.heap_bytes(compiled) / 1024:.0f} KiB of {profile.heap_kib} KiB of heap")
    print(f"\nStorage\n  about {storage.bytes_a_day / 1e6:.2f} MB a day: {storage.card_days(_CARD_BYTES):,.0f} days on an 8 GB card")
    print("  with no card: raw readings {:.1f} days, 1-minute rows {:.1f}, 30-minute rows {:.0f}".format(*storage.flash_days()))
    for index, caution in enumerate(_cautions(compiled)):
        print("\nTake note\n" * (not index) + f"  {caution}")
    return 0
