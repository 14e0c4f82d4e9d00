"""Emulated devices. Each needs only a clock with `now_us`, so one serves every kind of bench."""
