"""SNOTEL records: find their air temperatures, and correct them in place for the YSI bias."""
