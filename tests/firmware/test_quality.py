"""The streaming tests against a naive batch statement of each. A series is a list of integers and None."""

import random
import subprocess
from fractions import Fraction
from itertools import groupby
from statistics import median, variance
from unittest import mock

import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from metlogger.quality import flags, persistence
from metlogger.quality.spike import Spike
from metlogger.readings import HEATER_ON, READING
from metlogger.timebase import UNIX_EPOCH_S
from tests.bench import interpreter
from tests.engine import ORIGIN_S, Drive, compiled, humidity, only, pressure, prt
from tests.support import ROOT

LEVEL = 9_000_000
FEASIBLE = "feasible"


def null(series, _setting, _period):
    return [int(value is None) for value in series]


def gap(series, length, _period):
    padded = [None] * length + series + [None] * length
    runs = [(missing, len(list(run))) for missing, run in groupby(padded, lambda value: value is None)]
    return [int(missing and count >= length) for missing, count in runs for _ in range(count)][length:-length]


def range_(series, limits, _period):
    return [-1 if value is None else int(value < limits[0] or value > limits[1]) for value in series]


def step(series, limit, _period):
    result = []
    for before, value, after in zip([None, *series], series, [*series[1:], None], strict=False):
        near = [other for other in (before, after) if other is not None]
        result.append(-1 if value is None or not near else int(any(abs(value - other) > limit for other in near)))
    return result


def _blocks(series, seconds, period, fails):
    def block(slot):
        return (UNIX_EPOCH_S + ORIGIN_S + slot * period) // seconds

    result = []
    for number, slots in groupby(range(len(series)), block):
        slots = list(slots)
        values = [Fraction(series[slot]) for slot in slots if series[slot] is not None]
        flag = -1 if len(values) < 2 or number == block(len(series)) else int(fails(values))
        result += [-1 if series[slot] is None else flag for slot in slots]
    return result


def sigma(series, keys, period):
    return _blocks(series, keys["seconds"], period, lambda v: not keys["min"] ** 2 <= variance(v) <= keys["max"] ** 2)


def delta(series, keys, period):
    return _blocks(series, keys["seconds"], period, lambda values: max(values) - min(values) < keys["min"])


def persistence_(series, keys, period):
    slots = [slot for slot, value in enumerate(series) if value is not None]
    result = [-1] * len(series)
    while slots:
        if len(slots) == 1 or (slots[1] - slots[0]) * period > keys["seconds"]:
            slots.pop(0)
            continue
        run = []
        for slot in slots:
            run.append(series[slot])
            if max(run) - min(run) >= keys["change"]:
                break
        else:
            lasted = (len(series) - 1 - slots[0]) * period >= keys["seconds"]
            for slot in slots:
                result[slot] = 1 if lasted else -1
            break
        if (slot - slots[0]) * period < keys["seconds"]:
            flag, count = 0, min(run.index(min(run)), run.index(max(run))) + 1
        else:
            flag, count = 1, len(run) - 1
        for slot in slots[:count]:
            result[slot] = flag
        del slots[:count]
    return result


def spike(series, keys, _period):
    half = keys["window"] // 2
    size, known = 2 * half + 1, max(0, len(series) - half)
    verdicts = []
    for slot, value in enumerate(series[:known]):
        values = [other for other in series[max(0, slot - half) : slot + half + 1] if other is not None]
        n = len(values)
        if value is None or n < 4 or 100 * (size - n) > keys["max_missing_pct"] * size:
            verdicts.append(-1)
            continue
        b = n / (n - Fraction("0.8")) if n >= 10 else Fraction((1363, 1206, 1200, 1140, 1129, 1107)[n - 4], 1000)
        m = median(values)  # halves and quarters are exact in floats
        d = Fraction(median(abs(other - m) for other in values))
        verdicts.append(int(abs(value - m) > Fraction(str(keys["mad"])) * Fraction("1.4826") * b * d))
    result = []
    for verdict, run in groupby(verdicts):
        count = len(list(run))
        if verdict == 1 and count >= keys["run"]:
            verdict = FEASIBLE
        elif verdict == 1 and len(result) + count == known:
            verdict = -1  # the run might have gone on
        result += [verdict] * count
    return result + [-1] * (len(series) - known)


NAIVE = {
    "null": null,
    "gap": gap,
    "range": range_,
    "step": step,
    "persistence": persistence_,
    "sigma": sigma,
    "delta": delta,
    "spike": spike,
}


def in_kpa(name, setting):
    if name == "range":
        return [float(limit / Fraction(10**5)) for limit in setting]
    if name == "step":
        return float(setting / Fraction(10**5))
    if isinstance(setting, dict):
        return {k: float(v / Fraction(10**5)) if k in ("change", "min", "max") else v for k, v in setting.items()}
    return setting


def rough_series(rng, length, longest=25):
    """Gaps, ties, plateaus, ramps and spikes."""
    series, level = [], LEVEL
    while len(series) < length:
        count = rng.choice([1, 2, 3, 4, rng.randint(1, longest), rng.randint(1, 3 * longest)])
        kind = rng.randrange(8)
        for _ in range(count):
            level += rng.randint(-2, 2) if kind == 0 else (kind == 1) - (kind == 2)
            series.append(
                {
                    3: None,
                    4: level + rng.randint(-1, 1),
                    5: rng.choice([level, level + 1, None]),
                    6: level + rng.choice([0, 1, -2, 3, 5, rng.randint(-60, 60)]),
                }.get(kind, level)
            )
    return series[:length]


def halves(low, high):
    """Thresholds on and between the scaled integers."""
    return st.integers(2 * low, 2 * high).map(lambda twice: Fraction(twice, 2))


def setting_of(name, period):
    seconds = st.integers(1, 40).map(period.__mul__) | st.integers(1, 12 * period) | st.integers(1, 150 * period)
    return {
        "null": st.just(True),
        "gap": st.integers(1, 8) | st.integers(1, 130),
        "range": st.tuples(halves(LEVEL - 20, LEVEL - 1), halves(LEVEL, LEVEL + 20)),
        "step": halves(0, 6),
        "persistence": st.fixed_dictionaries({"change": halves(1, 12), "seconds": seconds}),
        "sigma": st.fixed_dictionaries({"seconds": seconds, "min": halves(0, 1), "max": halves(2, 9)}),
        "delta": st.fixed_dictionaries({"seconds": seconds, "min": halves(0, 8)}),
        "spike": st.fixed_dictionaries(
            {
                "window": st.integers(3, 14) | st.integers(3, 70),
                "mad": st.sampled_from([0.5, 1, 1.5, 2.7, 7]),
                "run": st.integers(1, 5),
                "max_missing_pct": st.sampled_from([0, 10, 20, 50, 100]),
            }
        ),
    }[name]


def check(series, period, tests, early=0):
    """Every slot's flags and every row's metrics and statistics, on a barometer, whose values are the integers."""
    qc = only(**{name: in_kpa(name, setting) for name, setting in tests.items()})
    run = Drive(compiled({"p": {"type": "ptb330", "period_s": period, "elevation_m": 0, "qc": qc}}, "neon"))
    product, words = run.engine.products[0], []
    channel, accept_minute = product.quantities[0].channel, product.accept_minute

    def keep_words():
        words.extend(channel.words[: channel.series.count])
        accept_minute()

    product.accept_minute = keep_words
    stop = len(series) * period - early
    run.feed({"p": {slot * period: (READING, value) for slot, value in enumerate(series) if value is not None}}, stop)

    assert len(words) == -(-stop // 1800) * 1800 // period
    padded = series + [None] * (len(words) - len(series))
    expected = {}
    for name, setting in tests.items():
        verdicts = NAIVE[name](padded if name in ("null", "gap", "step") else series, setting, period)
        expected[name] = verdicts + [-1] * (len(padded) - len(verdicts))
        found = [
            FEASIBLE if name == "spike" and word & flags.FEASIBLE else flags.flag_of(word, getattr(flags, name.upper()))
            for word in words
        ]
        assert found == expected[name], name

    for window_min in (1, 30):
        rows, span = run.rows("p", window_min), 60 * window_min
        assert len(rows) == -(-stop // span)
        for number, row in enumerate(rows):
            slots = range(-(-number * span // period), -(-(number + 1) * span // period))
            if slots:
                check_row(
                    row, padded[slots.start : slots.stop], {n: [v[s] for s in slots] for n, v in expected.items()}
                )
    return expected


def check_row(row, values, verdicts):
    by_slot = list(zip(values, *verdicts.values(), strict=True))
    alpha = sum(1 in slot[1:] for slot in by_slot)
    beta = sum(slot[0] is not None and -1 in slot[1:] for slot in by_slot)
    counts = {"Alpha": alpha, "Beta": beta, "SpikeFeasible": verdicts.get("spike", []).count(FEASIBLE)}
    for name in NAIVE:
        own = verdicts.get(name, [-1] * len(values))
        for ending, count in (
            ("Fail", own.count(1)),
            ("Pass", own.count(0) + own.count(FEASIBLE)),
            ("NA", own.count(-1)),
        ):
            counts[name.title() + ending] = count
    for name, count in counts.items():
        assert abs(row[f"staPres{name}QM"] - 100 * count / len(values)) <= 0.005 + 1e-9, name
    assert row["staPresFinalQF"] == (Fraction(100 * (2 * alpha + beta), len(values)) >= 20)

    removing = [verdicts[name] for name in ("range", "step", "persistence") if name in verdicts]
    kept = [v for i, v in enumerate(values) if v is not None and all(own[i] != 1 for own in removing)]
    n = len(kept)
    wanted = [sum(kept) / n, min(kept), max(kept)] if n else [None] * 3
    wanted += [variance(kept) / 1e5, (variance(kept) / n) ** 0.5] if n > 1 else [None] * 2
    found = [row["staPres" + name] for name in ("Mean", "Minimum", "Maximum", "Variance", "StdErMean")]
    assert row["staPresNumPts"] == n
    assert [cell and cell * 1e5 for cell in found] == pytest.approx(wanted, abs=0.5 + 1e-6)


@pytest.mark.parametrize("names", [*NAIVE, "any"])
@settings(max_examples=50)
@given(data=st.data(), seed=st.integers(0, 2**32), period=st.sampled_from([1, 2, 10, 60, 120]))
def test_streaming_equals_batch(names, data, seed, period):
    names = data.draw(st.lists(st.sampled_from(list(NAIVE)), min_size=3, unique=True)) if names == "any" else [names]
    rng = random.Random(seed)
    series = rough_series(rng, rng.randint(1, 500 if period < 60 else 130))
    check(series, period, {name: data.draw(setting_of(name, period)) for name in names}, rng.randrange(period))


@settings(max_examples=40)
@given(data=st.data(), seed=st.integers(0, 2**32), period=st.sampled_from([1, 10, 120]))
def test_the_spike_test_is_the_same_when_other_channels_borrow_its_window(data, seed, period):
    advance, rng = Spike.advance, random.Random(seed)

    def advance_and_lend(test, series, end):
        advance(test, series, end)
        test._sorted.user, test._keys[0], test._keys[-1] = None, 1 << 25, 0

    with mock.patch.object(Spike, "advance", advance_and_lend):
        series = rough_series(rng, 200) + [rng.choice([None, LEVEL])] * 200 + rough_series(rng, 100)
        check(series, period, {"spike": data.draw(setting_of("spike", period))})


def test_the_generated_series_reach_every_verdict():
    tests = {
        "null": True,
        "gap": 4,
        "range": (LEVEL - 15, LEVEL + 15),
        "step": 3,
        "persistence": {"change": 3, "seconds": 40},
        "sigma": {"seconds": 14, "min": Fraction(1, 2), "max": 4},
        "delta": {"seconds": 70, "min": 6},
        "spike": {"window": 21, "mad": 2, "run": 2, "max_missing_pct": 20},
    }
    seen = {name: set(found) for name, found in check(rough_series(random.Random(1), 2500), 2, tests).items()}
    assert seen == {name: {-1, 0, 1} for name in NAIVE} | {"null": {0, 1}, "gap": {0, 1}, "spike": {-1, 0, 1, FEASIBLE}}


@pytest.mark.parametrize(("seconds", "flag"), [(110, -1), (120, 1), (130, 0)])
def test_a_single_value_and_the_next_one_two_minutes_later(seconds, flag):
    series = [LEVEL, None, LEVEL + 9, LEVEL, LEVEL + 9]
    assert check(series, 60, {"persistence": {"change": 5, "seconds": seconds}})["persistence"][0] == flag


@pytest.mark.parametrize(("missing", "flag"), [(5, 0), (6, 1)])
def test_six_alpha_slots_in_sixty_raise_the_final_flag(missing, flag):
    run = Drive(compiled({"p": {"type": "ptb330", "period_s": 1, "elevation_m": 0, "qc": only(null=True)}}, "neon"))
    run.feed({"p": dict.fromkeys(range(missing, 60), pressure(100))}, 60)
    assert run.column("p", "staPresFinalQF") == [flag]


@pytest.mark.parametrize(
    ("n", "b"), [*enumerate((1.363, 1.206, 1.200, 1.140, 1.129, 1.107), 4), (10, 10 / 9.2), (11, 11 / 10.2)]
)
def test_the_spike_limit_is_exact_to_one_unit_for_each_small_sample(n, b):
    others = [LEVEL + 10_000 * index for index in range(n - 1)]
    middle = median([*others, 2 * LEVEL])
    limit = middle + 7 * 1.4826 * b * median(abs(value - middle) for value in [*others, 2 * LEVEL])
    keys = {"window": 23, "mad": 7, "run": 4, "max_missing_pct": 100}
    found = [check([int(limit) + over, *others, *[None] * 20], 1, {"spike": keys})["spike"][0] for over in (0, 1)]
    assert found == [0, 1]


def test_the_spike_test_at_its_full_size():
    rng = random.Random(2)
    series = [LEVEL + round(rng.gauss(0, 4)) for _ in range(2300)]
    series[1000:1150] = [None] * 150
    series[1200:1204] = series[1300:1304] = [LEVEL + 90] * 4
    series[1303] = LEVEL
    for slot in range(850, 1000, 5):
        series[slot] = LEVEL + rng.choice([-1, 1]) * rng.randint(28, 35)
    found = check(series, 1, {"spike": {"window": 1801, "mad": 7, "run": 4, "max_missing_pct": 10}})["spike"]
    assert found[1200:1204] + found[1300:1304] == [FEASIBLE] * 4 + [1, 1, 1, 0]
    assert set(found[850:1000:5]) == {-1, 0, 1}


@pytest.mark.parametrize(("plateau_s", "failed"), [(59 * 60, 0), (3599, 0), (3600, 3600)])
def test_a_fog_plateau_that_ends_in_a_jump_needs_no_rescan(plateau_s, failed, monkeypatch):
    pushes, push = [], persistence._Minima.push
    monkeypatch.setattr(persistence._Minima, "push", lambda *arguments: pushes.append(1) or push(*arguments))
    rhs = [99.9 + 0.001 * (second * 7 % 100) for second in range(plateau_s)] + [99.5, 99.7] * 1000
    readings = {second: humidity(rh, 5, 5) for second, rh in enumerate(rhs)}
    qc = {"temperature": only(), "dew_point": only()}
    run = Drive(compiled({"h": {"type": "hmp155", "qc": qc}})).feed({"h": readings}, len(rhs))
    rows = run.rows("h")[:62]
    assert sum(round(row["RHPersistenceFailQM"] * 0.6) for row in rows) == failed
    assert sum(row["RHNumPts"] for row in rows) == 62 * 60 - failed
    assert {row["RHPersistenceNAQM"] for row in rows} == {0}
    assert len(rhs) < len(pushes) <= 2 * len(rhs)


@pytest.mark.parametrize("edition", ["atbd", "neon"])
@settings(max_examples=7, phases=[Phase.generate])  # a seed does not shrink
@given(seed=st.integers(0, 2**32))
def test_rebuilding_from_any_checkpoint_gives_the_same_rows(edition, seed):
    rng = random.Random(seed)
    period = rng.choice([30, 60, 120])

    def qc(unit):
        tests = {
            "gap": rng.choice([2, 4, 70]),
            "step": 3 * unit,
            "sigma": {"seconds": rng.choice([420, 600, 2500]), "min": unit / 2},
            "delta": {"seconds": rng.choice([600, 3000]), "min": 2 * unit},
            "spike": {"window": rng.choice([5, 21, 75]), "mad": 2, "run": rng.randint(2, 5), "max_missing_pct": 60},
        }
        persistent = {"change": rng.choice([2, 6]) * unit, "seconds": rng.choice([300, 1000, 3600])}
        return only(null=True, persistence=persistent, **{k: v for k, v in tests.items() if rng.random() < 0.5})

    u = {"u_a1": 0.02, "u_a3": 0.01}
    sensors = compiled(
        {
            "h": {
                "type": "hmp155",
                "period_s": period,
                "calibration": {"rh": u, "temperature": u},
                "qc": {"rh": qc(0.01), "temperature": qc(0.01), "dew_point": qc(0.01)},
            },
            "t": {"type": "prt", "period_s": period, "heated": True, "calibration": u, "qc": qc(0.01)},
            "p": {
                "type": "ptb330",
                "period_s": period,
                "elevation_m": 900,
                "temperature_from": ["t", "h"],
                "dew_point_from": "h",
                "calibration": u,
                "qc": qc(0.001),
                "qc_reduced": qc(0.001),
            },
            "r": {"type": "tipping_bucket", "tip_mm": 0.5},
        },
        edition,
    )
    slots = 6 * 3600 // period
    series = [[v and v - LEVEL for v in rough_series(rng, slots, 20)] for _ in range(4)]
    readings, heating, outage = {name: {} for name in "htpr"}, False, rng.randrange(slots)
    for slot, (rh, air, ohm, kpa) in enumerate(zip(*series, strict=True)):
        if outage <= slot < outage + 40:
            continue
        heating ^= rng.random() < 0.04
        readings["t"][slot * period] = prt(None if ohm is None else 104 + ohm * 0.004, HEATER_ON * heating)
        readings["r"][slot * period] = (READING, rng.randrange(2), 0)
        if rh is not None:
            readings["h"][slot * period] = humidity(60 + rh / 100, 10 + (air or 0) / 100)
        if kpa is not None:
            readings["p"][slot * period] = pressure(90 + kpa / 1000)

    whole = Drive(sensors).feed(readings, 6 * 3600 - 77)
    assume(sum(origin_s > ORIGIN_S for _, origin_s, _ in whole.checkpoints) > 2)
    for resume in whole.checkpoints[1::2]:
        again = Drive(sensors, resume=resume).feed(readings, 6 * 3600 - 77)
        assert sorted(again.emitted) == sorted(row for row in whole.emitted if row[2] >= resume[0])
        # A second power cut must find the same states.
        assert again.checkpoints == [later for later in whole.checkpoints if later[0] > resume[0]]


def test_a_checkpoint_remembers_how_long_the_heater_was_on():
    sensors = compiled({"t": {"type": "prt", "period_s": 60, "heated": True, "qc": only()}})
    readings = {"t": {60 * minute: prt(104, HEATER_ON * (7 <= minute < 137)) for minute in range(240)}}
    whole = Drive(sensors).feed(readings, 4 * 3600)
    assert whole.column("t", "heaterFailQM") == [0] * 7 + [100] * (130 + 65) + [0] * 38
    assert [origin_s - ORIGIN_S for _, origin_s, _ in whole.checkpoints] == list(range(1800, 4 * 3600 + 1, 1800))
    for resume in whole.checkpoints:
        again = Drive(sensors, resume=resume).feed(readings, 4 * 3600)
        assert again.emitted == [row for row in whole.emitted if row[2] >= resume[0]]


TWINS = """
import sys
sys.path.insert(0, sys.argv[1])
from array import array
from metlogger import native
from metlogger.storage import second_codec
from metlogger.storage.sdcard import plain_crc16
from metlogger.quality.sorted_window import replace, sort
from metlogger.quality import packed_ring, plain_ring

state = 1
def below(limit):
    global state
    state = state * 48271 % 2147483647
    return state % limit

for length, spread in ((1, 5), (2, 3), (5, 3), (21, 6), (64, 1 << 25), (1801, 40), (1801, 1 << 25)):
    window = [0] * length
    # One guard word after the keys shows a write past their end.
    fast, plain = array("i", window + [-7]), array("i", window + [-7])
    for turn in range(2 * length + 300):
        old, new = window[turn % length], below(spread) if below(5) else 0
        window[turn % length] = new
        if new != old:
            native.replace(fast, length, old, new)
            replace(plain, length, old, new)
        assert fast == plain, (length, turn)
        if length < 99 or turn % 500 == 0:
            assert list(fast) == sorted(window) + [-7], (length, turn)
    fast = array("i", [below(spread) - (1 << 24) if below(5) else -(1 << 24) for _ in range(length)] + [-7])
    plain = fast[:]
    native.sort(fast, length)
    sort(plain, length)
    assert fast == plain, length
    values = sorted(fast[:-1])
    for rank in (0, length // 3, length - 1):
        for order in (values, values[::2] + values[1::2][::-1], [values[at * 7919 % length] for at in range(length)]):
            fast = array("i", [key - (1 << 24) for key in order] + [-7])
            native.select(fast, 0, length - 1, rank)
            assert [value + (1 << 24) for value in sorted(fast[:rank]) + sorted(fast[rank:-1])] == values
            assert fast[rank] + (1 << 24) == values[rank] and fast[-1] == -7
for per_minute, minutes in ((1, 1), (1, 300), (6, 5), (60, 1), (60, 9)):
    rings, held, value = [kind.Ring(per_minute, minutes) for kind in (packed_ring, plain_ring)], [], 0
    for turn in range(400):
        step, odds, minute = 1 << below(27), 1 << below(8), array("i")
        for _ in range(per_minute):
            value = max(-16777215, min(16777215, value + below(step) - step // 2))
            minute.append(value if below(odds) else (-(1 << 24), 16777215, -16777215)[below(3)])
        held = (held + list(minute))[-per_minute * minutes :]
        back = 1 + below(len(held))
        count = below(back + 1)
        for ring in rings:
            ring.append(minute)
            out = array("i", [-7] * (count + 3))
            ring.read(back, out, 2, 2 + count)
            assert list(out) == [-7, -7] + held[-back:][:count] + [-7], (per_minute, turn)
for count in (1, 8, 9, 30):
    held = [[array("i", [0] * count), bytearray(6 * count), array("i", [0] * count)] for _ in range(2)]
    fields = array("i", [0] * count)
    for _ in range(100):
        for index in range(count):
            fields[index] = below(1 << below(31)) * (1 - 2 * below(2)) if below(2) else fields[index]
        for codec, (previous, buffer, read) in zip((native, second_codec), held):
            length = codec.pack_second(fields, previous, count, buffer, 0)
            assert codec.unpack_second(buffer, 0, read, count) == length and read == fields
        assert held[0] == held[1]
for length in (0, 1, 2, 16, 511, 512):
    data = bytearray(below(256) for _ in range(512))
    assert native.crc16(data, length) == native.crc16(memoryview(data), length) == plain_crc16(data, length)
print(native.crc16(b"123456789", 9), native.crc16(b"\\xff" * 512, 512))
"""


def test_the_machine_code_twins_equal_the_plain_functions(tmp_path):
    command = interpreter().command
    if not interpreter().is_micropython:
        pytest.skip("the bench is on CPython, which has no viper")
    (tmp_path / "twins.py").write_text(TWINS)
    done = subprocess.run([*command, tmp_path / "twins.py", ROOT / "firmware"], capture_output=True, text=True)
    assert done.stdout.split() == [str(0x31C3), str(0x7FA1)], done.stdout + done.stderr
