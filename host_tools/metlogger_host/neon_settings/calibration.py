"""Which kind of sensor a certificate is for, and the station file's keys that it sets.

A certificate does not name its sensor's model, and all models share the coefficients' names. So the kind is
told from the units and from whether the curve makes physical sense.
"""

from collections.abc import Sequence
from datetime import UTC, datetime

from metlogger_host.errors import note
from metlogger_host.neon_settings.certificate import Certificate
from metlogger_host.neon_settings.settings import Setting, Value, choose_sensors
from metlogger_host.station import Station

_HUMIDITY_FIXTURE = "L1W100"
_HUMIDITY_COEFFICIENTS = {"CVALA0", "CVALA1", "CVALB0", "CVALB1"}
_HUMIDITY_STREAMS = {("0", "%"): "rh", ("1", "degc"): "temperature"}
_DEW_POINT_STREAM = "2"
_CURVE = {"c0": "CVALA0", "c1": "CVALA1", "c2": "CVALA2"}
# A PT100's ohms and Celsius.
_PT100_POINTS = ((88.22, -30), (100, 0), (119.4, 50))
_PT100_TOLERANCE_C = 3
_BAROMETER_POINTS_KPA = (60, 85, 105)
_BAROMETER_TOLERANCE_KPA = 1
_TIP_RANGE_MM = (0.05, 2.5)
_MAX_TIP_UNCERTAINTY = 0.2


def _curve_at(certificate: Certificate, reading: float) -> float:
    c0, c1, c2 = (certificate.coefficients.get(name, 0) for name in _CURVE.values())
    return (c2 * reading + c1) * reading + c0


def _is_prt(certificate: Certificate) -> bool:
    errors_c = (abs(_curve_at(certificate, ohm) - celsius) for ohm, celsius in _PT100_POINTS)
    return certificate.unit == "degc" and max(errors_c) < _PT100_TOLERANCE_C


def _is_barometer(certificate: Certificate) -> bool:
    errors_kpa = (abs(_curve_at(certificate, kpa) - kpa) for kpa in _BAROMETER_POINTS_KPA)
    return certificate.unit == "kpa" and max(errors_kpa) < _BAROMETER_TOLERANCE_KPA


def _is_bucket(certificate: Certificate) -> bool:
    tip_mm = certificate.coefficients["CVALA0"]
    return certificate.unit in ("", "%", "mm") and _TIP_RANGE_MM[0] <= tip_mm <= _TIP_RANGE_MM[1]


def _sensor_type(certificate: Certificate) -> str:
    names = set(certificate.coefficients)
    if certificate.fixture == _HUMIDITY_FIXTURE or (names == _HUMIDITY_COEFFICIENTS and not certificate.fixture):
        return "hmp155"
    if {"CVALA0", "CVALA1"} <= names <= set(_CURVE.values()):
        if _is_prt(certificate):
            return "prt"
        if _is_barometer(certificate):
            return "ptb330"
    if names == {"CVALA0"} and _is_bucket(certificate):
        return "tipping_bucket"
    if certificate.uncertainties.keys() & {"U_CVALR1", "U_CVALV1"}:
        raise certificate.error("this calibrates one of NEON's data loggers, and says nothing of yours")
    found = ", ".join(f"{name} = {value:g}" for name, value in sorted(certificate.coefficients.items())[:8])
    raise certificate.error(
        "the certificate fits no HMP155, PT100 (ohms to deg C), PTB330 (kPa to kPa) or bucket (mm a tip): "
        f"it has {found or 'no coefficients'} and the unit {certificate.unit!r}"
    )


def _uncertainties(certificate: Certificate) -> dict[str, Value]:
    return {"u_a1": certificate.uncertainty("U_CVALA1"), "u_a3": certificate.uncertainty("U_CVALA3")}


def _dates(certificate: Certificate) -> dict[str, Value]:
    if certificate.valid_to < datetime.now(UTC):
        note(f"{certificate.path}: expired on {certificate.valid_to.date()}; later data get the ValidCal flag")
    return {"valid_from": certificate.valid_from, "valid_to": certificate.valid_to}


def _under(table: tuple[str, ...], values: dict[str, Value]) -> dict[tuple[str, ...], Value]:
    return {(*table, key): value for key, value in values.items()}


def _humidity_values(certificate: Certificate) -> dict[tuple[str, ...], Value]:
    if certificate.stream == _DEW_POINT_STREAM:
        note(f"{certificate.path}: not used; dew point's uncertainty comes from those of RH and temperature")
        return {}
    quantity = _HUMIDITY_STREAMS.get((certificate.stream, certificate.unit))
    if quantity is None:
        raise certificate.error(
            f"StreamID {certificate.stream!r} in {certificate.unit!r} is neither an HMP155's RH (0, in %) "
            "nor its temperature (1, in degC)"
        )
    note(f"{certificate.path}: the coefficients are stored in the HMP155, so they are not applied again")
    return _under(("calibration", quantity), _uncertainties(certificate) | _dates(certificate))


def _curve_values(certificate: Certificate) -> dict[tuple[str, ...], Value]:
    # An absent c2 is written as 0, so that none is left over from an older curve.
    values: dict[str, Value] = {key: certificate.coefficients.get(name, 0) for key, name in _CURVE.items()}
    values |= _uncertainties(certificate) | {"dof_a1": certificate.uncertainty("U_CVALD1")}
    return _under(("calibration",), values | _dates(certificate))


def _bucket_values(certificate: Certificate) -> dict[tuple[str, ...], Value]:
    # NEON's relative uncertainties are fractions, also where their unit says %.
    fraction = certificate.uncertainty("U_CVALA1")
    if fraction > _MAX_TIP_UNCERTAINTY:
        raise certificate.error(f"U_CVALA1 is {fraction:g}, too large for a fraction of a tip such as 0.019")
    values: dict[tuple[str, ...], Value] = {("tip_mm",): certificate.coefficients["CVALA0"]}
    return values | _under(("calibration",), {"u_a1": fraction, **_dates(certificate)})


_VALUES_BY_TYPE = {
    "hmp155": _humidity_values,
    "prt": _curve_values,
    "ptb330": _curve_values,
    "tipping_bucket": _bucket_values,
}


def calibration_settings(
    certificates: Sequence[Certificate], station: Station, named_sensors: Sequence[str]
) -> list[Setting]:
    settings = []
    first_by_sensor: dict[str, Certificate] = {}
    for certificate in certificates:
        sensor_type = _sensor_type(certificate)
        (sensor,) = choose_sensors(certificate.path, station, [sensor_type], named_sensors, may_share=False)
        first = first_by_sensor.setdefault(sensor, certificate)
        if first.asset != certificate.asset:
            raise certificate.error(
                f"this is for asset {certificate.asset} and {first.path} for asset {first.asset}; "
                f"{sensor!r} can be only one of them"
            )
        values = _VALUES_BY_TYPE[sensor_type](certificate)
        settings += [Setting(sensor, keys, value, certificate.path) for keys, value in values.items()]
    return settings
