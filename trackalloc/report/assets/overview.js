// A batch: all its frontiers in one chart, and a line for each scenario.

function showOverview({ scenarios, sentence, palette }, open) {
  const tally = new Map();
  for (const { status } of scenarios) tally.set(status, (tally.get(status) ?? 0) + 1);
  const statuses = [...tally].map(([status, n]) => `${n} ${status}`);
  document.title = `${count(scenarios.length, "scenario")} · trackalloc`;
  byId("batch-context").textContent = [count(scenarios.length, "scenario"), ...statuses].join(" · ");
  byId("batch-lead").textContent = sentence;
  const header = [
    "scenario",
    "status",
    "timetables",
    "certified",
    "most profit",
    "its robustness",
    "trains run",
    "loss",
    "journey",
    "lateness",
  ];
  fillTable(
    "scenario-table",
    header,
    scenarios.map((scenario, k) => ({ cells: overviewCells(scenario), action: () => open(k) })),
    {
      textColumns: 2,
      empty: "No scenario is stored yet.",
    },
  );
  byId("overlay-card").hidden = !scenarios.some(({ points }) => points.length);
  byId("overlay-scale").onchange = () => drawOverlay(scenarios, palette, open);
  byId("overlay-scale").value = suitableScale(scenarios.filter(({ points }) => points.length > 1));
  if (!byId("overlay-card").hidden) drawOverlay(scenarios, palette, open);
}

// Scenarios of like profit, such as variants of one, get the absolute scale, and others the relative one.
// The relative scale needs a most profitable timetable whose robustness is not 0.
function suitableScale(scenarios) {
  const [least, most] = span(scenarios.map(({ points }) => points[0].profit));
  const haveShares = least > 0 && scenarios.every(({ points }) => points[0].robustness);
  return haveShares && most > 1.5 * least ? "relative" : "absolute";
}

function overviewCells({ name, status, points, ratio, trains, headline }) {
  const [best] = points;
  const { loss, lateness_cut: cut, added_journey_minutes: added } = headline;
  if (!best) return [name, status, "0", ...Array(7).fill("–")];
  const change = cut == null ? "–" : `${signed(-100 * cut, 0)}%`;
  const figures = [
    number(best.profit, 1),
    fixed(best.robustness, 1),
    `${number(best.trains)} of ${number(trains)}`,
  ];
  return [
    name,
    status,
    number(points.length),
    boundShare(ratio),
    ...figures,
    percent(loss),
    signed(added, 0),
    change,
  ];
}

function drawOverlay(scenarios, palette, open) {
  const relative = byId("overlay-scale").value === "relative";
  const traces = scenarios.map(({ name, points, knee }, k) => {
    const gain = (point) =>
      points[0].robustness
        ? (point.robustness - points[0].robustness) / Math.abs(points[0].robustness)
        : null;
    const inPercent = (share) => (share == null ? null : 100 * share);
    return {
      name: escapeLabel(shorten(name, 48)),
      mode: "lines+markers",
      x: points.map((point) => (relative ? inPercent(lossOf(points, point)) : point.profit)),
      y: points.map((point) => (relative ? inPercent(gain(point)) : point.robustness)),
      line: { width: 1, color: palette[k] },
      marker: {
        size: points.map((_, j) => (j === knee ? 14 : 5)),
        symbol: points.map((_, j) => (j === knee ? "star" : "circle")),
        opacity: 1,
        line: { width: 0 },
      },
      customdata: points.map((_, j) => [k, j]),
      text: points.map((point) => `${escapeLabel(name)}<br>${pointText(points, point)}`),
      hoverinfo: "text",
    };
  });
  const labels = new Set(scenarios.map(({ robustnessLabel }) => robustnessLabel).filter(Boolean));
  const label = labels.size === 1 ? [...labels][0] : "robustness";
  const layout = {
    showlegend: true,
    legend: isNarrow() ? { orientation: "h", y: -0.2 } : { orientation: "v" },
    xaxis: relative ? axis("profit given up", { ticksuffix: "%" }) : axis("profit"),
    yaxis: relative ? axis("robustness gained", { ticksuffix: "%" }) : axis(label),
  };
  draw(
    "overlay",
    traces.filter((trace) => trace.x.length),
    layout,
    onPoint(([scenario, point]) => open(scenario, point)),
  );
}
