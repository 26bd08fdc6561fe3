// The entry point: unpacks the data, shows the overview or one scenario, and handles the controls.
// The address names the scenario, the timetable and the train, so that a view can be shared.

// How much time the diagram shows before and after a train or a track that was found.
const aroundSeconds = () => (isNarrow() ? 10 : 45) * 60;

// Shows the timetable with the index `chosen`. `view` holds all that a scenario's charts and tables draw.
function choose(view, chosen) {
  const { detail, scenario } = view;
  const timetable = detail.timetables[chosen];
  Object.assign(view, { chosen, legs: timetable && timetableLegs(detail, timetable) });
  view.records = trainRecords(view);
  const pick = (point) => choose(view, point);
  drawFrontier(view, pick);
  drawDelay(view, pick);
  drawDiagram(view);
  fillFigures(view);
  fillLabelledPoints(view, (point) => (pick(point), revealTimetable()));
  fillTracks(view, (track, time) => findTrack(view, track, time));
  drawMap(view, (track, time) => findTrack(view, track, time));
  fillTotals(view, (group) => {
    listTrains(view, group);
    byId("trains-title").scrollIntoView({ behavior: "smooth" });
  });
  listTrains(view, view.group);
  selectTrain(view, view.train);
  Object.assign(byId("richer"), { disabled: chosen === 0, onclick: () => pick(chosen - 1) });
  Object.assign(byId("safer"), {
    disabled: chosen === scenario.points.length - 1,
    onclick: () => pick(chosen + 1),
  });
}

function listTrains(view, group) {
  view.group = group;
  fillTrains(view, (record) => findTrain(view, record));
}

// Describes the selected train above the diagram and puts it into the address. An `id` of null selects none.
function selectTrain(view, id) {
  const { name, points } = view.scenario;
  view.train = id;
  showReason(
    view,
    view.records.find((record) => record.id === id),
  );
  history.replaceState(null, "", address(name, points[view.chosen].solution, id));
}

function address(scenario, solution, train) {
  const parts = { scenario, solution: solution?.slice(0, 8), train };
  return `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value != null))}`;
}

function search(view, text) {
  const found = text.trim() ? matching(view.records, text) : [];
  if (found.length === 1) return findTrain(view, found[0]);
  selectTrain(view, null);
  drawDiagram(Object.assign(view, { focus: null }));
  if (!text.trim()) return;
  const button = (record) =>
    Object.assign(element("button", record.id), { onclick: () => findTrain(view, record) });
  const words = found.length
    ? `${count(found.length, "train")} match${found.length > 12 ? ", such as" : ""}: `
    : "No train matches.";
  byId("reason").replaceChildren(element("p", words, ...found.slice(0, 12).map(button)));
  byId("reason").hidden = false;
}

const revealDiagram = () => byId("search").scrollIntoView({ behavior: "smooth" });
const revealTimetable = () => byId("chosen-title").scrollIntoView({ behavior: "smooth" });

function findTrack(view, track, time) {
  const { id, ends } = view.detail.tracks[track];
  const legs = [{ from: ends[0], to: ends[1], departure: time, arrival: time }];
  selectTrain(view, null);
  showLegs(view, legs, { name: `track ${id}`, matches: (leg) => leg.track === track });
}

function findTrain(view, { id, index: train }) {
  selectTrain(view, id);
  revealDiagram();
  const matches = (leg) => leg.train === train;
  const legs = [...(view.legs ?? []), ...view.requested].filter(matches);
  showLegs(view, legs, { name: id, matches, withRequest: true });
}

// Moves the diagram to the corridor that has most of the legs, and to their time.
function showLegs(view, legs, focus) {
  const covered = view.detail.corridors.map((corridor) => onCorridor(legs, placesOn(corridor)));
  const corridor = covered.reduce(
    (best, some, k) => (some.length > covered[best].length ? k : best),
    view.corridor,
  );
  if (!covered[corridor]?.length) return;
  const [start, end] = hoursOf(covered[corridor]);
  const [first, last] = hoursOf(
    onCorridor([...(view.legs ?? []), ...view.requested, ...legs], placesOn(view.detail.corridors[corridor])),
  );
  const hours = [Math.max(first, start - aroundSeconds()), Math.min(last, end + aroundSeconds())];
  Object.assign(view, { corridor, focus, hours });
  byId("corridor").value = corridor;
  drawDiagram(view);
  revealDiagram();
}

function corridorName(detail, { stations }) {
  const [first, middle, last] = [0, stations.length >> 1, -1].map((k) => detail.stations[stations.at(k)]);
  return `${first} – ${last}${stations.length > 2 ? `, via ${middle}` : ""}`;
}

function describeScenario(scenario) {
  const { name, title, points, headline, trains, tracks, measure, bufferMinutes, status, ratio } = scenario;
  const size =
    trains == null
      ? []
      : [
          count(trains, "train"),
          count(tracks, "track"),
          ...(scenario.links ? [count(scenario.links, "link")] : []),
          ...(scenario.closures ? [count(scenario.closures, "closure")] : []),
          measure === "delay" ? "delay measure" : `${measure} measure, up to ${number(bufferMinutes)} min`,
        ];
  const quality =
    status === "complete"
      ? ", proven complete"
      : ratio == null
        ? ""
        : `, hypervolume ${boundShare(ratio)} of its bound`;
  document.title = `${name} · trackalloc`;
  byId("context").textContent = [
    title ?? name,
    ...size,
    points.length ? count(points.length, "timetable") + quality : status,
  ].join(" · ");
  byId("lead").replaceChildren(
    ...(headline.gain
      ? [`${headline.price}; `, element("em", `${headline.gain}.`)]
      : [headline.sentence ?? headline.price]),
  );
  byId("lead-caveat").textContent = [
    scenario.caveat && `Note: ${scenario.caveat}.`,
    scenario.imported && "Profit is not money: it rests on the values and penalties that the import assumed.",
  ]
    .filter(Boolean)
    .join(" ");
  byId("lead-detail").textContent = headline.detail ?? "";
  byId("fault").textContent = scenario.error ?? "";
  byId("solved").hidden = !points.length;
}

function showScenario(scenario, detail, solution, train) {
  describeScenario(scenario);
  if (!detail) return;
  const view = { scenario, detail, corridor: 0, requested: legsOf(detail, detail.requested.paths) };
  const redraw = (change) => drawDiagram(Object.assign(view, change));
  byId("corridor").replaceChildren(
    ...detail.corridors.map((corridor, k) => new Option(corridorName(detail, corridor), k)),
  );
  byId("corridor").disabled = byId("whole-day").disabled = !detail.corridors.length;
  byId("corridor").onchange = ({ target }) =>
    redraw({ corridor: Number(target.value), hours: null, focus: null });
  byId("whole-day").onclick = () => redraw({ hours: "all", focus: null });
  byId("train-ids").replaceChildren(
    ...detail.trains.map(({ id, ends }) => new Option(between(detail, ends), id)),
  );
  byId("search").value = byId("filter").value = "";
  byId("search").onchange = ({ target }) => search(view, target.value);
  byId("filter").oninput = () => listTrains(view, view.group);
  byId("all-trains").onclick = () => ((byId("filter").value = ""), listTrains(view, null));
  byId("delay-figure").onchange = () => drawDelay(view, (point) => choose(view, point));
  const point = solution ? scenario.points.findIndex((point) => point.solution.startsWith(solution)) : -1;
  if (solution && point < 0)
    byId("fault").append(`This report has no timetable ${solution}, so it shows the knee.`);
  choose(view, point < 0 ? scenario.knee : point);
  drawAlpha(view, (chosen) => (choose(view, chosen), revealTimetable()));
  drawPrices(view, (track, time) => findTrack(view, track, time));
  if (train) search(view, train);
}

// Shows what the address asks for.
async function showAddress(report) {
  const { scenarios } = report;
  const asked = new URLSearchParams(location.hash.slice(1));
  const opened =
    scenarios.length === 1 ? 0 : scenarios.findIndex(({ name }) => name === asked.get("scenario"));
  const scenario = scenarios[opened];
  const detail = scenario && (await unpack(document.querySelectorAll(".detail")[opened]));
  byId("overview").hidden = Boolean(scenario);
  byId("scenario").hidden = !scenario;
  byId("back").hidden = scenarios.length === 1;
  scrollTo(0, 0);
  if (scenario) showScenario(scenario, detail, asked.get("solution"), asked.get("train"));
  else
    showOverview(
      report,
      (k, point) => (location.hash = address(scenarios[k].name, scenarios[k].points[point]?.solution)),
    );
}

unpack(byId("overview-data")).then((report) => {
  colours = report.colours;
  addEventListener("hashchange", () => showAddress(report));
  return showAddress(report);
});
