"use strict";
// The report's plots. Times are minutes since 1970, UTC. All plots share one view.

const NO_VALUE = 1, NO_UNCERTAINTY = 2, FLAGGED = 4, REASONS_SHIFT = 3; // as in packing.py
const HOUR = 60, DAY = 1440;
const NARROWEST_VIEW = 10, LAST_MINUTE = 121e6;
const WIDEST_MINUTE_VIEW = { mean: 3 * DAY, rain: 12 * HOUR };
const WIDEST_HALF_HOUR_BARS = 14 * DAY;
const LONGEST_GAUGE_STEP = 3 * HOUR;
const LANE_PX = 13, AXIS_PX = 20, TOP_PX = 8, RIGHT_PX = 8, LEAST_DRAG_PX = 5;

const settings = JSON.parse(document.getElementById("settings").textContent);
const pageStyle = getComputedStyle(document.body);
const colour = name => pageStyle.getPropertyValue("--" + name);
const tip = document.getElementById("tip");
let view = settings.homeMin;

// Data

async function unpack(element) {
  const { windowMin, rows, decimals, columns } = JSON.parse(element.textContent);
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
  return { windowMin, decimals: Math.max(0, decimals), start: column(0), value, uncertainty, state };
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

const rowsInView = series => [
  firstAtOrAfter(series.start, view[0] - series.windowMin + 1e-6),
  firstAtOrAfter(series.start, view[1] + (series.windowMin ? 0 : 1e-6)),
];
const reasonBit = reason => 1 << (settings.reasons.indexOf(reason) + REASONS_SHIFT);

// Axes

const timeText = minutes => new Date(Math.round(minutes) * 6e4).toISOString().slice(0, 16).replace("T", " ");

function valueTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find(factor => (high - low) / (power * factor) <= most + 1e-9);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push([n * step, (n * step).toFixed(decimals)]);
  return ticks;
}

function timeTicks(most) {
  const least = (view[1] - view[0]) / most, ticks = [];
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY].find(s => s >= least);
  if (step) {
    for (let time = Math.ceil(view[0] / step) * step; time <= view[1]; time += step) {
      ticks.push([time, time % DAY ? timeText(time).slice(11) : timeText(time).slice(0, 10)]);
    }
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 600].find(count => count * 30 * DAY >= least) || 1200;
  const year = new Date(view[0] * 6e4).getUTCFullYear();
  for (let month = 0, time; (time = Date.UTC(year, month) / 6e4) <= view[1]; month += months) {
    if (time >= view[0]) ticks.push([time, timeText(time).slice(0, 7)]);
  }
  return ticks;
}

// Plots

class Plot {
  constructor(figure) {
    this.figure = figure;
    this.canvas = figure.querySelector("canvas");
    this.context = this.canvas.getContext("2d");
    this.kind = figure.dataset.kind;
    this.lanes = figure.dataset.lanes.split(",").filter(Boolean);
    this.packed = new Map([...figure.querySelectorAll("script")].map(data => [+data.dataset.window, data]));
    this.unpacked = new Map();
    this.left = this.kind === "gauge" ? 52 : 112;
    this.bottom = TOP_PX + { mean: 140, rain: 100, gauge: 70 }[this.kind];
    this.height = this.bottom + AXIS_PX + this.lanes.length * LANE_PX;
    this.canvas.style.height = this.height + "px";
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", "Plot of " + figure.querySelector("span").textContent);
    this.listen();
  }

  // Minutes are unpacked only when a view is narrow enough to show them.
  async load() {
    const wanted = view[1] - view[0] <= WIDEST_MINUTE_VIEW[this.kind] ? 1 : 30;
    const windowMin = this.packed.has(wanted) ? wanted : this.packed.keys().next().value;
    if (windowMin === undefined) return null;
    if (!this.unpacked.has(windowMin)) this.unpacked.set(windowMin, unpack(this.packed.get(windowMin)));
    return this.unpacked.get(windowMin);
  }

  show(rows) {
    const daily = rows && this.kind === "rain" && view[1] - view[0] > WIDEST_HALF_HOUR_BARS;
    this.rows = rows;
    this.series = daily ? (rows.days ??= dailyTotals(rows)) : rows;
    const level = daily ? "daily" : `${rows?.windowMin}-minute`;
    const noun = { mean: "means", rain: "totals" }[this.kind];
    this.figure.querySelector(".level").textContent = rows && noun ? `${level} ${noun}` : "";
    this.draw();
  }

  x(time) { return this.left + (time - view[0]) / (view[1] - view[0]) * (this.right - this.left); }
  y(value) { return this.bottom - (value - this.low) / (this.high - this.low) * (this.bottom - TOP_PX); }

  timeAt(event) {
    const share = (event.clientX - this.canvas.getBoundingClientRect().left - this.left) / (this.right - this.left);
    return view[0] + Math.min(1, Math.max(0, share)) * (view[1] - view[0]);
  }

  draw(selection) {
    const { canvas, context, series } = this, width = canvas.clientWidth, ratio = devicePixelRatio;
    canvas.width = Math.round(width * ratio);
    canvas.height = Math.round(this.height * ratio);
    context.scale(ratio, ratio);
    context.font = "11px " + pageStyle.fontFamily;
    context.textBaseline = "middle";
    this.right = width - RIGHT_PX;
    const hasValues = series && this.fitValues();
    if (series) this.clipped(this.height, () => this.drawFlags());
    this.drawAxes(hasValues);
    if (hasValues) this.clipped(this.bottom + 1, () => this.kind === "rain" ? this.drawBars() : this.drawLine());
    if (selection) {
      context.fillStyle = colour("value") + "33";
      context.fillRect(this.x(selection[0]), 0, this.x(selection[1]) - this.x(selection[0]), this.height);
    }
  }

  clipped(bottom, paint) {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(this.left, TOP_PX, this.right - this.left, bottom - TOP_PX);
    context.clip();
    paint();
    context.restore();
  }

  fitValues() {
    const { value, uncertainty, state, decimals } = this.series, [first, end] = rowsInView(this.series);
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
    if (low > high) return false;
    // A wild flagged value runs off the plot rather than flattening the good ones.
    const [goodLow, goodHigh] = extent(FLAGGED), room = (goodHigh - goodLow) / 2;
    if (this.kind === "mean" && room > 0) [low, high] = [Math.max(low, goodLow - room), Math.min(high, goodHigh + room)];
    const margin = Math.max((high - low) * 0.06, 2 * 10 ** -decimals);
    this.low = this.kind === "rain" ? 0 : this.kind === "gauge" ? Math.max(Math.min(0, low), low - margin) : low - margin;
    this.high = this.kind === "rain" ? high * 1.06 || 1 : high + margin;
    return true;
  }

  drawAxes(hasValues) {
    const { context, left, right, bottom } = this;
    const label = (text, x, y, align) => {
      context.fillStyle = colour("soft");
      context.textAlign = align;
      context.fillText(text, x, y);
    };
    const rule = (x, y, width, height) => {
      context.fillStyle = colour("ink") + "14";
      context.fillRect(Math.round(x), Math.round(y), width, height);
    };
    for (const [time, text] of timeTicks(Math.max(2, (right - left) / 80))) {
      const x = this.x(time), half = context.measureText(text).width / 2;
      rule(x, TOP_PX, 1, bottom - TOP_PX + 3);
      label(text, Math.min(x, right + RIGHT_PX - half), bottom + 11, "center");
    }
    rule(left, bottom, right - left, 1);
    for (const [value, text] of hasValues ? valueTicks(this.low, this.high, (bottom - TOP_PX) / 22) : []) {
      rule(left, this.y(value), right - left, 1);
      label(text, left - 6, this.y(value), "right");
    }
    if (!hasValues) label("no values in this period", (left + right) / 2, (TOP_PX + bottom) / 2, "center");
    this.lanes.forEach((reason, lane) => {
      const middle = bottom + AXIS_PX + (lane + 0.5) * LANE_PX;
      label(reason, left - 6, middle, "right");
      rule(left, middle + 5, right - left, 1);
    });
  }

  // Paints every run of rows that has all of `bits`, at least a pixel wide, so that no zoom hides one.
  paintRuns(bits, fill, top, height) {
    const { start, state, windowMin } = this.rows, [first, end] = rowsInView(this.rows);
    let from = 0, to = 0;
    const flush = () => to > from && this.context.fillRect(from, top, to - from, height);
    this.context.fillStyle = fill;
    for (let i = first; i < end; i++) {
      if ((state[i] & bits) !== bits) continue;
      const x = Math.floor(this.x(start[i]));
      if (x > to) { flush(); from = x; }
      to = Math.max(x + 1, Math.round(this.x(start[i] + windowMin)));
    }
    flush();
  }

  drawFlags() {
    this.paintRuns(FLAGGED, colour("flagged-wash"), TOP_PX, this.bottom - TOP_PX);
    this.lanes.forEach((reason, lane) => {
      const top = this.bottom + AXIS_PX + lane * LANE_PX + 2;
      this.paintRuns(reasonBit(reason), colour("failed"), top, LANE_PX - 4);
      this.paintRuns(reasonBit(reason) | FLAGGED, colour("flagged"), top, LANE_PX - 4);
    });
  }

  // Unbroken stretches of values, as points. Rows that share a pixel become one point that keeps their extremes.
  stretches() {
    const { start, value, uncertainty, state, windowMin } = this.series, [first, end] = rowsInView(this.series);
    const stretches = [];
    let points = null;
    for (let i = Math.max(0, first - 1); i < Math.min(start.length, end + 1); i++) {
      if (isNaN(value[i]) || start[i] - start[i - 1] > (windowMin || LONGEST_GAUGE_STEP)) points = null;
      if (isNaN(value[i])) continue;
      if (!points) stretches.push(points = []);
      const x = this.x(start[i] + windowMin / 2), flagged = !!(state[i] & FLAGGED), y = this.y(value[i]);
      const reach = uncertainty[i] || 0, top = this.y(value[i] + reach), base = this.y(value[i] - reach);
      const last = points.at(-1);
      if (last && x - last.x < 1 && flagged === last.flagged) {
        last.least = Math.min(last.least, y);
        last.most = Math.max(last.most, y);
        last.top = Math.min(last.top, top);
        last.base = Math.max(last.base, base);
        last.exit = y;
      } else {
        points.push({ x, flagged, entry: y, exit: y, least: y, most: y, top, base });
      }
    }
    return stretches;
  }

  drawLine() {
    const { context } = this, band = new Path2D(), lines = [new Path2D(), new Path2D()];
    for (const points of this.stretches()) {
      if (points.length === 1) {
        const [{ x, top, base, entry, flagged }] = points;
        band.rect(x - 1.5, top, 3, base - top);
        lines[+flagged].rect(x - 0.75, entry - 0.75, 1.5, 1.5);
      } else {
        band.moveTo(points[0].x, points[0].base);
        for (const point of points) band.lineTo(point.x, point.top);
        for (const point of [...points].reverse()) band.lineTo(point.x, point.base);
      }
      points.forEach((point, n) => {
        const before = points[n - 1] || point, after = points[n + 1] || point, line = lines[+point.flagged];
        line.moveTo((before.x + point.x) / 2, n ? (before.exit + point.entry) / 2 : point.entry);
        for (const y of new Set([point.entry, point.least, point.most])) line.lineTo(point.x, y);
        line.lineTo(point.x, point.exit);
        if (after !== point) line.lineTo((after.x + point.x) / 2, (after.entry + point.exit) / 2);
      });
    }
    context.fillStyle = colour("band");
    context.fill(band);
    context.lineWidth = 1.25;
    context.lineJoin = "bevel";
    ["value", "flagged"].forEach((name, n) => {
      context.strokeStyle = colour(name);
      context.stroke(lines[n]);
    });
  }

  drawBars() {
    const { context } = this, { start, value, usable, uncertainty, state, windowMin } = this.series;
    const [first, end] = rowsInView(this.series), pitch = this.x(windowMin) - this.x(0);
    const width = Math.max(1, pitch > 4 ? pitch - 1 : pitch);
    const bar = (x, from, to, name) => {
      context.fillStyle = colour(name);
      if (to > from) context.fillRect(x, this.y(to), width, Math.max(1, this.y(from) - this.y(to)));
    };
    for (let i = first; i < end; i++) {
      if (!(value[i] > 0)) continue;
      const x = this.x(start[i]), good = usable ? usable[i] : state[i] & FLAGGED ? 0 : value[i];
      bar(x, 0, good, "value");
      if (value[i] - good > 1e-6) bar(x, good, value[i], "flagged");
      context.globalAlpha = 0.7;
      bar(x, Math.max(0, value[i] - uncertainty[i]), value[i] + uncertainty[i], "band");
      context.globalAlpha = 1;
    }
  }

  describe(time) {
    const { series } = this;
    if (!series) return "";
    const { start, value, uncertainty, state, windowMin, decimals } = series;
    const i = firstAtOrAfter(start, time + (windowMin ? 1e-6 : HOUR / 2)) - 1;
    if (i < 0 || time >= start[i] + (windowMin || HOUR)) return `${timeText(time)} UTC\nno row`;
    const when = windowMin === DAY ? timeText(start[i]).slice(0, 10)
      : timeText(start[i]) + (windowMin ? " to " + timeText(start[i] + windowMin).slice(11) : "");
    const reach = isNaN(uncertainty[i]) ? "" : " \u00b1 " + uncertainty[i].toFixed(decimals);
    const amount = number => `${number.toFixed(decimals)}${reach} ${this.figure.dataset.unit}`;
    const lines = [when + " UTC", isNaN(value[i]) ? "no value" : amount(series.usable?.[i] ?? value[i])];
    if (series.unknown?.[i]) lines.push(`not counting ${series.unknown[i]} flagged or missing windows`);
    if (value[i] - series.usable?.[i] > 1e-6) lines.push(`flagged: ${amount(value[i] - series.usable[i])} more`);
    if (state[i] & FLAGGED) lines.push("flagged: do not use");
    const reasons = settings.reasons.filter(reason => state[i] & reasonBit(reason));
    if (reasons.length) lines.push("failed: " + reasons.join(", "));
    return lines.join("\n");
  }

  listen() {
    const { canvas } = this;
    let drag = null;
    canvas.onpointerdown = event => {
      if (event.button) return;
      drag = { time: this.timeAt(event), x: event.clientX, view, pans: event.shiftKey };
      canvas.setPointerCapture(event.pointerId);
      showTip(event, this.describe(drag.time));
    };
    canvas.onpointermove = event => {
      if (drag?.pans) {
        const shift = (drag.x - event.clientX) / (this.right - this.left) * (drag.view[1] - drag.view[0]);
        return setView(drag.view[0] + shift, drag.view[1] + shift);
      }
      if (drag) this.draw([drag.time, this.timeAt(event)]);
      showTip(event, this.describe(this.timeAt(event)));
    };
    canvas.onpointerup = canvas.onpointercancel = event => {
      if (drag && !drag.pans) {
        const times = [drag.time, this.timeAt(event)];
        const selected = event.type === "pointerup" && Math.abs(event.clientX - drag.x) >= LEAST_DRAG_PX;
        if (selected) setView(Math.min(...times), Math.max(...times)); else this.draw();
      }
      drag = null;
    };
    canvas.onpointerleave = event => { if (event.pointerType === "mouse") tip.hidden = true; };
    canvas.ondblclick = () => setView(...settings.homeMin);
    // A plain wheel still scrolls the page. A touchpad's pinch arrives with ctrlKey set.
    canvas.addEventListener("wheel", event => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      zoom(Math.exp(Math.max(-50, Math.min(50, event.deltaY)) / 150), this.timeAt(event));
    }, { passive: false });
  }
}

// The shared view

const plots = [...document.querySelectorAll("figure")].map(figure => new Plot(figure));
let redrawing = 0;

function showTip(event, text) {
  tip.textContent = text;
  tip.hidden = !text;
  tip.style.left = Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)) + "px";
  tip.style.top = Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4) + "px";
}

async function redraw() {
  const turn = ++redrawing;
  document.body.dataset.state = "drawing";
  document.getElementById("view").textContent = `${timeText(view[0])} to ${timeText(view[1])} UTC`;
  try {
    const loaded = await Promise.all(plots.map(plot => plot.load()));
    if (turn !== redrawing) return;
    plots.forEach((plot, n) => plot.show(loaded[n]));
    document.body.dataset.state = "drawn";
  } catch (error) {
    document.getElementById("view").textContent = "The plots could not be drawn: this browser is too old, or the file is damaged.";
    throw error;
  }
}

function setView(from, to) {
  const width = Math.min(LAST_MINUTE, Math.max(NARROWEST_VIEW, to - from));
  const start = Math.min(LAST_MINUTE - width, Math.max(0, (from + to - width) / 2));
  view = [start, start + width];
  tip.hidden = true;
  redraw();
}

function zoom(factor, about = (view[0] + view[1]) / 2) {
  setView(about + (view[0] - about) * factor, about + (view[1] - about) * factor);
}

document.addEventListener("click", ({ target }) => {
  const { show, width, pan, zoom: factor } = target.dataset, shift = pan * (view[1] - view[0]);
  if (target.id === "home") setView(...settings.homeMin);
  if (width) setView(view[1] - width, view[1]);
  if (factor) zoom(+factor);
  if (pan) setView(view[0] + shift, view[1] + shift);
  if (show) {
    const [from, to] = show.split(",").map(Number), margin = target.closest("li") ? Math.max(10, (to - from) / 20) : 0;
    setView(from - margin, to + margin);
    if (!target.closest("nav")) document.getElementById("measurements").scrollIntoView();
  }
});
addEventListener("resize", redraw);
addEventListener("scroll", () => { tip.hidden = true; });
redraw();
