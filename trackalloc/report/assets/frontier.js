// The charts on which each timetable is a point.

function pointText(points, point) {
  const loss = lossOf(points, point);
  return [
    `<b>${point.solution.slice(0, 8)}</b>${point.label ? ` (${point.label})` : ""}`,
    `profit ${number(point.profit)}${loss ? ` (${percent(-loss, 2)})` : ""}`,
    `robustness ${number(point.robustness)}`,
    count(point.trains, "train"),
    `journey time ${signed(point.added, 0)} min, moved ${number(point.moved, 0)} min`,
    ...(point.lateness ? [`lateness ${fixed(point.lateness[0], 2)} min per train`] : []),
  ].join("<br>");
}

// Returns traces for today's timetable, all points, the knee and the chosen point.
// The functions `x` and `y` place a point.
function pointTraces({ scenario: { points, knee, today }, chosen }, x, y, colour) {
  const trace = (indices, name, marker) => ({
    name,
    marker,
    mode: "markers",
    x: indices.map((k) => x(points[k])),
    y: indices.map((k) => y(points[k])),
    customdata: indices,
    text: indices.map((k) => pointText(points, points[k])),
    hoverinfo: "text",
    cliponaxis: false,
  });
  const ring = { symbol: "circle-open", size: 20, color: colours.chosen, line: { width: 2 } };
  const todayTrace = today && {
    name: "today",
    mode: "markers",
    x: [x(today)],
    y: [y(today)],
    marker: { symbol: "diamond", size: 16, color: colours.requested },
    text: [pointText(points, today)],
    hoverinfo: "text",
    cliponaxis: false,
  };
  return [
    ...(todayTrace ? [todayTrace] : []),
    trace([...points.keys()], "timetables", { color: colour, size: points.length > 40 ? 5.5 : 9 }),
    trace([knee], "knee", kneeMarker()),
    { ...trace([chosen], "shown below", ring), hoverinfo: "skip" },
  ];
}

function drawFrontier(view, choose) {
  const { scenario, detail } = view;
  const { outline, requested } = detail;
  const bound = {
    name: isNarrow() ? "bound" : "proven outer bound",
    mode: "lines",
    x: outline.map(([profit]) => profit),
    y: outline.map(([, robustness]) => robustness),
    line: { color: colours.bound, width: 1.5, dash: "dot" },
    hoverinfo: "skip",
  };
  const traces = [
    ...(outline.length > 1 ? [bound] : []),
    ...pointTraces(
      view,
      (point) => point.profit,
      (point) => point.robustness,
      colours.profit,
    ),
  ];
  draw(
    "frontier",
    traces,
    { xaxis: axis("profit"), yaxis: axis(scenario.robustnessLabel), uirevision: scenario.name },
    onPoint(choose),
  );
  byId("frontier-note").textContent = [
    "Click a point to see its timetable.",
    scenario.status === "complete" ? "The frontier is proven complete." : "",
    scenario.status !== "complete" && outline.length > 1
      ? "Better timetables may exist, but none beyond the dotted line."
      : "",
    scenario.today ? "The diamond is today's timetable." : "",
    requested.conflicts
      ? `The timetable as requested has ${count(requested.conflicts, "conflict")}, so it is not drawn.`
      : "",
  ].join(" ");
}

const DELAY_FIGURES = {
  lateness: {
    title: "lateness, minutes per train",
    meaning: "A train's lateness is its mean delay over all its arrivals.",
    scale: 1,
  },
  knockOn: {
    title: "knock-on, minutes per train",
    meaning: "Knock-on delay is lateness at the last stop that other trains cause.",
    scale: 1,
  },
  punctuality: { title: "punctual trains, %", meaning: "Punctuality is measured at the last stop.", scale: 100 },
};

function drawDelay(view, choose) {
  const { points, name, delays } = view.scenario;
  const asShare = points[0].profit > 0;
  const x = (point) => (asShare ? 100 * lossOf(points, point) : points[0].profit - point.profit);
  const simulated = points.filter((point) => point.knockOn);
  const figure = byId("delay-figure").value;
  const { title, meaning, scale } = DELAY_FIGURES[figure];
  byId("delay").closest("section").hidden = !simulated.length;
  if (!simulated.length) return;
  const edge = (end, more) => ({
    x: simulated.map(x),
    y: simulated.map((point) => scale * point[figure][end]),
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
    ...more,
  });
  const traces = [
    edge(1, { showlegend: false }),
    edge(2, { name: "95% confidence", fill: "tonexty", fillcolor: `${colours.robustness}30` }),
    ...pointTraces(view, x, (point) => point[figure] && scale * point[figure][0], colours.robustness),
  ];
  const layout = {
    xaxis: axis("profit given up", { ticksuffix: asShare ? "%" : "" }),
    yaxis: axis(title),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    uirevision: `${name} ${figure}`,
  };
  draw("delay", traces, layout, onPoint(choose));
  byId("delay-note").textContent = `${meaning} Simulated over ${delays}.`;
}

function drawAlpha({ scenario: { points, robustnessLabel }, detail: { byAlpha } }, choose) {
  const alphas = byAlpha.map((_, k) => k / (byAlpha.length - 1));
  const trace = (objective, yaxis) => ({
    name: objective,
    yaxis,
    mode: "lines",
    x: alphas,
    y: byAlpha.map((k) => points[k][objective]),
    line: { color: colours[objective], width: 2, shape: "hvh" },
    customdata: byAlpha,
    text: byAlpha.map((k, step) => `α = ${number(alphas[step], 4)}<br>${pointText(points, points[k])}`),
    hoverinfo: "text",
  });
  const layout = {
    showlegend: false,
    xaxis: axis("α, the weight of profit"),
    yaxis: axis("profit", { color: colours.profit }),
    yaxis2: axis(robustnessLabel, {
      color: colours.robustness,
      overlaying: "y",
      side: "right",
      showgrid: false,
      tickmode: "auto",
    }),
  };
  draw("alpha", [trace("profit", "y"), trace("robustness", "y2")], layout, onPoint(choose));
}
