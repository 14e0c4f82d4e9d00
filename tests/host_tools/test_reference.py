"""`verify` on the reference cases: real readings in, NEON's own tables out."""

import os

import pytest

from tests.support import SHARED, metlogger, needs_shared

CASES = [
    ("arik-humidity", []),
    ("arik-humidity-faults", []),
    ("neon-prt", []),
    ("tower-atbd", []),
    ("tower-neon", []),
    ("tower-atbd", ["--single-precision"]),
    ("arik-humidity-faults", ["--linked"]),
]


@needs_shared
@pytest.mark.parametrize(("case", "options"), CASES, ids=[case + "".join(options) for case, options in CASES])
def test_the_tables_agree_with_the_reference(case, options):
    folder, chosen = SHARED / "reference" / case, os.environ.get("METLOGGER_MICROPYTHON")
    if chosen == "cpython" and "--linked" in options:
        pytest.skip("the linked image needs MicroPython")
    inputs = [folder / "input.trace.gz", "--config", folder / "station.toml", "--expected", folder / "expected"]
    result = metlogger("verify", *inputs, *options, *(["--micropython", chosen] if chosen else []))
    assert result.code == 0, result.out + result.err
    assert f"cells of {len(list((folder / 'expected').iterdir()))} tables agree" in result.out
    assert chosen == "cpython" or "Emulated board on MicroPython" in result.out
