"""Public records of real weather, read from the files named here. docs/scoreboard.md credits them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Source:
    name: str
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


def arm_aerosol(path):
    with netCDF4.Dataset(path) as data:
        times = pd.Timestamp(data["time"].units.split()[2]) + pd.to_timedelta(np.asarray(data["time"][:]), "min")
        air_c, rh_pct, hpa = (data[name + "_ambient"][:].filled(np.nan) for name in ("temperature", "rh", "pressure"))
    return pd.DataFrame({"air_c": air_c, "rh_pct": rh_pct, "kpa": hpa.astype(float) / 10}, times).astype(float)


def falling_creek(first, last, path):
    """Days of April 2018. On most others the thermometer really was faulty, and read up to 66 C."""
    table = pd.read_csv(path, skiprows=[0, 2, 3], index_col=0, parse_dates=True, na_values=["NAN"]).sort_index()
    names = {"AirTC_Avg": "air_c", "RH": "rh_pct", "BP_kPa_Avg": "kpa", "Rain_mm_Tot": "rain_mm"}
    return table.loc[f"2018-04-{first:02}" : f"2018-04-{last:02}", list(names)].rename(columns=names).astype(float)


def fmi(path):
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    columns = {"air_c": table["Temp 2m (C)"], "rh_pct": table["Humidity 2m (%)"], "kpa": table["Pressure (hPa)"] / 100}
    return pd.DataFrame(columns).astype(float)


def qcrad(path):
    table = pd.read_csv(path, sep=r"\s+", na_values=[-9999.9])
    minutes = table["Time"] // 100 * 60 + table["Time"] % 100
    times = pd.to_datetime(table["Date"], format="%Y%m%d") + pd.to_timedelta(minutes, "min")
    return pd.DataFrame({"air_c": table["Ta"] - 273.15, "rh_pct": table["RH"]}).set_index(times)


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


def rmis(path):
    table = pd.read_csv(path, index_col=0, parse_dates=True, date_format="%m/%d/%Y %H:%M")
    columns = {"air_c": table["Ambient Temperature"], "rh_pct": table["Relative Humidity"]}
    return pd.DataFrame(columns | {"kpa": table["Barometric Pressure"] / 10})


def west_texas(station, path):
    """A day of 2019. Its rows of kind 1 have the weather, with pressure less 600 hPa."""
    table = pd.read_csv(path, header=None, names=range(40), na_values=[-6999, 6999])
    table = table[(table[0] == 1) & (table[3] == station)]
    minutes = (table[1] - 1) * 1440 + table[2] // 100 * 60 + table[2] % 100
    columns = {"air_c": table[10], "rh_pct": table[13], "kpa": table[14] / 10 + 60}
    return pd.DataFrame(columns).set_index(pd.Timestamp("2019-01-01") + pd.to_timedelta(minutes, "min"))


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


def _west_texas(*stations):
    return (Source(f"West Texas {station}", 300, partial(west_texas, station), _WEST_TEXAS) for station in stations)


_WEST_TEXAS = ("FIVEMIN_82.txt", "FIVEMIN_83.txt")
_BLDE = "NEON.D12.BLDE.DP1.00004.001.200.000.001.BP_1min.2020-01.basic.20200701T045541Z.csv"
# The defaults were chosen with these in view.
TUNING = (
    Source("Bankhead M1", 60, arm, ("bnfmetM1.b1.20250619.000000.cdf",)),
    Source("Bankhead S20", 60, arm, ("bnfmetS20.b1.20250619.000000.cdf",)),
    Source("Great Plains, 1-3 January", 60, arm, _sgp(1, 2, 3)),
    Source("Alamosa", 60, surfrad, ("surfrad-slv16001.dat",)),
    Source("MIDC, 14 October", 60, midc_daily, ("midc_20181014.txt",)),
    Source("Blacktail Deer Creek", 60, neon_portal, (_BLDE,)),
    Source("Arikaree, 2 January", 2, neon_raw, _arik(2)),
    Source("Great Smoky Mountains", 1, neon_raw, ("GRSM_prt_6974_2019-10-02.parquet",)),
    Source("Bankhead S30", 60, arm, ("bnfmetS30.b1.20250619.000000.cdf",)),
    Source("Bankhead S40", 60, arm, ("bnfmetS40.b1.20250619.000000.cdf",)),
    Source("Bankhead S13", 60, arm, ("bnfmetwxtS13.b1.20250619.000100.nc",)),
    Source("Great Plains, 4-7 January", 60, arm, _sgp(4, 5, 6, 7)),
    Source("Azores", 60, arm, ("enametC1.b1.20221109.000000.cdf",)),
    Source("Gunnison", 60, arm, ("gucmetM1.b1.20230301.000000.cdf",)),
    Source("MIDC, 18 October", 60, midc_raw, ("midc_raw_20181018.txt",)),
    Source("Hyytiala", 60, smear, ("hyy20240110swx.txt",)),
    Source("HATPRO", 5, hatpro, ("230401.MET",)),
    Source("Arikaree, 1 January", 2, neon_raw, _arik(1)),
    Source("Arikaree, 3 January", 2, neon_raw, _arik(3)),
    Source("Falling Creek", 60, partial(falling_creek, 15, 16), ("FCRmet.csv",)),
    Source("Bondville", 180, qcrad, ("bon_19950510.qdat",)),
    Source("Kenttarova", 600, fmi, tuple(f"Krova_aws_pqBARLog5_202405{day}.csv" for day in (20, 21))),
    Source("Falling Creek, 7 April", 60, partial(falling_creek, 7, 7), ("FCRmet.csv",)),
    Source("Falling Creek, 9 April", 60, partial(falling_creek, 9, 9), ("FCRmet.csv",)),
    Source("Desert Rock", 60, surfrad, ("dra24048.dat",)),
    Source("Desert Rock, every 5 minutes", 300, surfrad, ("dra24048.dat",)),
    Source("Southern Ocean", 60, arm_aerosol, ("maraosmetM1.a1.20180201.000000.nc",)),
    Source("Southern Ocean, every 10 minutes", 600, arm_aerosol, ("maraosmetM1.a1.20180201.000000.nc",)),
    Source("Hyytiala HATPRO", 10, hatpro, ("230406.MET",)),
    Source("Notre Dame", 1, neon_raw, ("UNDE_prt_6848_2019-10-02.parquet",)),
    *_west_texas(1, 2, 3, 5),
)
# A record whose misses lead to a change of the defaults moves to TUNING.
HELD_OUT = (
    Source("Great Plains E15", 60, arm, ("gpmetE15.b1.20180130.000000.cdf",)),
    Source("Great Plains, 22 January", 60, arm, _sgp(22)),
    Source("Golden", 300, rmis, ("rmis_weather_data.csv",)),
    Source("West Texas 60", 60, partial(west_texas, 60), _WEST_TEXAS),
    *_west_texas(6, 7, 8, 9),
)


def load(source, paths):
    """Each slot keeps its first reading, as on the logger."""
    table = pd.concat([source.read(paths[name]) for name in source.files]).dropna(axis=1, how="all")
    if table.empty:
        raise SystemExit(f"{', '.join(str(paths[name]) for name in source.files)}: no readings for {source.name}")
    if source.period_s > 60:
        # A slot's first minute of rain is not its total.
        table = table.drop(columns="rain_mm", errors="ignore")
    period = pd.Timedelta(seconds=source.period_s)
    table = table.groupby(table.index.floor(period)).first().round({"air_c": 4, "rh_pct": 3, "kpa": 5, "rain_mm": 3})
    end = table.index[-1].floor("30min") + pd.Timedelta("30min")
    slots = pd.date_range(table.index[0].floor("30min"), end, freq=period, inclusive="left")
    return Record(source.name, source.period_s, table.reindex(slots))
