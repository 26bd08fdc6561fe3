// The figures and tables of the chosen timetable.

function fillFigures({ scenario, chosen }) {
  const { points, punctualMinutes } = scenario;
  const point = points[chosen];
  const loss = lossOf(points, point);
  const interval = (values, format) =>
    values ? [format(values[0]), `95% confidence: ${format(values[1])} to ${format(values[2])}`] : ["–"];
  const figures = [
    [
      "Profit",
      number(point.profit),
      chosen
        ? `${loss == null ? number(points[0].profit - point.profit) : percent(loss, 2)} below the most profitable`
        : "the most found",
    ],
    [
      "Robustness",
      number(point.robustness),
      chosen ? `${number(point.robustness - points[0].robustness)} above the most profitable` : "",
    ],
    ["Trains that run", number(point.trains), `of ${number(scenario.trains)} requested`],
    ["Knock-on minutes per train", ...interval(point.knockOn, (value) => fixed(value, 2))],
    [`At most ${number(punctualMinutes)} min late`, ...interval(point.punctuality, percent)],
  ];
  const tile = ([name, ...values]) =>
    element("div", element("dt", name), ...values.map((value) => element("dd", value)));
  byId("figures").replaceChildren(...figures.map(tile));
  const remarks = [point.label, point.proven && "proven efficient"].filter(Boolean).join(", ");
  byId("chosen-title").textContent = `Timetable ${point.solution.slice(0, 8)}${remarks && ` (${remarks})`}`;
  byId("explain").textContent =
    `trackalloc explain DIR --scenario ${shellWord(scenario.name)} --solution ${point.solution.slice(0, 8)} --train ID`;
}

function fillLandmarks({ scenario: { points }, chosen }, choose) {
  const rows = points.map((point, k) => ({
    cells: [
      point.label,
      number(point.profit, 1),
      percent(lossOf(points, point), 2),
      fixed(point.robustness, 1),
      number(point.trains),
      point.knockOn ? fixed(point.knockOn[0], 2) : "–",
      percent(point.punctuality?.[0]),
    ],
    action: () => choose(k),
    chosen: k === chosen,
  }));
  const header = ["timetable", "profit", "loss", "robustness", "trains", "knock-on", "punctual"];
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
  fillTable("tight", header, rows, { empty: timetable ? "No track is used twice." : "Left out." });
}

function fillTrains({ detail, chosen }, findTrain) {
  const timetable = detail.timetables[chosen];
  const row = (index, ...more) => {
    const train = detail.trains[index];
    return {
      cells: [train.id, detail.types[train.type].name, between(detail, train.ends), ...more],
      action: () => findTrain(index),
    };
  };
  const options = (empty) => ({ textColumns: 3, empty: timetable ? empty : "Left out." });
  const moved = (timetable?.moved ?? []).map(([train, leaves, arrives, missed]) =>
    row(train, signed(leaves), signed(arrives), number(missed)),
  );
  const rejected = (timetable?.rejected ?? []).map((train) =>
    row(train, clock(detail.trains[train].departure), number(detail.trains[train].value)),
  );
  byId("moved-title").textContent =
    `Most shifted trains${moved.length ? `, of ${number(timetable.movedCount)} moved (minutes)` : ""}`;
  byId("rejected-title").textContent =
    `Rejected trains${rejected.length ? ` (${number(rejected.length)})` : ""}`;
  fillTable(
    "moved",
    ["train", "type", "journey", "leaves", "arrives", "missed in all"],
    moved,
    options("No train is moved."),
  );
  fillTable(
    "rejected",
    ["train", "type", "journey", "requested departure", "value"],
    rejected,
    options("No train is rejected."),
  );
}
