"""Station files: their keys, their validation, and their compilation to what the board reads."""

from metlogger_host.station.loading import load_station, parse_station
from metlogger_host.station.model import Bucket, Hmp155, Prt, Ptb330, Sensor, Station, Ysi

__all__ = ["Bucket", "Hmp155", "Prt", "Ptb330", "Sensor", "Station", "Ysi", "load_station", "parse_station"]
