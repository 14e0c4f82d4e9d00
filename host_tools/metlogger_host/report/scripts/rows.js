// A series' rows, and what the page says of one. Times are minutes since 1970, UTC.

const NO_VALUE = 1, NO_UNCERTAINTY = 2, FLAGGED = 4, REASONS_SHIFT = 3; // as in packing.py
const HOUR = 60, DAY = 1440;

const settings = JSON.parse(document.getElementById("settings").textContent);
const reasonBit = reason => 1 << (settings.reasons.indexOf(reason) + REASONS_SHIFT);
const timeText = minutes => new Date(Math.round(minutes) * 6e4).toISOString().slice(0, 16).replace("T", " ");

async function unpack(element) {
  const { windowMin, rows, decimals, columns, why } = JSON.parse(element.textContent);
  const text = atob(columns), deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const inflater = new DecompressionStream("deflate"), writer = inflater.writable.getWriter();
  writer.write(deflated);
  writer.close();
  const bytes = new Uint8Array(await new Response(inflater.readable).arrayBuffer());
  const column = number => {
    const integers = new Int32Array(rows);
    for (let i = 0, at = 4 * rows * number, sum = 0; i < rows; i++, at++) {
      const zigzag = bytes[at] | bytes[at + rows] << 8 | bytes[at + 2 * rows] << 16 | bytes[at + 3 * rows] << 24;
      integers[i] = sum += (zigzag >>> 1) ^ -(zigzag & 1);
    }
    return integers;
  };
  const state = column(3), scale = 10 ** decimals;
  const numbers = (number, absent) => {
    const integers = column(number), reals = new Float64Array(rows);
    for (let i = 0; i < rows; i++) reals[i] = state[i] & absent ? NaN : integers[i] / scale;
    return reals;
  };
  const value = numbers(1, NO_VALUE), uncertainty = numbers(2, NO_UNCERTAINTY);
  return { windowMin, decimals: Math.max(0, decimals), start: column(0), value, uncertainty, state, why, code: column(4) };
}

// A window counts in the UTC day where it starts. `usable` leaves out flagged windows.
function dailyTotals(series) {
  const days = { ...series, windowMin: DAY, start: [], value: [], usable: [], unknown: [], uncertainty: [], state: [] };
  series.start.forEach((start, i) => {
    const day = Math.floor(start / DAY) * DAY;
    if (days.start.at(-1) !== day) {
      const empty = { start: day, value: NaN, usable: 0, unknown: DAY / series.windowMin, uncertainty: NaN, state: 0 };
      for (const key in empty) days[key].push(empty[key]);
    }
    const last = days.start.length - 1, value = series.value[i];
    days.state[last] |= series.state[i] & ~FLAGGED;
    if (isNaN(value)) return;
    days.value[last] = (days.value[last] || 0) + value;
    if (series.state[i] & FLAGGED) return;
    days.usable[last] += value;
    days.unknown[last]--;
  });
  return days;
}

function firstAtOrAfter(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

const rowsBetween = (series, [from, to]) => [
  firstAtOrAfter(series.start, from - series.windowMin + 1e-6),
  firstAtOrAfter(series.start, to + (series.windowMin ? 0 : 1e-6)),
];

function describe(series, time, unit) {
  if (!series) return "";
  const { start, value, uncertainty, state, windowMin, decimals } = series;
  const i = firstAtOrAfter(start, time + (windowMin ? 1e-6 : HOUR / 2)) - 1;
  if (i < 0 || time >= start[i] + (windowMin || HOUR)) return `${timeText(time)} UTC\nno row`;
  const when = windowMin === DAY ? timeText(start[i]).slice(0, 10)
    : timeText(start[i]) + (windowMin ? " to " + timeText(start[i] + windowMin).slice(11) : "");
  const reach = isNaN(uncertainty[i]) ? "" : " \u00b1 " + uncertainty[i].toFixed(decimals);
  const amount = number => `${number.toFixed(decimals)}${reach} ${unit}`;
  const lines = [when + " UTC", isNaN(value[i]) ? "no value" : amount(series.usable?.[i] ?? value[i])];
  if (series.unknown?.[i]) lines.push(`not counting ${series.unknown[i]} flagged or missing windows`);
  if (value[i] - series.usable?.[i] > 1e-6) lines.push(`flagged: ${amount(value[i] - series.usable[i])} more`);
  if (state[i] & FLAGGED) {
    lines.push("flagged: do not use", ...series.why[series.code[i]].split("; ").filter(why => !lines.includes(why)));
  }
  const reasons = settings.reasons.filter(reason => state[i] & reasonBit(reason));
  if (reasons.length) lines.push("failed: " + reasons.join(", "));
  return lines.join("\n");
}
