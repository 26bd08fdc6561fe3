// Every train of the chosen timetable: the list, the totals, and why one was moved.

// One record for each train, with the cancelled ones last.
function trainRecords({ detail, chosen, legs }) {
  const timetable = detail.timetables[chosen];
  if (!timetable) return [];
  const records = detail.trains.map((train, index) => ({
    ...train,
    index,
    kind: detail.types[train.type].name,
    journey: between(detail, train.ends),
    outcome: "rejected",
    lost: train.value,
  }));
  for (const leg of legs)
    Object.assign(records[leg.train], {
      leaves: records[leg.train].leaves ?? leg.departure,
      arrives: leg.arrival,
    });
  for (const path of timetable.paths) {
    const record = records[detail.routes[detail.paths[path][0]][0]];
    const [moved, profit] = detail.pathFigures[path];
    const added = (record.arrives - record.arrival - record.leaves + record.departure) / 60;
    Object.assign(record, {
      moved,
      added,
      lost: record.value - profit,
      outcome: moved ? "moved" : "as requested",
    });
  }
  for (const [train, ...reason] of timetable.reasons) records[train].reason = reason;
  return [...records, ...detail.cancelled.map((id) => ({ id, outcome: "cancelled" }))];
}

function reasonText({ detail }, { outcome, reason, kept }) {
  if (outcome === "cancelled") return "The study drops this train or leaves it without a route.";
  if (kept) return "It keeps its path from the timetable that the run was given.";
  if (!reason) return "";
  const [other, track, time, margin, linked, closed] = reason;
  const [name, place] = [
    detail.trains[other]?.id,
    other >= 0 && `on ${trackName(detail, track)} at ${clock(time)}`,
  ];
  const faults = [
    closed >= 0 && `run over ${trackName(detail, closed)} while it is closed`,
    other >= 0 && margin < 0 && `conflict with ${name} ${place}, by ${number(-margin / 60)} min`,
    linked >= 0 && `break its link with ${detail.trains[linked].id}`,
  ].filter(Boolean);
  if (faults.length) return `As requested, it would ${faults.join(", and ")}.`;
  const near = other >= 0 && margin < 60 * detail.bufferMinutes;
  const buffer = near
    ? `, but it would leave ${margin ? `only ${number(margin / 60)} min of` : "no"} buffer to ${name} ${place}`
    : "";
  return `No train blocks the path that it asks for${buffer}.${detail.limitedStations ? " A station may be full." : ""}`;
}

function showReason(view, record) {
  byId("reason").hidden = !record;
  if (!record) return;
  const { id, kind, journey, outcome, moved, added, leaves, arrives, departure, arrival } = record;
  const asked = kind && `${clock(departure)} to ${clock(arrival)}`;
  const state = {
    "as requested": () => `runs as requested, ${asked}.`,
    moved: () =>
      `is moved by up to ${number(moved)} min. It runs ${clock(leaves)} to ${clock(arrives)} instead of ${asked}` +
      (added ? `, ${number(Math.abs(added))} min ${added > 0 ? "slower" : "faster"}.` : "."),
    rejected: () => `is rejected. It asks to run from ${asked}.`,
    cancelled: () => "is cancelled.",
  }[outcome]();
  const point = view.scenario.points[view.chosen];
  const command = `trackalloc explain DIR --scenario ${shellWord(view.scenario.name)} --solution ${point.solution.slice(0, 8)} --train ${shellWord(id)}`;
  byId("reason").replaceChildren(
    element(
      "p",
      element("strong", id),
      kind ? ` (${kind}, ${journey}) ` : " ",
      `${state} ${reasonText(view, record)}`,
    ),
    Object.assign(element("p", "For the full explanation, run ", element("code", command)), { className: "note" }),
  );
}

const wordsOf = (record) =>
  [record.id, record.kind, record.operator, record.journey, record.outcome].join("\n").toLowerCase();

// Returns the train whose id is `text`, or else the trains whose description has every word of it.
function matching(records, text) {
  const exact = records.filter(({ id }) => id === text.trim());
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  return exact.length
    ? exact
    : records.filter((record) => words.every((word) => wordsOf(record).includes(word)));
}

const optional = (format) => (value) => (value == null ? "–" : format(value));

function fillTrains(view, findTrain) {
  const { records, detail } = view;
  const { group } = view;
  const shown = matching(records, byId("filter").value).filter(
    (record) => !group || record[group.key] === group.name,
  );
  const shift = (time, wish) => (record) =>
    record[time] == null ? null : (record[time] - record[wish]) / 60;
  const columns = [
    ["train", (record) => record.id],
    ["type", (record) => record.kind],
    ...(detail.operators > 1 ? [["operator", (record) => record.operator]] : []),
    ["journey", (record) => record.journey],
    ["outcome", (record) => record.outcome],
    ["asks to leave", (record) => record.departure, optional(clock)],
    ["leaves", shift("leaves", "departure"), optional(signed)],
    ["arrives", shift("arrives", "arrival"), optional(signed)],
    ["moved", (record) => record.moved, optional(number)],
    ["profit lost", (record) => record.lost, optional(number)],
  ];
  const part = shown.length < records.length ? `${number(shown.length)} of ` : "";
  byId("trains-title").textContent =
    `Trains (${part}${number(records.length)})${group ? `: ${group.name ?? "no operator"}` : ""}`;
  fillSortable(
    "trains",
    columns,
    shown,
    findTrain,
    detail.timetables[view.chosen] ? "No train matches." : LEFT_OUT,
  );
}

function fillTotals(view, narrow) {
  for (const [id, key, title] of [
    ["operators", "operator", "operator"],
    ["types", "kind", "type"],
  ]) {
    const groups = new Map();
    for (const record of view.records.filter(({ kind }) => kind)) {
      if (!groups.has(record[key])) groups.set(record[key], []);
      groups.get(record[key]).push(record);
    }
    const sum =
      (figure) =>
      ([, own]) =>
        own.reduce((total, record) => total + (figure(record) ?? 0), 0);
    const columns = [
      [title, ([name]) => name ?? "(none)"],
      ["trains", sum(() => 1), number],
      ...["moved", "rejected"].map((outcome) => [
        outcome,
        sum((record) => record.outcome === outcome),
        number,
      ]),
      ["moved, min", sum((record) => record.moved), (value) => number(value, 0)],
      ["journey, min", sum((record) => record.added), (value) => signed(value, 0)],
      ["profit lost", sum((record) => record.lost), (value) => number(value, 0)],
    ];
    byId(id).previousElementSibling.textContent =
      `By ${title}${view.detail.cancelled.length ? ", without the cancelled trains" : ""}`;
    byId(id).closest("section").hidden = key === "operator" && groups.size < 2;
    fillSortable(id, columns, [...groups], ([name]) => narrow({ key, name }), LEFT_OUT);
  }
}
