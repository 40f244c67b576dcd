// The interactive view of a study. explorers/study.py packs its data.
// Arrays are indexed by process, length and method, and then by scale or by fit range.

const study = data.explorer;
const logScales = study.scales.map(Math.log);
const hasLambda = study.swept.length > 1;
const chosen = (id) => Number(byId(id).value);
const inChosenCell = (name) => study[name][chosen("process")][chosen("length")];
const trueAlpha = () => study.true_alpha[chosen("process")];
const methodIndices = range(study.method.length);
const shortName = (k) => (hasLambda && study.lambdas[k] !== null ? `λ = ${study.lambdas[k]}` : study.method[k].slice(0, 24));
const methodAxis = { tickvals: methodIndices, ticktext: methodIndices.map((k) => label(shortName(k))), range: [methodIndices.length - 0.5, -0.5] };
const legend = { orientation: "h", y: 1, yanchor: "bottom" };

/** Return the mean α of fits from the scale `first`. A slope is linear in ln F, so this is the slope of the mean curve. */
function meanAlpha(method, first) {
  const offset = inChosenCell("offset")[method];
  const line = fitLine(logScales, (k) => inChosenCell("log_f_mean")[method][k], first, logScales.length - 1);
  return offset === null ? NaN : line.slope + offset;
}

function drawRmse(method, first) {
  const rmse = inChosenCell("rmse_from_scale");
  const lowest = Math.min(...rmse.flat().filter((value) => value > 0));
  const every = Math.ceil(study.scales.length / 8);
  const ticks = range(study.scales.length).filter((k) => k % every === 0);
  const text = methodIndices.map((k) => study.scales.map((scale) => `${label(study.method[k])} from N = ${scale}`));
  const heat = {
    type: "heatmap", z: rmse, text, zmin: lowest, zmax: 4 * lowest, colorscale: "Cividis", reversescale: true,
    colorbar: { thickness: 12, outlinewidth: 0 }, hovertemplate: "%{text}<br>RMSE %{z:.4f}<extra></extra>",
  };
  const box = { type: "rect", x0: first - 0.5, x1: first + 0.5, y0: method - 0.5, y1: method + 0.5, line: { color: colour(1), width: 2.5 } };
  return plot(byId("rmse"), [heat], {
    xaxis: { title: { text: "smallest scale N, samples" }, tickvals: ticks, ticktext: ticks.map((k) => study.scales[k]), showgrid: false },
    yaxis: { ...methodAxis, showgrid: false },
    shapes: [box],
  });
}

function drawBiases(method, first) {
  const title = { text: trueAlpha() === null ? "mean α" : "bias of α" };
  const layout = { xaxis: { title, zeroline: trueAlpha() !== null }, yaxis: methodAxis };
  const points = { y: methodIndices, mode: "markers", text: study.method.map(label), hovertemplate: "%{text}<br>%{x:.4f}<extra></extra>" };
  const marker = { size: methodIndices.map((k) => (k === method ? 12 : 7)), color: methodIndices.map((k) => colour(k === method ? 1 : 0)) };
  plot(byId("bias"), [{ ...points, x: methodIndices.map((k) => meanAlpha(k, first) - (trueAlpha() ?? 0)), marker }], layout);

  const traces = study.fit.map((name, fit) => ({
    ...points,
    name: `fit ${label(name)}`,
    y: methodIndices.map((k) => k + (0.6 * (fit - (study.fit.length - 1) / 2)) / study.fit.length), // side by side in the method's row
    x: inChosenCell(trueAlpha() === null ? "mean_alpha" : "bias").map((byFit) => byFit[fit]),
    error_x: { array: inChosenCell("bias_stderr").map((byFit) => 2 * byFit[fit]), width: 0 },
    marker: { color: colour(fit), symbol: fit, size: 7 },
  }));
  const how = inChosenCell("is_controlled") ? ", by control variates where they exist" : "";
  const xaxis = { ...layout.xaxis, title: { text: title.text + how } };
  plot(byId("fits"), traces, { ...layout, xaxis, showlegend: true, legend });
}

function drawCurve(method, first) {
  const slope = (trueAlpha() ?? inChosenCell("mean_alpha")[method][0]) - (inChosenCell("offset")[method] ?? 0);
  const tilted = (name) => inChosenCell(name)[method].map((value, k) => (value === null ? null : (value - slope * logScales[k]) / Math.LN10));
  const common = { x: study.scales, connectgaps: true, hovertemplate: "N = %{x}<br>%{y:.4f}<extra></extra>" };
  const shade = { type: "rect", x0: study.scales[first], x1: study.scales.at(-1), yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#f3f5f8", line: { width: 0 } };
  const traces = [
    { ...common, name: "simulated RMS", y: tilted("log_f_rms"), mode: "markers", marker: { color: colour(0) } },
    { ...common, name: "exact", y: tilted("log_f_exact"), mode: "lines", line: { color: colour(0), width: 1 } },
    { ...common, name: "mean of ln F", y: tilted("log_f_mean"), mode: "lines", line: { color: colour(1), dash: "dot" } },
  ];
  const yaxis = { title: { text: "log₁₀ (F / N^α), flat if unbiased" } };
  plot(byId("curve"), traces.filter((trace) => trace.y.some(isKnown)), { xaxis: scaleAxis(study.scales), yaxis, shapes: [shade], legend });
}

function redraw() {
  const [method, first] = [chosen("method"), chosen("smallest")];
  if (study.swept.includes(method)) byId("lambda").value = study.swept.indexOf(method);
  byId("lambda-value").value = study.lambdas[method] ?? "–";
  byId("smallest-value").value = study.scales[first];

  const mean = meanAlpha(method, first);
  const facts = { "mean α": mean, bias: mean - (trueAlpha() ?? NaN), RMSE: inChosenCell("rmse_from_scale")[method][first] };
  let where = `from N = ${study.scales[first]}`;
  if (inChosenCell("offset")[method] === null) { // α is not an unweighted slope, so it cannot be refitted here
    const stored = (name) => study[name] && inChosenCell(name)[method][0];
    Object.assign(facts, { "mean α": stored("mean_alpha"), bias: stored("bias"), RMSE: stored("rmse"), coverage: stored("coverage") });
    where = `in the fit range ${study.fit[0]}`;
  }
  const known = Object.entries(facts).filter(([, value]) => isKnown(value));
  const numbers = known.map(([name, value]) => `${name} ${formatNumber(value)}`).join(", ");
  byId("verdict").textContent = `${study.method[method]} ${where}: ${numbers || "no estimate"}`;
  const hasSlopes = inChosenCell("offset").some(isKnown);
  byId("rmse").parentElement.hidden = !inChosenCell("rmse_from_scale").flat().some(isKnown);
  byId("bias").parentElement.hidden = byId("smallest").parentElement.hidden = !hasSlopes;
  drawBiases(method, first);
  drawCurve(method, first);
  return drawRmse(method, first);
}

for (const id of ["process", "length", "method"]) {
  fillSelect(byId(id), study[id]);
  byId(id).onchange = redraw;
}
byId("lambda").max = study.swept.length - 1;
byId("lambda").parentElement.hidden = !hasLambda;
byId("lambda").oninput = () => {
  byId("method").value = study.swept[chosen("lambda")];
  redraw();
};
byId("smallest").max = study.scales.length - 2;
byId("smallest").value = study.best ? study.scales.indexOf(study.best[1]) : 0;
byId("smallest").oninput = redraw;
byId("method").value = study.best?.[0] ?? 0;
await redraw();
byId("rmse").on("plotly_click", ({ points: [{ pointIndex }] }) => {
  [byId("method").value, byId("smallest").value] = pointIndex;
  redraw();
});
document.body.dataset.state = "ready";
