"""Public records of real weather, read from a folder that holds the files named here. docs/editions.md credits them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Source:
    name: str
    # The defaults were chosen on the others.
    held_out: bool
    period_s: int
    read: Callable[[Path], pd.DataFrame]
    files: tuple[str, ...]


@dataclass(frozen=True)
class Record:
    """`weather` has a row for each slot of whole half hours, and some of air_c, rh_pct, kpa and rain_mm."""

    name: str
    period_s: int
    weather: pd.DataFrame


def arm(path):
    names = {"air_c": "temp_mean", "rh_pct": "rh_mean", "kpa": "atmos_pressure", "rain_mm": "tbrg_precip_total"}
    with netCDF4.Dataset(path) as data:
        midnight = pd.Timestamp(data["time"].units.split()[2])
        times = midnight + pd.to_timedelta(np.asarray(data["time"][:]), "s")
        columns = {ours: data[name][:].filled(np.nan) for ours, name in names.items() if name in data.variables}
    return pd.DataFrame(columns, times).astype(float)


def surfrad(path):
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, header=None, na_values=[-9999.9])
    times = pd.to_datetime(table[[0, 2, 3, 4, 5]].set_axis(["year", "month", "day", "hour", "minute"], axis=1))
    return pd.DataFrame({"air_c": table[38], "rh_pct": table[40], "kpa": table[46] / 10}).set_index(times)


def midc_daily(path):
    table = pd.read_csv(path)
    times = pd.to_datetime(table.iloc[:, 0] + " " + table["MST"], format="%m/%d/%Y %H:%M")
    return pd.DataFrame({"air_c": table["Temperature @ 2m [deg C]"]}).set_index(times)


def midc_raw(path):
    table = pd.read_csv(path, na_values=[-7999])
    minutes = (table["DOY"] - 1) * 1440 + table["MST"] // 100 * 60 + table["MST"] % 100
    times = pd.to_datetime(table["Year"], format="%Y") + pd.to_timedelta(minutes, "min")
    columns = {"air_c": table["Air Temperature [deg C]"], "rh_pct": table["Rel Humidity [%]"]}
    return pd.DataFrame(columns | {"kpa": table["Station Pressure [mBar]"] / 10}).set_index(times)


def smear(path):
    table = pd.read_csv(path, sep=r"\s+", comment="#", header=None, na_values=[-99.99])
    days = pd.to_datetime(table[[0, 1, 2]].set_axis(["year", "month", "day"], axis=1))
    columns = {"air_c": table[13], "rh_pct": table[14], "kpa": table[12]}
    return pd.DataFrame(columns).set_index(days + pd.to_timedelta(table[3], "min"))


def hatpro(path):
    """An RPG radiometer's weather file, with its three optional sensors."""
    sample = np.dtype([("s", "<i4"), ("rain", "u1"), ("hpa", "<f4"), ("k", "<f4"), ("rh", "<f4"), ("more", "<f4", 3)])
    data = np.frombuffer(path.read_bytes(), sample, offset=61)
    columns = {"air_c": data["k"].astype(float) - 273.15, "rh_pct": data["rh"], "kpa": data["hpa"].astype(float) / 10}
    times = pd.Timestamp("2001-01-01") + pd.to_timedelta(data["s"], "s")
    return pd.DataFrame(columns, times).astype(float).round({"air_c": 2, "rh_pct": 2, "kpa": 3})


def neon_raw(path):
    table = pd.read_parquet(path)
    table = table.set_index(pd.to_datetime(table["readout_time"], utc=True).dt.tz_localize(None))
    if "resistance" in table:
        ratio = table["resistance"].astype(float) / 100
        return pd.DataFrame({"air_c": (3.9083e-3 - np.sqrt(3.9083e-3**2 - 4 * 5.775e-7 * (ratio - 1))) / 1.155e-6})
    return pd.DataFrame({"air_c": table["temperature"], "rh_pct": table["relativeHumidity"]}).astype(float)


def neon_portal(path):
    table = pd.read_csv(path)
    return pd.DataFrame({"kpa": table["staPresMean"]}).set_index(pd.to_datetime(table["startDateTime"].str[:-1]))


def _sgp(*days):
    return tuple(f"sgpmetE13.b1.201901{day:02}.000000.cdf" for day in days)


def _arik(day):
    return (f"hmp155_CFGLOC101252_2020-01-{day:02}.parquet",)


_BLDE = "NEON.D12.BLDE.DP1.00004.001.200.000.001.BP_1min.2020-01.basic.20200701T045541Z.csv"
SOURCES = (
    Source("Bankhead M1", False, 60, arm, ("bnfmetM1.b1.20250619.000000.cdf",)),
    Source("Bankhead S20", False, 60, arm, ("bnfmetS20.b1.20250619.000000.cdf",)),
    Source("Great Plains, 1-3 January", False, 60, arm, _sgp(1, 2, 3)),
    Source("Alamosa", False, 60, surfrad, ("surfrad-slv16001.dat",)),
    Source("MIDC, 14 October", False, 60, midc_daily, ("midc_20181014.txt",)),
    Source("Blacktail Deer Creek", False, 60, neon_portal, (_BLDE,)),
    Source("Arikaree, 2 January", False, 2, neon_raw, _arik(2)),
    Source("Great Smoky Mountains", False, 1, neon_raw, ("GRSM_prt_6974_2019-10-02.parquet",)),
    Source("Bankhead S30", True, 60, arm, ("bnfmetS30.b1.20250619.000000.cdf",)),
    Source("Bankhead S40", True, 60, arm, ("bnfmetS40.b1.20250619.000000.cdf",)),
    Source("Bankhead S13", True, 60, arm, ("bnfmetwxtS13.b1.20250619.000100.nc",)),
    Source("Great Plains, 4-7 January", True, 60, arm, _sgp(4, 5, 6, 7)),
    Source("Azores", True, 60, arm, ("enametC1.b1.20221109.000000.cdf",)),
    Source("Gunnison", True, 60, arm, ("gucmetM1.b1.20230301.000000.cdf",)),
    Source("MIDC, 18 October", True, 60, midc_raw, ("midc_raw_20181018.txt",)),
    Source("Hyytiala", True, 60, smear, ("hyy20240110swx.txt",)),
    Source("HATPRO", True, 5, hatpro, ("230401.MET",)),
    Source("Arikaree, 1 January", True, 2, neon_raw, _arik(1)),
    Source("Arikaree, 3 January", True, 2, neon_raw, _arik(3)),
)


def load(source, paths):
    """Each slot keeps its first reading, as on the logger."""
    table = pd.concat([source.read(paths[name]) for name in source.files]).dropna(axis=1, how="all")
    period = pd.Timedelta(seconds=source.period_s)
    table = table.groupby(table.index.floor(period)).first().round({"air_c": 4, "rh_pct": 3, "kpa": 5, "rain_mm": 3})
    end = table.index[-1].floor("30min") + pd.Timedelta("30min")
    slots = pd.date_range(table.index[0].floor("30min"), end, freq=period, inclusive="left")
    return Record(source.name, source.period_s, table.reindex(slots))
