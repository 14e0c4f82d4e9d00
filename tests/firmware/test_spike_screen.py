"""Passing a minute as a whole gives what judging each of its slots does."""

import random
from collections import Counter

import pytest

from metlogger.quality import spike
from metlogger.quality.channel import Channel
from metlogger.readings import MISSING


def weather(chance, length):
    """Noise, fronts, two levels at once and ties, with values at every distance from the rest."""
    values, level = [], 0.0
    while len(values) < length:
        noise, drift, apart = chance.choice([0.4, 5, 5, 40]), chance.choice([0, 0, 0.1, -3]), chance.choice([0, 0, 60])
        level += chance.choice([0, 0, 200])
        for _ in range(chance.randint(length // 40, length // 6)):
            level += drift
            stray = chance.uniform(-30, 30) * noise if chance.random() < 0.01 else 0
            value = round(level + chance.gauss(0, noise) + stray + apart * chance.randrange(2))
            values.append(value if chance.random() > 0.03 else MISSING)
    return values[:length]


def flag_words(values, period_s, settings):
    channel, words, judged_s = Channel(period_s, {"spike": settings}), [], 0
    channel.allocate(0, channel.delay_s)
    for start_s in range(0, period_s * len(values), 60):
        channel.series.open_minute(start_s)
        for time_s in range(start_s, start_s + 60, period_s):
            channel.series.put(time_s, values[time_s // period_s])
        channel.close_minute(start_s)
        while judged_s + 60 <= channel.decided_s():
            channel.mark(judged_s)
            words += channel.words
            judged_s += 60
    return words


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("period_s", "window"), [(60, 61), (10, 181), (5, 241)])
def test_no_outlier_passes_with_its_minute(period_s, window, shared, monkeypatch):
    monkeypatch.setattr(spike, "SHARES_WINDOWS", shared)
    monkeypatch.setattr(spike, "_SHARED_WINDOWS", [])
    pass_all, passed = spike.Spike._pass_all, Counter()

    def counted(*arguments):
        passed[found := pass_all(*arguments)] += 1
        return found

    for seed, mad in enumerate((1, 3, 5, 7)):
        values, settings = weather(random.Random(seed), 12 * window), [window, window * 9 // 10, 4, mad * 10**6]
        values = values[: len(values) // 12 * 12]
        monkeypatch.setattr(spike.Spike, "_pass_all", counted)
        quick = flag_words(values, period_s, settings)
        monkeypatch.setattr(spike.Spike, "_pass_all", lambda *_: False)
        assert quick == flag_words(values, period_s, settings)
    assert min(passed[True], passed[False]) > 50
