"""Where each name of release 0.1.0 is now. Modules are named within `metlogger`."""

MODULES = {
    "clock": "sampling.clock",
    "drivers.adc": "sensors.adcs.adc",
    "drivers.ads1220": "sensors.adcs.ads1220",
    "drivers.base": "sampling.sensor",
    "drivers.bucket": "sensors.tipping_bucket.driver",
    "drivers.dew_heater": "sensors.hmp155.dew_heater",
    "drivers.ds3231": "sampling.ds3231",
    "drivers.form": "sensors.vaisala.form",
    "drivers.form_syntax": "sensors.vaisala.form_syntax",
    "drivers.labelled": "sensors.vaisala.labelled",
    "drivers.line": "sensors.vaisala.line",
    "drivers.max31865": "sensors.adcs.max31865",
    "drivers.sdcard": "storage.sdcard",
    "drivers.serial_link": "buses.serial_link",
    "drivers.shield": "sensors.shield.inputs",
    "drivers.tip_counter_rp2": "sensors.tipping_bucket.counter_rp2",
    "drivers.vaisala": "sensors.vaisala.instrument",
    "drivers.vaisala_bus": "sensors.vaisala.bus",
    "products.air_temperature": "sensors.prt.product",
    "products.base": "rows.product",
    "products.humidity": "sensors.hmp155.product",
    "products.precipitation": "sensors.tipping_bucket.product",
    "products.pressure": "sensors.ptb330.product",
    "products.prt_curve": "sensors.prt.curve",
    "products.psychrometry": "sensors.psychrometry",
    "products.quantity": "rows.quantity",
    "products.reduced_pressure": "sensors.ptb330.reduced",
    "products.sea_level": "sensors.ptb330.sea_level",
    "products.shield": "sensors.shield.marks",
    "products.uncertainty": "rows.uncertainty",
    "products.ysi": "sensors.ysi.product",
    "products.ysi_equations": "sensors.ysi.equations",
    "scan": "sampling.scan",
    "station": "logger",
    "storage.recovery": "recovery",
}

# By old module: the names that its successor lacks, each as "module" or "module:new name".
NAMES = {
    "drivers.base": {"NEXT_SCAN": "sampling.task"},
    "drivers.line": dict.fromkeys(("GOOD", "UNREADABLE", "BAD_CHECKSUM"), "buses.replies"),
    "drivers.vaisala": {"Vaisala": "moved.vaisala"},
    "native": {"unpack_slots": "moved.slots:plain_unpack"},
    "quality.series": dict.fromkeys(("plain_unpack", "unpack_slots"), "moved.slots:plain_unpack"),
    "products.prt_curve": {"PrtCurve": "sensors.prt.curve:PlatinumCurve"},
    "station": {"Station": "moved.station", "WATCHDOG_MS": "supervisor"},
    "service.modbus": dict.fromkeys(
        "MAP_VERSION IDENTITY NAME STATUS CLOCK SENSORS SENSOR_STRIDE LIVE SERIAL_NUMBER PROVISIONAL_ROW MINUTE_ROW "  # noqa: SIM905
        "HALF_HOUR_ROW NO_VALUE SIGNATURE".split(),
        "layout.registers",
    ),
}

# By new class: old attributes and methods, and the path from an instance to each.
MEMBERS = {
    "rows.product:Product": {"engine": "windows"},
    "sampling.sensor:Sensor": {"scan": "second"},
    "sensors.adcs.ads1220:Ads1220": {"read_prt": "read_resistance"},
    "sensors.adcs.max31865:Max31865": {"read_prt": "read_resistance"},
    "sampling.scan:Scan": {
        **{name: f"second.{name}" for name in ("events", "fields", "time_s", "scans", "record_from_s")},
        **{name: f"second.{name}" for name in ("phase_ms", "note_blind_spell", "was_blind")},
        **{name: f"arbiter.{name}" for name in ("running", "replies_due", "transmitting", "quiet_wanted_s")},
        "may_stall": "arbiter.may_stall",
    },
    # What `boot.build` returns.
    "logger:Logger": {
        **{name: f"view.{name}" for name in ("firmware_id", "name", "restarts", "supply_mv")},
        **{name: f"store.{name}" for name in ("station_id", "post_scans", "post_event")},
        **{name: f"supervisor.{name}" for name in ("watchdog", "begin_step")},
        "number": "store.station_number",
        "events": "scan.second.events",
        "longest_stall_ms": "scan.longest_stall_ms",
        "keep_sampling": "_loop.keep_sampling",
        "status": "view.health",
    },
}

# By new class: the old name of its first argument.
FIRST_ARGUMENTS = {
    "rows.product:Product": "engine",
    "sampling.sensor:Sensor": "scan",
    "buses.serial_link:SerialLink": "scan",
    "sensors.shield.inputs:ShieldInputs": "scan",
    "sensors.vaisala.bus:VaisalaBus": "scan",
}

# The two classes that were one.
VAISALA = ("sensors.hmp155.driver:HumidityProbe", "sensors.ptb330.driver:Barometer")
