"""NEON's calibration and threshold files, as settings of a station file."""
