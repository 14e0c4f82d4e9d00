"""Series in, flags out. Nothing here knows a sensor, a pin or a clock."""
