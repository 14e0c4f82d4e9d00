"""Any SDI-12 sensor: a recorder of version 1.4."""
