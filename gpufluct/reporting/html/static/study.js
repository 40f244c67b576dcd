// A study to explore. Arrays go by process, length and method, and then by scale or fit.

const study = data.study;
const logScales = study.scales.map(Math.log);
const hasLambda = study.swept.length > 1;
const chosen = (id) => Number(byId(id).value);
const ofCell = (name) => study[name][chosen("process")][chosen("length")];
const truth = () => study.true_alpha[chosen("process")];
const places = range(study.method.length);
const shortName = (k) => (hasLambda && study.lambdas[k] !== null ? `λ = ${study.lambdas[k]}` : study.method[k].slice(0, 24));
const methodAxis = { tickvals: places, ticktext: places.map((k) => label(shortName(k))), range: [places.length - 0.5, -0.5] };
const legend = { orientation: "h", y: 1, yanchor: "bottom" };

/** A slope is linear in ln F, so the mean of the slopes is the slope of the mean. */
function meanAlpha(method, first) {
  const offset = ofCell("offset")[method];
  const line = fitLine(logScales, (k) => ofCell("log_f_mean")[method][k], first, logScales.length - 1);
  return offset === null ? NaN : line.slope + offset;
}

function drawRmse(method, first) {
  const rmse = ofCell("rmse_from_scale");
  const least = Math.min(...rmse.flat().filter((value) => value > 0));
  const every = Math.ceil(study.scales.length / 8);
  const ticks = range(study.scales.length).filter((k) => k % every === 0);
  const text = places.map((k) => study.scales.map((scale) => `${label(study.method[k])} from N = ${scale}`));
  const heat = {
    type: "heatmap", z: rmse, text, zmin: least, zmax: 4 * least, colorscale: "Cividis", reversescale: true,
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
  const title = { text: truth() === null ? "mean α" : "bias of α" };
  const layout = { xaxis: { title, zeroline: truth() !== null }, yaxis: methodAxis };
  const points = { y: places, mode: "markers", text: study.method.map(label), hovertemplate: "%{text}<br>%{x:.4f}<extra></extra>" };
  const marker = { size: places.map((k) => (k === method ? 12 : 7)), color: places.map((k) => colour(k === method ? 1 : 0)) };
  plot(byId("bias"), [{ ...points, x: places.map((k) => meanAlpha(k, first) - (truth() ?? 0)), marker }], layout);

  const traces = study.fit.map((name, fit) => ({
    ...points,
    name: `fit ${label(name)}`,
    x: ofCell(truth() === null ? "mean_alpha" : "bias").map((own) => own[fit]),
    error_x: { array: ofCell("bias_stderr").map((own) => 2 * own[fit]), width: 0 },
    marker: { color: colour(fit), symbol: fit, size: 7 },
  }));
  plot(byId("fits"), traces, { ...layout, showlegend: true, legend });
}

function drawCurve(method, first) {
  const slope = (truth() ?? ofCell("mean_alpha")[method][0]) - (ofCell("offset")[method] ?? 0);
  const tilted = (name) => ofCell(name)[method].map((value, k) => (value === null ? null : (value - slope * logScales[k]) / Math.LN10));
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
  const facts = { "mean α": mean, bias: mean - (truth() ?? NaN), RMSE: ofCell("rmse_from_scale")[method][first] };
  let where = `from N = ${study.scales[first]}`;
  if (ofCell("offset")[method] === null) { // no slope, so only the study's own fit is known
    const own = (name) => study[name] && ofCell(name)[method][0];
    Object.assign(facts, { "mean α": own("mean_alpha"), bias: own("bias"), RMSE: own("rmse"), coverage: own("coverage") });
    where = `in the fit range ${study.fit[0]}`;
  }
  const known = Object.entries(facts).filter(([, value]) => isKnown(value));
  const numbers = known.map(([name, value]) => `${name} ${shown(value)}`).join(", ");
  byId("verdict").textContent = `${study.method[method]} ${where}: ${numbers || "no estimate"}`;
  const hasSlopes = ofCell("offset").some(isKnown);
  byId("rmse").parentElement.hidden = !ofCell("rmse_from_scale").flat().some(isKnown);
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
