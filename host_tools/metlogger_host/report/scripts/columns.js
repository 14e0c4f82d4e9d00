// The rows in view as uPlot's columns: the time, then four series in the order in which they are drawn.

const LONGEST_GAUGE_STEP = 3 * HOUR;

// Null if there is no value in view.
function valueRange(series, view, kind) {
  const { value, uncertainty, state, decimals } = series, [first, end] = rowsBetween(series, view);
  const extent = without => {
    let least = Infinity, most = -Infinity;
    for (let i = first; i < end; i++) {
      if (state[i] & without) continue;
      const reach = uncertainty[i] || 0;
      if (value[i] - reach < least) least = value[i] - reach;
      if (value[i] + reach > most) most = value[i] + reach;
    }
    return [least, most];
  };
  let [low, high] = extent(0);
  if (low > high) return null;
  if (kind === "direction") return [-10, 370];
  // A wild flagged value runs off the plot rather than flattening the good ones.
  const [goodLow, goodHigh] = extent(FLAGGED), room = (goodHigh - goodLow) / 2;
  if ((kind === "mean" || kind === "maximum") && room > 0) [low, high] = [Math.max(low, goodLow - room), Math.min(high, goodHigh + room)];
  const margin = Math.max((high - low) * 0.06, 2 * 10 ** -decimals);
  if (kind === "rain") return [0, high * 1.06 || 1];
  return [kind === "gauge" ? Math.max(Math.min(0, low), low - margin) : low - margin, high + margin];
}

// An empty point at either end lets uPlot draw its axes for a view without rows.
function asColumns(points, view) {
  const all = [[Math.min(view[0], points[0]?.[0] ?? Infinity) - 1], ...points];
  all.push([Math.max(view[1], all.at(-1)[0]) + 1]);
  return [0, 1, 2, 3, 4].map(n => all.map(point => isNaN(point[n]) ? null : point[n]));
}

// The band's two edges, the flagged line and the good one.
function linePoints(series, view, kind) {
  const { start, value, uncertainty, state, windowMin } = series, [first, end] = rowsBetween(series, view);
  // A line from 359 to 1 degrees would pass through south.
  const passesNorth = i => kind === "direction" && Math.abs(value[i] - value[i - 1]) > 180;
  const isJoined = i =>
    start[i] - start[i - 1] <= (windowMin || LONGEST_GAUGE_STEP) && !isNaN(value[i] + value[i - 1]) && !passesNorth(i);
  const points = [];
  const add = (time, y, reach, flagged, good) => points.push([time, y + reach, y - reach, flagged ? y : NaN, good ? y : NaN]);
  for (let i = Math.max(0, first - 1); i < Math.min(start.length, end + 1); i++) {
    if (isNaN(value[i])) continue;
    const flagged = state[i] & FLAGGED;
    if (points.length && !isJoined(i)) points.push([(points.at(-1)[0] + start[i]) / 2]);
    // The line changes colour where two windows meet, and a jump to a flagged value is all red.
    if (isJoined(i) && flagged !== (state[i - 1] & FLAGGED)) {
      const good = flagged ? i - 1 : i;
      add(start[i], value[good], uncertainty[good], true, true);
    }
    // A row without neighbours is drawn across its own window.
    const shares = isJoined(i) || isJoined(i + 1) || !windowMin ? [0.5] : [0.1, 0.9];
    for (const share of shares) add(start[i] + share * windowMin, value[i], uncertainty[i], flagged, !flagged);
  }
  return points;
}

// The whole bar, its good part and the band's edges. No bar is lower than `least`, so one tip shows beside a storm.
function barPoints(series, view, least) {
  const { start, value, usable, uncertainty, state } = series, [first, end] = rowsBetween(series, view);
  const points = [];
  for (let i = first; i < end; i++) {
    if (!(value[i] > 0)) continue;
    const good = usable ? usable[i] : state[i] & FLAGGED ? 0 : value[i], goodTop = good && Math.max(good, least);
    const top = value[i] - good > 1e-6 ? Math.max(value[i], goodTop + least) : NaN;
    points.push([start[i], top, goodTop || NaN, value[i] + uncertainty[i], Math.max(0, value[i] - uncertainty[i])]);
  }
  return points;
}

// Each unbroken stretch of a column, as its first and last index.
function stretches(column) {
  const found = [];
  column.forEach((y, i) => {
    if (y === null) return;
    if (column[i - 1] === null) found.push([i, i]); else found.at(-1)[1] = i;
  });
  return found;
}
