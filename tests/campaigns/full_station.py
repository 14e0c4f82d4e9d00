"""The five sensors, wind, sun and two soil probes on a Pico 2, through generated weather with every fault.

python -m tests.campaigns.full_station [--hours 24] [--keep DIR]; METLOGGER_MICROPYTHON names the interpreter.
"""

import argparse
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
from scipy.stats import circmean, circstd

from metlogger_host.bench.replay import replay
from metlogger_host.bench.run import BenchSettings
from metlogger_host.bundled import EXAMPLES
from metlogger_host.data.comparison import compare_folders
from metlogger_host.station import load_station, needs
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces import faults
from metlogger_host.traces.generation import generate
from metlogger_host.traces.text import write_trace
from tests import bench
from tests.support import metlogger

STATION = EXAMPLES / "full.toml"
# Noon there.
START_S = bench.START_S - 3600
CALM_M_S = 0.5
AMERIFLUX = {"WS", "WD", "WD_SIGMA", "WS_MAX", "SW_IN", "SWC_1_1_1", "SWC_1_2_1", "TS_1_1_1", "TS_1_2_1"}
STANDARD_NAMES = {
    "wind": {"wind_speed", "wind_from_direction", "wind_speed_of_gust"},
    "sun": {"surface_downwelling_shortwave_flux_in_air"},
    "soil_10cm": {"soil_temperature", "volume_fraction_of_condensed_water_in_soil"},
}
# A table's rounding, and that of each second's mean. Yamartino's spread and scipy's are two estimates.
LIMITS = {"speed, m/s": 0.006, "gust, m/s": 0.006, "direction, degrees": 0.05, "spread, share": 0.03}


def table(folder, sensor, window_min):
    return pd.read_csv(folder / f"{sensor}_{window_min}min.csv", index_col=0, parse_dates=[0])


def sent_wind(trace):
    """The trace's own lines, read without the firmware's parser."""
    found = re.findall(r"(?m)^(\S+)\twind\t\\x02Q,(\d*),([\d.]+),M,00,", trace.read_text())
    times, bearings, speeds = zip(*found, strict=True)
    numbers = {"speed": speeds, "bearing": [text or "nan" for text in bearings]}
    samples = pd.DataFrame(numbers, pd.to_datetime(times)).astype(float)
    samples["gust"] = samples["speed"].rolling("3s", min_periods=12).mean()
    return samples


def wind_differences(out, trace):
    """The largest of each kind, and how many windows were whole and unflagged."""
    samples, worst, windows = sent_wind(trace), dict.fromkeys(LIMITS, 0.0), 0
    for window_min in (1, 30):
        rows = table(out, "wind", window_min)
        whole = (rows["windGustNumPts"] == 60 * window_min) & (rows["windDirAlphaQM"] == 0) & (rows["clockQF"] == 0)
        for start, row in rows[whole].iterrows():
            own = samples[start : start + pd.Timedelta(seconds=60 * window_min - 0.1)]
            differences = [row["windSpeedMean"] - own["speed"].mean(), row["windGustMaximum"] - own["gust"].max()]
            # A second on the limit is calm or not by its rounding to mm/s.
            windy = (own["speed"].to_numpy().reshape(-1, 4).mean(axis=1) + 1e-9).round(3) > CALM_M_S
            if windy.sum() > 1:
                bearings = circmean(own["bearing"].to_numpy().reshape(-1, 4)[windy], 360, axis=1)
                spread = circstd(bearings, 360)
                differences.append((row["windDirMean"] - circmean(bearings, 360) + 180) % 360 - 180)
                differences.append((row["windDirVariance"] ** 0.5 - spread) / max(1, spread))
            for name, difference in zip(LIMITS, differences, strict=False):
                worst[name] = np.max([worst[name], abs(difference)])
            windows += 1
    return worst, windows


def radiation_problems(out):
    flags, wind, sun = table(out, "rh", 1)["RHRadiationQF"], table(out, "wind", 1), table(out, "sun", 1)
    print(f"  minutes by radiation flag: {flags.value_counts().to_dict()}")
    # Rounded means on a limit could be on either side of it.
    clear = (flags >= 0) & (wind["windSpeedMean"] != 2) & ((sun["shortRadMean"] - 700).abs() > 0.1)
    if (flags != (wind["windSpeedMean"] < 2) & (sun["shortRadMean"] > 700))[clear].any() or not clear.any():
        yield "the radiation flag does not follow the wind and the sun"
    if (flags[wind["windSpeedMean"].isna() | sun["shortRadMean"].isna()] != -1).any():
        yield "the radiation flag is known without its inputs"


def export_problems(out, folder):
    for name in ("ameriflux", "netcdf"):
        if (result := metlogger("export", out, "--format", name, "--out", folder / name)).code:
            yield result.err
            return
    (path,) = (folder / "ameriflux").glob("*.csv")
    if absent := AMERIFLUX - set(pd.read_csv(path, na_values=-9999).dropna(axis=1, how="all")):
        yield f"AmeriFlux lacks {absent}"
    for sensor, names in STANDARD_NAMES.items():
        with netCDF4.Dataset(folder / "netcdf" / f"Full_{sensor}_1min.nc") as dataset:
            filled = (variable for variable in dataset.variables.values() if np.ma.count(variable[:]))
            if absent := names - {getattr(variable, "standard_name", "") for variable in filled}:
                yield f"netCDF lacks {absent}"


def check(folder, duration_s, kinds=tuple(faults.KINDS)):
    """Prints what happened. Returns the problems."""
    station, trace, out, again = load_station(STATION), folder / "day.trace", folder / "out", folder / "again"
    compiled = compile_station(station)
    needs.require_fit(compiled)
    planned = faults.schedule(station, kinds, START_S, duration_s, 1)
    write_trace(trace, generate(station, START_S, duration_s, planned, 1))
    seen = replay(trace, compiled, out, BenchSettings(bench.interpreter(), linked=True))
    if (result := metlogger("reprocess", out, "--config", STATION, "--out", again, "--jobs", 1)).code:
        return [result.err]
    compared, (worst, windows) = compare_folders(again, out), wind_differences(out, trace)
    logged = Counter(row["event"] for row in bench.read_csv(out / "events.csv"))
    notes = bench.read_csv(out / "notes.csv") if (out / "notes.csv").exists() else []
    print(f"{duration_s / 3600:g} h with {len(planned)} faults, on {bench.interpreter().description}")
    print(f"  events: {dict(logged)}; notes on rows: {len(notes)}")
    print(f"  against reprocess: {compared.count} differences in {compared.cells:,} cells")
    print(
        f"  against scipy and pandas, in {windows} windows:", *(f"{name} {size:.4f};" for name, size in worst.items())
    )
    counts = {
        "task errors": logged["task_error"],
        "watchdog resets": seen["watchdog_resets"],
        "direction faults": seen["direction_faults"],
        "windows short of half, for the comparison of wind": max(0, duration_s // 120 - windows),
    }
    return [
        *compared.first,
        *(f"{count} {name}" for name, count in counts.items() if count),
        *(f"{name} differs by {size}" for name, size in worst.items() if not size <= LIMITS[name]),
        *radiation_problems(out),
        *export_problems(out, folder),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the trace and the tables here")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        problems = check(folder, 60 * round(60 * args.hours))
    print(*problems, "FAILED" if problems else "OK", sep="\n")
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
