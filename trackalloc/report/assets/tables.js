// The figures and tables of the chosen timetable.

function fillFigures({ scenario, chosen }) {
  const { points, punctualMinutes, today } = scenario;
  const point = points[chosen];
  const [base, baseName] = today ? [today, "today"] : [points[0], "most profitable"];
  const beside = (text) => (point === base ? "" : `${baseName}: ${text}`);
  const simulated = (key, format) =>
    point[key]
      ? [
          format(point[key][0]),
          `±${format((point[key][2] - point[key][1]) / 2)}`,
          base[key] ? beside(format(base[key][0])) : "",
        ]
      : ["–"];
  const minutes = (value) => `${fixed(value, 2)} min`;
  const change =
    base.profit > 0 && point.profit !== base.profit
      ? `${signed(100 * (point.profit / base.profit - 1))}%`
      : "";
  const figures = [
    ["Profit", number(point.profit, 1), change, beside(number(base.profit, 1))],
    ["Trains that run", number(point.trains), `of ${number(scenario.trains)} requested`],
    ["Journey time added", `${number(point.added, 0)} min`, beside(number(base.added, 0))],
    ["Trains moved by", `${number(point.moved, 0)} min`, beside(number(base.moved, 0))],
    ["Robustness", number(point.robustness, 1), beside(number(base.robustness, 1))],
    ["Lateness per train", ...simulated("lateness", minutes)],
    ["Knock-on per train", ...simulated("knockOn", minutes)],
    [`At most ${number(punctualMinutes)} min late`, ...simulated("punctuality", percent)],
  ];
  const tile = ([name, ...values]) =>
    element("div", element("dt", name), ...values.map((value) => element("dd", value)));
  byId("figures").replaceChildren(...figures.map(tile));
  const remarks = [point.label, point.proven && "proven efficient"].filter(Boolean).join(", ");
  byId("chosen-title").textContent = `Timetable ${point.solution.slice(0, 8)}${remarks && ` (${remarks})`}`;
}

function fillLabelledPoints({ scenario: { points }, chosen }, choose) {
  const rows = points.map((point, k) => ({
    cells: [
      point.label,
      percent(lossOf(points, point), 2),
      number(point.trains),
      signed(point.added, 0),
      number(point.moved, 0),
      point.lateness ? fixed(point.lateness[0], 2) : "–",
      percent(point.punctuality?.[0]),
    ],
    action: () => choose(k),
    chosen: k === chosen,
  }));
  const header = ["timetable", "profit lost", "trains", "journey", "moved", "lateness", "punctual"];
  fillTable(
    "landmarks",
    header,
    rows.filter((row) => row.cells[0]),
  );
}

function fillTracks({ detail, chosen }, findTrack) {
  const timetable = detail.timetables[chosen];
  const rows = (timetable?.tightTracks ?? []).map(([track, trains, tight, least, time]) => ({
    cells: [trackName(detail, track), number(trains), number(tight), `${number(least)} min`, clock(time)],
    action: () => findTrack(track, time),
  }));
  const header = ["track", "trains", `under ${number(detail.tightMinutes)} min`, "least buffer", "at"];
  fillTable("tight", header, rows, { empty: timetable ? "No track is used twice." : LEFT_OUT });
}
