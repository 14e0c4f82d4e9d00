"""fleet.html: one self-contained page about all stations."""

import base64
import hashlib
from html import escape
from pathlib import Path

from metlogger_host.fleet import PAGE
from metlogger_host.fleet.overview import COLUMNS, HEARTBEAT_S, STALE_S, Overview, StationView
from metlogger_host.textfiles import replacing
from metlogger_host.times import format_unix

_STYLE = """
body { margin: 0; background: #f3f5f7; color: #1c2733; font: 14px/1.45 system-ui, "Liberation Sans", sans-serif; }
header { background: #15324b; color: #fff; padding: 18px max(16px, 50% - 584px); }
header p { margin: 2px 0 0; color: #c3d5e5; }
h1 { margin: 0; font-size: 24px; }
main { max-width: 1168px; margin: 14px auto; padding: 0 16px; overflow-x: auto; }
main p { margin: 0 0 8px; padding: 6px 10px; border-left: 3px solid #cf3b2c; background: #fcebe8; }
table { width: 100%; border-collapse: collapse; background: #fff; }
th, td { padding: 6px 10px; border-bottom: 1px solid #e2e7ec; text-align: left; vertical-align: top; }
thead th { color: #5d6b7a; font-size: 12px; }
td { white-space: nowrap; }
td:last-child, p { white-space: normal; overflow-wrap: anywhere; }
td:last-child { min-width: 240px; }
tbody th { border-left: 3px solid #2c8a5b; }
.alert { background: #fcebe8; }
.alert th { border-left-color: #cf3b2c; }
ul { margin: 0; padding: 0; list-style: none; }
"""
# A collector that was killed cannot say so, so the page does.
_SCRIPT = """
const stale = document.getElementById("stale");
stale.hidden = Date.now() / 1000 < Number(stale.dataset.after);
"""


def _row(station: StationView, alerts: list[str], now_s: int) -> str:
    name, *cells = map(escape, station.cells(now_s))
    needs = "<ul>" + "".join(f"<li>{escape(alert)}</li>" for alert in alerts) + "</ul>" if alerts else "nothing"
    rest = "".join(f"<td>{cell}</td>" for cell in [*cells, needs])
    return f'<tr class="{"alert" if alerts else "well"}"><th scope="row">{name}</th>{rest}</tr>\n'


def write_page(overview: Overview, root: Path) -> None:
    now_s, script_hash = overview.written_s, base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    judged = overview.judged(now_s)
    summary = f"{sum(bool(alerts) for _, alerts in judged):,} of {len(judged):,} need attention"
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{script_hash}'"
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta http-equiv="refresh" content="{HEARTBEAT_S}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Stations: {summary}</title>
<style>{_STYLE}</style>
</head>
<body>
<header><h1>Stations</h1><p>{summary} &middot; as of {format_unix(now_s)}</p></header>
<main>
<p id="stale" data-after="{now_s + STALE_S}" hidden>This page is out of date: its collector no longer writes it.</p>
{"".join(f"<p>{escape(alert)}</p>" for alert in overview.alerts(now_s))}
<table>
<thead><tr>{"".join(f"<th>{title}</th>" for title in (*COLUMNS, "Needs attention"))}</tr></thead>
<tbody>
{"".join(_row(station, alerts, now_s) for station, alerts in judged)}</tbody>
</table>
</main>
<script>{_SCRIPT}</script>
</body>
</html>
"""
    with replacing(root / PAGE) as temporary:
        temporary.write_bytes(page.encode("utf-8", "replace"))
