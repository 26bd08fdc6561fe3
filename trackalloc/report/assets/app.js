// Ties the parts together. The address names the open scenario, so that the browser's back button works.

const AROUND_SECONDS = 45 * 60;

// `view` is all that the charts and tables of a scenario are drawn from.
function choose(view, chosen) {
  const { detail, scenario } = view;
  const timetable = detail.timetables[chosen];
  Object.assign(view, { chosen, legs: timetable && timetableLegs(detail, timetable) });
  const pick = (point) => choose(view, point);
  drawFrontier(view, pick);
  drawDelay(view, pick);
  drawDiagram(view);
  fillFigures(view);
  fillLandmarks(view, (point) => (pick(point), revealDiagram()));
  fillTracks(view, (track, time) => findTrack(view, track, time));
  fillTrains(view, (train) => findTrain(view, train));
  Object.assign(byId("richer"), { disabled: chosen === 0, onclick: () => pick(chosen - 1) });
  Object.assign(byId("safer"), {
    disabled: chosen === scenario.points.length - 1,
    onclick: () => pick(chosen + 1),
  });
}

const revealDiagram = () => byId("chosen-title").closest("section").scrollIntoView({ behavior: "smooth" });

function findTrack(view, track, time) {
  const { id, ends } = view.detail.tracks[track];
  const legs = [{ from: ends[0], to: ends[1], departure: time, arrival: time }];
  find(view, legs, { name: `track ${id}`, matches: (leg) => leg.track === track });
}

function findTrain(view, train) {
  const matches = (leg) => leg.train === train;
  const legs = [...(view.legs ?? []), ...view.requested].filter(matches);
  find(view, legs, { name: view.detail.trains[train].id, matches, withRequest: true });
}

// Turns to the corridor that has most of the legs, and to their time.
function find(view, legs, focus) {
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
  const hours = [Math.max(first, start - AROUND_SECONDS), Math.min(last, end + AROUND_SECONDS)];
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
          `${measure} measure, up to ${number(bufferMinutes)} min`,
        ];
  const quality =
    status === "complete"
      ? ", proven complete"
      : ratio == null
        ? ""
        : `, hypervolume ${certified(ratio)} of its bound`;
  document.title = `${name} · trackalloc`;
  byId("context").textContent = [
    title ?? name,
    ...size,
    points.length ? count(points.length, "timetable") + quality : status,
  ].join(" · ");
  byId("lead").textContent = headline.sentence;
  byId("lead-detail").textContent = headline.detail ?? "";
  byId("fault").textContent = scenario.error ?? "";
  byId("solved").hidden = !points.length;
}

function showScenario(scenario, detail, point) {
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
  choose(view, scenario.points[point] ? point : scenario.knee);
  drawAlpha(view, (chosen) => (choose(view, chosen), revealDiagram()));
  drawPrices(view, (track, time) => findTrack(view, track, time));
}

async function route(report) {
  const { scenarios } = report;
  const [, index, point] = location.hash.match(/^#(\d+)(?:-(\d+))?$/) ?? [];
  const opened = scenarios.length === 1 ? 0 : Number(index);
  const scenario = scenarios[opened];
  const detail = scenario && (await unpack(document.querySelectorAll(".detail")[opened]));
  byId("overview").hidden = Boolean(scenario);
  byId("scenario").hidden = !scenario;
  byId("back").hidden = scenarios.length === 1;
  if (scenario) showScenario(scenario, detail, Number(point));
  else showOverview(report, (...place) => (location.hash = place.join("-")));
  scrollTo(0, 0);
}

unpack(byId("overview-data")).then((report) => {
  colours = report.colours;
  addEventListener("hashchange", () => route(report));
  return route(report);
});
