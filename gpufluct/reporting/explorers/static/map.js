// The interactive view of a map, which can be zoomed, clicked and refitted. explorers/map.py packs its data.
// A layer has one value for each pixel. Pixels are numbered by slice, then by row, then by column.

const map = data.explorer;
const columns = map.axes.at(-1);
const rows = map.axes.at(-2) ?? { title: "", labels: [""], places: [0], toScale: false };
const sliced = map.axes.slice(0, -2);
const [width, height] = [columns.places.length, rows.places.length];
const REFITTED = ["alpha", "hurst", "r2"];
const OVER_TIME = "over time"; // the layer that holds one picture for each window
const picture = byId("map").firstElementChild;

/** The chosen method's scales, their logarithms, and the indices of the first and last scale of the stored fit. */
let scales, logScales, fitted;

async function unpackAll(packed) {
  const arrays = await Promise.all(Object.values(packed).map(unpack));
  return Object.fromEntries(Object.keys(packed).map((name, k) => [name, arrays[k]]));
}

const shared = await unpackAll(map.layers);
for (const method of map.methods) {
  const layers = await unpackAll(method.layers);
  method.layers = { ...layers, hurst: layers.hurst ?? layers.alpha, ...shared };
  if (method.fittedBands) method.fittedBands = await unpack(method.fittedBands);
  method.curves = await unpack(method.curves);
  if (method.overTime) method.layers[OVER_TIME] = await unpack(method.overTime);
  if (method.lines) method.lines = await unpackAll(method.lines);
  if (method.model) {
    const { logF, penalty, freedom } = method.model;
    Object.assign(method.model, await unpackAll({ logF, penalty, freedom }));
  }
}

const method = () => map.methods[byId("method").value];
const slice = () => sliced.reduce((at, axis) => at * axis.labels.length + axis.slider.valueAsNumber, 0);
const fitEnds = () => (method().offset === null ? fitted : [byId("fit-low"), byId("fit-high")].map((slider) => slider.valueAsNumber));
const isRefitted = () => fitEnds().some((end, k) => end !== fitted[k]);
const logF = (pixel, scale) => method().curves[scale * map.shown + pixel];

/** Return whether the stored fit of a pixel used a scale. Infer chooses the scales for each pixel. */
function isFitted(pixel, scale) {
  const { fittedBands } = method();
  return fittedBands ? fittedBands[scale * map.shown + pixel] > 0 : scale >= fitted[0] && scale <= fitted[1];
}

/** Return the runs of bands that lie between a pixel's fitted ones, as text such as "8–13". */
function periodsLeftOut(pixel) {
  const ends = new Map(); // of each run, by the last fitted scale below it
  const used = range(scales.length).filter((k) => isFitted(pixel, k));
  for (let k = used[0]; k < used.at(-1); k++) {
    if (!isFitted(pixel, k) && isKnown(logF(pixel, k))) ends.set(scales[used.findLast((below) => below < k)], scales[k]);
  }
  return [...ends].map((run) => run.join("–")).join(", ");
}

/** The index of the chosen pixel within a slice. It stays the same when the slice changes. */
let chosen = 0;

/** Return a function from a pixel's number to its value in a layer, under the chosen fit range. */
function layerValues(name) {
  const { layers, curves, offset } = method();
  if (name === OVER_TIME) return (pixel) => layers[name][byId("window").valueAsNumber * map.shown + pixel];
  if (!isRefitted() || !REFITTED.includes(name)) return (pixel) => layers[name]?.[pixel] ?? NaN;
  const [first, last] = fitEnds();
  return (pixel) => {
    if (!isKnown(layers.alpha[pixel])) return NaN;
    const line = fitLine(logScales, (scale) => curves[scale * map.shown + pixel], first, last);
    return name === "r2" ? line.r2 : line.slope + offset + layers[name][pixel] - layers.alpha[pixel];
  };
}

/** Return an evenly spread sample of the finite values among `count`, in ascending order. */
function sampled(count, valueAt) {
  const every = Math.ceil(count / 20000);
  return Float64Array.from(range(Math.ceil(count / every)), (k) => valueAt(k * every)).filter(isKnown).sort();
}

/** Return colour limits that a few extreme values do not stretch. */
function colourLimits(sorted) {
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const reach = 3 * (at(0.9) - at(0.1)) || Infinity;
  return [Math.max(at(0.005), at(0.1) - reach), Math.min(at(0.995), at(0.9) + reach)];
}

/** Return the Plotly axis for the rows or the columns of the picture. */
function pictureAxis(side, isReversed) {
  const every = Math.ceil(side.labels.length / 8);
  const ticks = side.places.filter((_, k) => k % every === 0);
  const named = side.toScale ? {} : { tickvals: ticks, ticktext: ticks.map((k) => label(side.labels[k])) };
  const half = (side.places[1] - side.places[0] || 1) / 2;
  const ends = [side.places[0] - half, side.places.at(-1) + half];
  const fixed = { automargin: false, showgrid: false, ticks: "outside", range: isReversed ? ends.reverse() : ends };
  return { title: { text: label(side.title), standoff: 6 }, ...named, ...fixed };
}

async function drawMap() {
  const name = byId("layer").value;
  const valueAt = layerValues(name);
  const start = slice() * width * height;
  const z = range(height).map((row) => range(width).map((column) => valueAt(start + row * width + column)));
  const sample = sampled(map.shown, valueAt); // one colour scale serves all slices and windows
  const overTime = method().layers[OVER_TIME];
  const colourSample = name === OVER_TIME ? sampled(overTime.length, (k) => overTime[k]) : sample;
  let [zmin, zmax] = colourSample.length ? colourLimits(colourSample) : [0, 1];
  const colorbar = { thickness: 12, x: 1, xpad: 6, ypad: 0, outlinewidth: 0, tickformat: ".3~g" };
  let colorscale = "Viridis";
  if (name === "status") {
    const count = map.statuses.length;
    [zmin, zmax] = [-0.5, count - 0.5];
    const colours = ["#ffffff", ...data.colours];
    colorscale = range(count).flatMap((k) => [[k / count, colours[k]], [(k + 1) / count, colours[k]]]);
    Object.assign(colorbar, { tickvals: range(count), ticktext: map.statuses, tickfont: { size: 9 } });
  } else if (name === "coupling") {
    zmax = Math.max(-zmin, zmax);
    [zmin, colorscale] = [-zmax, "RdBu"];
  } else if (name === "flags" || name.endsWith("_outlier")) {
    [zmin, zmax, colorscale] = [0, 1, [[0, "#ffffff"], [1, colour(1)]]];
    Object.assign(colorbar, { tickvals: [0, 1], ticktext: ["none", "some"] });
  }
  const down = rows.name ? `${label(rows.name)} %{y}, ` : "";
  const format = name === "flags" ? "d" : ".4~g";
  const hovertemplate = `${down}${label(columns.name)} %{x}<br>${name} = %{z:${format}}<extra></extra>`;
  const runsDown = !map.runsUp || rows.places[0] > rows.places.at(-1);
  await plot(picture, [{ type: "heatmap", x: columns.places, y: rows.places, z, zmin, zmax, colorscale, colorbar, hovertemplate }], {
    margin: { l: 54, r: 74, t: 26, b: 44, autoexpand: false },
    xaxis: pictureAxis(columns, false),
    yaxis: pictureAxis(rows, runsDown),
    plot_bgcolor: "#bfbfbf",
    uirevision: "the zoom is kept",
  });
  const within = sample.filter((value) => value >= zmin && value <= zmax);
  plot(byId("histogram"), [{ type: "histogram", x: within, nbinsx: 60, histnorm: "percent", marker: { color: colour(0) } }], {
    xaxis: { title: { text: name } },
    yaxis: { title: { text: "% of pixels" } },
  });
  const refit = isRefitted() && REFITTED.includes(name) ? ". This is refitted in the page, and the flags still belong to the stored fit" : "";
  byId("meaning").textContent = `${map.meanings[name]}${refit}.`;
}

/** Return the model's curve and the two edges of its 95% band, as the fit in plotting/models.py does. */
function modelBand(pixel, alpha) {
  const { alphas, logF: table, penalty, freedom } = method().model;
  const variants = penalty.length / alphas.length;
  const below = Math.min(Math.max(alphas.findLastIndex((tabulated) => tabulated <= alpha), 0), alphas.length - 2);
  const share = Math.min(Math.max((alpha - alphas[below]) / (alphas[below + 1] - alphas[below]), 0), 1);
  const mixed = (values, size, at) => (1 - share) * values[below * size + at] + share * values[(below + 1) * size + at];
  const inside = range(scales.length).filter((k) => isFitted(pixel, k) && isKnown(logF(pixel, k)));
  const weights = inside.map((k) => mixed(freedom, scales.length, k));
  const weighted = (values) => values.reduce((sum, value, k) => sum + weights[k] * value, 0);
  const total = weighted(weights.map(() => 1));

  const trials = range(variants).map((variant) => {
    const shape = inside.map((k) => mixed(table, variants * scales.length, variant * scales.length + k));
    const residuals = inside.map((k, at) => 2 * (logF(pixel, k) - shape[at]));
    const level = Math.log(weighted(residuals.map(Math.exp)) / total);
    const deviance = total * level - weighted(residuals) + mixed(penalty, variants, variant);
    return { deviance, centre: shape.map((value) => value + level / 2) };
  });
  const { centre } = trials.reduce((best, trial) => (trial.deviance < best.deviance ? trial : best));
  return [0, -1.959964, 1.959964].map((reach) => {
    const values = scales.map(() => NaN);
    inside.forEach((k, at) => {
      const variance = 2 / (9 * weights[at]);
      const root = reach ? Math.max(1 - variance + reach * Math.sqrt(variance), 0.1) : 1;
      values[k] = (centre[at] + 1.5 * Math.log(root)) / Math.LN10;
    });
    return values;
  });
}

/** Draw a pixel's exponent in each window. */
function drawHistory(pixel) {
  const { starts, size } = map.windows;
  const x = starts.map((start) => start + size / 2);
  const y = starts.map((_, k) => method().layers[OVER_TIME][k * map.shown + pixel]);
  const now = x[byId("window").value];
  plot(byId("history"), [{ x, y, mode: "lines+markers", marker: { color: colour(0), size: 4 } }], {
    xaxis: { title: { text: "middle of the window, frames" } },
    yaxis: { title: { text: "this pixel's exponent" } },
    shapes: [{ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: colour(1), width: 1 } }],
  });
}

/** Show the chosen pixel's numbers and its curve, and circle it on the map. */
function drawPixel() {
  const pixel = slice() * width * height + chosen;
  const [row, column] = [Math.floor(chosen / width), chosen % width];
  const labels = sliced.map((axis) => axis.labels[axis.slider.value]);
  labels.push(...(map.axes.length > 1 ? [rows.labels[row]] : []), columns.labels[column]);
  const place = map.sides.map((axis) => `${map.axes[axis].name} = ${labels[axis]}`);
  byId("pixel").querySelector("figcaption").textContent = `Pixel at ${place.join(", ")}`;

  const value = (name) => layerValues(name)(pixel);
  // JavaScript's & is signed, so bit 31 gives a negative number.
  const flags = map.flags.filter(([bit]) => (value("flags") & bit) !== 0);
  const span = (low, high) => `${formatNumber(value(low))} to ${formatNumber(value(high))}`;
  const facts = { α: formatNumber(value("alpha")) };
  if (isKnown(value("alpha_low"))) facts["interval of α"] = span("alpha_low", "alpha_high");
  if (isKnown(value("period_low"))) {
    const gaps = periodsLeftOut(pixel);
    facts["fitted periods"] = `${Math.round(value("period_low"))} to ${Math.round(value("period_high"))} frames${gaps && `, without ${gaps}`}`;
  }
  facts.H = formatNumber(value("hurst"));
  if (isKnown(value("low"))) facts["interval of H"] = span("low", "high");
  const further = ["coupling", "coupling_p", "memory_q", "misfit_p", "memory_p", "r2", "mean", "variance"].filter((name) => isKnown(value(name)));
  facts.also = further.map((name) => `${name} ${formatNumber(value(name))}`).join(", ") || "–";
  facts.status = map.statuses[value("status")];
  const terms = Object.entries(facts).flatMap(([term, text]) => [element("dt", term), element("dd", text)]);
  const advice = element("dd", "");
  advice.append(...withCode(flags.map(([, name, note]) => `${name}: ${note}`).join(" ") || "none"));
  byId("pixel").querySelector("dl").replaceChildren(...terms, element("dt", "flags"), advice);

  const [first, last] = fitEnds();
  const hasNumber = isKnown(value("alpha"));
  const leftOut = method().fittedBands && hasNumber ? scales.map((_, k) => !isFitted(pixel, k)) : null;
  const ends = (leftOut ? [leftOut.indexOf(false), leftOut.lastIndexOf(false)] : [first, last]).map((k) => scales[k]);
  const stored = method().lines; // present if an unweighted fit would not give this method's slope
  const line = stored
    ? { slope: stored.slope[pixel], intercept: stored.intercept[pixel] }
    : fitLine(logScales, (scale) => logF(pixel, scale), first, last);
  const band = method().model && hasNumber ? modelBand(pixel, value("alpha")) : null;
  const lines = band || !hasNumber ? [] : [[ends, ends.map((end) => (line.intercept + line.slope * Math.log(end)) / Math.LN10)]];
  const values = scales.map((_, scale) => logF(pixel, scale) / Math.LN10);
  const shade = { type: "rect", x0: ends[0], x1: ends[1], yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#f3f5f8", line: { width: 0 } };
  plotCurves(byId("curve"), [{ summary: method().name, scales, values, lines, band, leftOut }], { shapes: [shade] });

  if (map.windows) drawHistory(pixel);

  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -7, x1: 7, y0: -7, y1: 7, line: { color: colour(1), width: 2.5 } };
  return Plotly.relayout(picture, { shapes: [{ ...ring, xanchor: columns.places[column], yanchor: rows.places[row] }] });
}

let drawing = null;
let isStale = false;

/** Redraw everything. While a slider is dragged, only its latest position is drawn. */
function redraw() {
  isStale = true;
  document.body.dataset.state = "drawing";
  drawing ??= (async () => {
    while (isStale) {
      await new Promise((resolve) => setTimeout(resolve));
      isStale = false;
      const [first, last] = fitEnds();
      [byId("fit-low-scale").value, byId("fit-high-scale").value] = [scales[first], scales[last]];
      for (const axis of sliced) axis.output.value = axis.labels[axis.slider.value];
      const start = map.windows?.starts[byId("window").value];
      byId("time").lastChild.value = map.windows ? `${start}–${start + map.windows.size - 1}` : "";
      await drawMap();
      await drawPixel();
    }
    drawing = null;
    document.body.dataset.state = "ready";
  })();
  return drawing;
}

function chooseMethod() {
  scales = method().scales;
  logScales = scales.map(Math.log);
  fitted = [scales.findIndex((scale) => scale >= map.fit[0]), scales.findLastIndex((scale) => scale <= map.fit[1])];
  byId("fit-low").max = byId("fit-high").max = scales.length - 1;
  resetFit();

  const before = byId("layer").value || (map.windows ? OVER_TIME : map.firstLayer);
  const names = [...new Set([map.firstLayer, ...Object.keys(method().layers)])].filter((name) => name in method().layers);
  fillSelect(byId("layer"), names, names);
  byId("layer").value = names.includes(before) ? before : map.firstLayer;
  for (const control of byId("fit").querySelectorAll("input, button")) control.disabled = method().offset === null;
  byId("fit").title = method().offset === null ? map.fixedFitHint : "";
}

function resetFit() {
  [byId("fit-low").value, byId("fit-high").value] = fitted;
}

function addSliders() {
  for (const axis of sliced) {
    axis.slider = Object.assign(document.createElement("input"), { type: "range", min: 0, max: axis.labels.length - 1 });
    axis.slider.value = Math.floor(axis.labels.length / 2);
    axis.slider.oninput = redraw;
    axis.output = element("output", "");
    const control = Object.assign(element("label", axis.name), { hidden: axis.labels.length < 2 });
    control.append(axis.slider, axis.output);
    byId("slices").append(control);
  }
  byId("slices").hidden = !sliced.length;

  byId("time").hidden = byId("history").hidden = !map.windows;
  byId("window").max = (map.windows?.starts.length ?? 1) - 1;
  byId("window").oninput = () => {
    byId("layer").value = OVER_TIME;
    redraw();
  };

  const [low, high] = [byId("fit-low"), byId("fit-high")];
  low.oninput = () => {
    low.value = Math.min(low.value, high.value - 1);
    redraw();
  };
  high.oninput = () => {
    high.value = Math.max(high.value, low.valueAsNumber + 1);
    redraw();
  };
}

/** Give the picture its true aspect ratio, unless that would make it a thin strip. */
function shapePicture() {
  const extent = (side) => side.places.length * (Math.abs(side.places[1] - side.places[0]) || 1);
  const trueShape = rows.toScale && columns.toScale ? extent(columns) / extent(rows) : width / height;
  const shape = Math.min(Math.max(trueShape, 0.6), 4);
  Object.assign(byId("map").style, { aspectRatio: shape, maxWidth: `${26 * shape}rem` });
}

/** Draw the mean of each frame, marking frozen frames, shutter steps and bad frames. */
function drawFrames() {
  byId("frames").hidden = !map.frames;
  if (!map.frames) return;
  const traces = Object.entries(map.frames).map(([name, [x, y]], k) => (
    { name, x, y, mode: k ? "markers" : "lines", line: { width: 1 }, marker: { color: colour(k), symbol: k } }
  ));
  plot(byId("frames"), traces, { xaxis: { title: { text: "frame" } }, yaxis: { title: { text: "common mode" } } });
}

fillSelect(byId("method"), map.methods.map(({ name }) => name));
addSliders();
chooseMethod();
shapePicture();
const middle = Math.floor(height / 2) * width + Math.floor(width / 2);
const isMapped = (at) => isKnown(method().layers.alpha[slice() * width * height + at]);
chosen = isMapped(middle) ? middle : (range(width * height).find(isMapped) ?? middle);
await redraw();
drawFrames();

picture.on("plotly_click", ({ points: [{ pointIndex }] }) => {
  chosen = pointIndex[0] * width + pointIndex[1];
  drawPixel();
});
byId("layer").onchange = redraw;
byId("method").onchange = () => {
  chooseMethod();
  redraw();
};
byId("fit-reset").onclick = () => {
  resetFit();
  redraw();
};
