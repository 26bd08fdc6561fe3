// The network, with each line coloured by how often a train on it has a tight buffer.

// Each level is [the share of tight trains below which it applies, its name, its colour].
const TIGHTNESS = [
  [1e-9, "none", "#a9bccd"],
  [0.02, "under 2%", "#f3c64b"],
  [0.1, "2 to 10%", "#ec8424"],
  [0.25, "10 to 25%", "#d62f2f"],
  [Infinity, "25% or more", "#7d1022"],
];
const MOST_LABELS = 40;

// Parallel tracks and both directions count as one line.
function linesOf({ detail, legs }) {
  const lines = new Map();
  for (const leg of legs) {
    const ends = [leg.from, leg.to].sort((a, b) => a - b);
    if (!ends.every((station) => detail.places[station])) continue;
    if (!lines.has(`${ends}`)) lines.set(`${ends}`, { ends, runs: 0, tight: 0, worst: leg });
    const line = lines.get(`${ends}`);
    line.runs += 1;
    line.tight += leg.buffer != null;
    if (leg.buffer < (line.worst.buffer ?? Infinity)) line.worst = leg;
  }
  return [...lines.values()];
}

// Returns the stations to name: ends and junctions, the busiest first, unless their names would overlap.
function stationsToName(detail, lines, unit) {
  const [degree, traffic] = [new Map(), new Map()];
  for (const { ends, runs } of lines) {
    for (const end of ends)
      (degree.set(end, (degree.get(end) ?? 0) + 1), traffic.set(end, (traffic.get(end) ?? 0) + runs));
  }
  const chosen = [];
  const apart = (a, b, k) => Math.abs(detail.places[a][k] - detail.places[b][k]) / unit;
  for (const station of [...degree.keys()].sort((a, b) => traffic.get(b) - traffic.get(a))) {
    const clear = chosen.every((other) => apart(station, other, 0) > 95 || apart(station, other, 1) > 28);
    if (clear && (degree.get(station) !== 2 || degree.size < 12)) chosen.push(station);
  }
  return chosen.slice(0, MOST_LABELS);
}

function drawMap(view, findTrack) {
  const { detail } = view;
  const lines = view.legs ? linesOf(view) : [];
  byId("map").closest("section").hidden = !lines.length;
  if (!lines.length) return clear("map");
  const at = (k) => (station) => detail.places[station][k];
  const middle = (k) => (line) => (at(k)(line.ends[0]) + at(k)(line.ends[1])) / 2;
  const grade = (line) => TIGHTNESS.findIndex(([below]) => line.tight / line.runs < below);
  const strokes = TIGHTNESS.map(([, name, color], level) => {
    const path = (k) =>
      lines.filter((line) => grade(line) === level).flatMap(({ ends }) => [...ends.map(at(k)), null]);
    return {
      name,
      mode: "lines",
      x: path(0),
      y: path(1),
      line: { color, width: 2 + level },
      hoverinfo: "skip",
    };
  });
  const extent = (k) =>
    span(lines.flatMap(({ ends }) => ends.map(at(k)))).reduce((least, most) => most - least);
  const { clientWidth, clientHeight } = byId("map");
  const named = stationsToName(
    detail,
    lines,
    Math.max(extent(0) / (clientWidth - 90), extent(1) / (clientHeight - 70)),
  );
  const handles = {
    mode: "markers",
    showlegend: false,
    x: lines.map(middle(0)),
    y: lines.map(middle(1)),
    marker: { size: 12, opacity: 0 },
    customdata: lines.map(({ worst }) => [worst.track, worst.departure]),
    text: lines.map(
      ({ ends, runs, tight }) =>
        `<b>${escapeLabel(ends.map((end) => detail.stations[end]).join(" – "))}</b><br>${number(tight)} of ${count(runs, "train")} tight`,
    ),
    hoverinfo: "text",
  };
  const names = {
    mode: "markers+text",
    showlegend: false,
    x: named.map(at(0)),
    y: named.map(at(1)),
    marker: { size: 4, color: colours.chosen },
    text: named.map((station) => escapeLabel(shorten(detail.stations[station], 18))),
    textposition: "top center",
    textfont: { size: 10 },
    cliponaxis: false,
    hoverinfo: "skip",
  };
  const layout = {
    showlegend: true,
    margin: { l: 30, r: 30, t: 28, b: 6 },
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: "x" },
    uirevision: view.scenario.name,
  };
  draw(
    "map",
    [...strokes.filter(({ x }) => x.length), handles, names],
    layout,
    onPoint((place) => findTrack(...place)),
  );
  byId("map-note").textContent =
    `The colour shows the share of trains with under ${number(detail.tightMinutes)} min of buffer to the next train. ` +
    `Drag a box to zoom. Click a line to find its smallest buffer in the diagram.`;
}
