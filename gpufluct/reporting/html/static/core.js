// Helpers that the report's other scripts share. All the scripts are joined into one module.
// Text from a user must enter the page only as textContent, or through `label`.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const colour = (number) => data.colours[number % data.colours.length];
const isKnown = (value) => value !== null && Number.isFinite(value);
const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Escape text for Plotly, which would otherwise read tags, templates and mathematics in it. */
const label = (text) => String(text).replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Format a number for people to read. A missing one becomes a dash. */
function formatNumber(value) {
  if (!isKnown(value)) return "–";
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e6) return String(value);
  if (size < 1e-4 || size >= 1e6) return value.toExponential(2);
  return value.toFixed(size < 100 ? 4 : 1);
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

/** Split advice into text nodes and code elements, at its backticks. */
function withCode(text) {
  return text.split(/`([^`]+)`/).map((piece, k) => (k % 2 ? element("code", piece) : piece));
}

/** Set the options of a menu, and hide it if there is nothing to choose. */
function fillSelect(select, texts, values = range(texts.length)) {
  select.replaceChildren(...texts.map((text, k) => new Option(text, values[k])));
  select.parentElement.hidden = texts.length < 2;
}

/** Draw or update a Plotly chart in the report's style. */
function plot(target, traces, layout) {
  const axis = (options) => ({ zeroline: false, automargin: true, gridcolor: "#eceef2", ...options });
  const fullLayout = {
    margin: { l: 54, r: 10, t: 10, b: 44 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2330" },
    legend: { x: 0.02, y: 0.98, bgcolor: "rgba(255,255,255,0.7)" },
    hovermode: "closest",
    ...layout,
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  };
  const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]];
  return Plotly.react(target, traces, fullLayout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
}

/** Return a logarithmic axis of scales, with ticks at round numbers. */
function scaleAxis(scales) {
  const steps = scales.at(-1) > 150 * scales[0] ? [1] : [1, 2, 5];
  const tickvals = range(9).flatMap((power) => steps.map((step) => step * 10 ** power));
  return { type: "log", title: { text: `scale N, ${data.scaleUnit}` }, tickvals, tickformat: "d" };
}

/** Draw curves of log₁₀ F, each with its fitted lines, or with its model and that model's band. */
function plotCurves(target, curves, layout = {}) {
  const traces = curves.flatMap((curve, number) => {
    const color = colour(number);
    const unlabelled = { x: curve.scales, mode: "lines", showlegend: false, hoverinfo: "skip" };
    const fits = curve.lines.map(([x, y]) => ({ ...unlabelled, x, y, line: { color, width: 1.5 } }));
    if (curve.band) {
      const [centre, low, high] = curve.band;
      const inside = (values) => values.filter((_, k) => isKnown(centre[k]));
      const edge = { ...unlabelled, x: inside(curve.scales), line: { width: 0 } };
      const band = { name: "the model's 95% band", showlegend: true, fill: "tonexty", fillcolor: `${color}33` };
      fits.push({ ...edge, y: inside(low) }, { ...edge, y: inside(high), ...band });
      fits.push({ ...edge, y: inside(centre), line: { color, width: 1.5 } });
    }
    const kept = (_, k) => !curve.leftOut?.[k];
    const points = {
      x: curve.scales.filter(kept),
      y: curve.values.filter(kept),
      mode: "markers",
      marker: { color, size: 6, symbol: number },
      name: label(curve.summary),
      hovertemplate: "N = %{x}<br>log₁₀ F = %{y:.3f}<extra></extra>",
    };
    const leftOut = (_, k) => curve.leftOut?.[k];
    const marker = { ...points.marker, symbol: 100 + number }; // Plotly's hollow symbols start at 100
    const hollow = { ...points, x: curve.scales.filter(leftOut), y: curve.values.filter(leftOut), marker, name: "left out of the fit" };
    return [...fits, points, ...(hollow.x.length ? [hollow] : [])];
  });
  const xaxis = scaleAxis(curves[0]?.scales ?? [1]);
  const entries = traces.filter((trace) => trace.showlegend !== false).length;
  const legend = { x: 1, xanchor: "right", y: 1, yanchor: "bottom", font: { size: 11 } };
  const margin = { l: 54, r: 10, t: 36 + 19 * entries, b: 44, autoexpand: false }; // the legend is above, to fit a phone
  return plot(target, traces, { xaxis, yaxis: { title: { text: "log₁₀ F" } }, showlegend: true, legend, margin, ...layout });
}

/** Fit a least-squares line to the finite values `valueAt(k)`, for k from first to last. */
function fitLine(logScales, valueAt, first, last) {
  let count = 0, x = 0, y = 0, xx = 0, xy = 0, yy = 0;
  for (let k = first; k <= last; k++) {
    const value = valueAt(k);
    if (!isKnown(value)) continue;
    count += 1;
    x += logScales[k];
    y += value;
    xx += logScales[k] ** 2;
    xy += logScales[k] * value;
    yy += value ** 2;
  }
  const covariance = xy - (x * y) / count;
  const slope = count > 1 ? covariance / (xx - (x * x) / count) : NaN;
  return { slope, intercept: (y - slope * x) / count, r2: (slope * covariance) / (yy - (y * y) / count) };
}

/** Unpack an array that reporting/packing.py packed. */
async function unpack(packed) {
  const text = packed.floats ?? packed.integers ?? packed.curves;
  const bytes = Uint8Array.fromBase64?.(text) ?? toBytes(atob(text));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = planes.length / 4;
  const words = new Uint32Array(size);
  for (let k = 0; k < size; k++) {
    words[k] = planes[k] | (planes[size + k] << 8) | (planes[2 * size + k] << 16) | (planes[3 * size + k] << 24);
  }
  if (packed.integers) return words;
  if (packed.floats) return new Float32Array(words.buffer);

  const values = new Float32Array(size);
  const steps = new Int32Array(packed.count);
  for (let k = 0; k < size; k++) {
    const code = words[k] - 1;
    if (code >= 0) steps[k % packed.count] += (code >>> 1) ^ -(code & 1);
    values[k] = code >= 0 ? steps[k % packed.count] * packed.step : NaN;
  }
  return values;
}

function toBytes(characters) {
  const bytes = new Uint8Array(characters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = characters.charCodeAt(k);
  return bytes;
}

