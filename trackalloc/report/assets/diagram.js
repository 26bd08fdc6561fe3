// The time-distance diagram of the chosen timetable, and the prices of tracks by time of day.

const openingSeconds = () => (isNarrow() ? 1 : 3) * 3600;

function placesOn(corridor) {
  return new Map(corridor.stations.map((station, k) => [station, corridor.positions[k]]));
}

const onCorridor = (legs, places) => legs.filter((leg) => places.has(leg.from) && places.has(leg.to));

// Returns one line for many trains, broken wherever a train ends or leaves the corridor.
function pathTrace(legs, places, describe) {
  const trace = { mode: "lines", x: [], y: [], text: [], hoverinfo: describe ? "text" : "skip" };
  const add = (time, place, text) => (trace.x.push(time), trace.y.push(place), trace.text.push(text));
  legs.forEach((leg, k) => {
    const before = legs[k - 1];
    if (before && (before.train !== leg.train || before.to !== leg.from)) add(null, null, "");
    const [from, to, text] = [places.get(leg.from), places.get(leg.to), describe?.(leg)];
    // Plotly hovers on points only, so a leg gets some along its way.
    for (const part of describe ? [0, 0.25, 0.5, 0.75, 1] : [0, 1]) {
      add(leg.departure + part * (leg.arrival - leg.departure), from + part * (to - from), text);
    }
  });
  return trace;
}

function legText(detail, leg) {
  const train = detail.trains[leg.train];
  return [
    `<b>${escapeLabel(train.id)}</b> (${escapeLabel(detail.types[train.type].name)})`,
    `${escapeLabel(detail.stations[leg.from])} ${clock(leg.departure)} → ${escapeLabel(detail.stations[leg.to])} ${clock(leg.arrival)}`,
    `track ${escapeLabel(detail.tracks[leg.track].id)}`,
  ].join("<br>");
}

// Marks each tight buffer on the following train, halfway along the track.
function bufferTrace(detail, legs, places, name, colour) {
  const names = (leg) => [leg.follower, leg].map(({ train }) => escapeLabel(detail.trains[train].id));
  return {
    name,
    mode: "markers",
    x: legs.map(({ follower }) => (follower.departure + follower.arrival) / 2),
    y: legs.map((leg) => (places.get(leg.from) + places.get(leg.to)) / 2),
    text: legs.map(
      (leg) =>
        `<b>${number(leg.buffer)} min of buffer</b><br>${names(leg).join(" behind ")}<br>track ${escapeLabel(detail.tracks[leg.track].id)}`,
    ),
    hoverinfo: "text",
    marker: { color: colour, size: 7, line: { width: 1, color: "#fff" } },
  };
}

// One shape for each closure, so that two tracks closed between the same stations look darker than one.
function closureTraces(detail, places) {
  return detail.closures
    .filter(({ track }) => detail.tracks[track].ends.every((station) => places.has(station)))
    .map(({ track, start, end }, k) => {
      const [from, to] = detail.tracks[track].ends.map((station) => places.get(station));
      return {
        name: "closed",
        showlegend: k === 0,
        mode: "lines",
        x: [start, end, end, start, start],
        y: [from, from, to, to, from],
        fill: "toself",
        fillcolor: `${colours.closed}48`,
        line: { width: 0 },
        hoveron: "fills",
        hoverinfo: "text",
        text: `track ${escapeLabel(detail.tracks[track].id)} is closed from ${clock(start)} to ${clock(end)}`,
      };
    });
}

function diagramTraces({ detail, focus }, legs, requested, places) {
  const describe = (leg) => legText(detail, leg);
  const trains = detail.types.map(({ name, colour }, type) => ({
    ...pathTrace(
      legs.filter((leg) => detail.trains[leg.train].type === type),
      places,
      describe,
    ),
    name,
    line: { color: colour, width: 1.5 },
    opacity: focus ? 0.4 : 1,
  }));
  const faint = { color: `${colours.bound}a0`, width: 1, dash: "3px,2px" };
  const tight = legs.filter((leg) => leg.follower);
  return [
    ...closureTraces(detail, places),
    { ...pathTrace(requested, places), name: "requested", line: faint },
    ...trains,
    ...(focus ? focusTraces(detail, focus, legs, requested, places) : []),
    bufferTrace(
      detail,
      tight.filter((leg) => leg.buffer > 0),
      places,
      `buffer under ${number(detail.tightMinutes)} min`,
      colours.tight,
    ),
    bufferTrace(
      detail,
      tight.filter((leg) => leg.buffer === 0),
      places,
      "no buffer",
      colours.no_buffer,
    ),
  ].filter((trace) => trace.x.length);
}

// Highlights the legs that `matches` accepts, under the label `name`.
function focusTraces(detail, { name, matches, withRequest }, legs, requested, places) {
  const describe = (leg) => legText(detail, leg);
  const line = { color: colours.chosen, width: 2.5 };
  const label = shorten(name, 40);
  return [
    { ...pathTrace(legs.filter(matches), places, describe), name: label, line },
    {
      ...pathTrace(withRequest ? requested.filter(matches) : [], places, describe),
      name: `${label} as requested`,
      line: { ...line, dash: "6px,4px" },
    },
  ];
}

function padded([start, end]) {
  const margin = Math.max(60, 0.02 * (end - start));
  return [start - margin, end + margin];
}

const hoursOf = (legs) => padded(span(legs.flatMap((leg) => [leg.departure, leg.arrival])));

// A whole day is too dense to read, so a long timetable opens on its busiest hours.
function openingHours(legs) {
  const [[start, end], length] = [hoursOf(legs), openingSeconds()];
  if (end - start < 1.5 * length) return [start, end];
  const traffic = (from) =>
    legs.filter((leg) => leg.departure >= from && leg.departure < from + length).length;
  let best = start;
  for (let from = Math.ceil(start / 1800) * 1800; from < end - length; from += 1800) {
    if (traffic(from) > traffic(best)) best = from;
  }
  return [best, best + length];
}

// Returns a height at which the names of the two closest stations do not overlap.
function diagramHeight({ positions }) {
  const [closest] = span(positions.slice(1).map((place, k) => place - positions[k]));
  return Math.round(Math.min(1400, Math.max(positions.length > 6 ? 480 : 380, 70 + 13 / closest)));
}

// The legend lies outside the chart, where it can wrap without taking room from the stations.
function fillLegend(traces) {
  const entries = traces
    .filter((trace) => trace.showlegend !== false)
    .map(({ name, line, marker, fillcolor }) => {
      const swatch = Object.assign(element("i"), { className: marker ? "dot" : line.dash ? "dashed" : "" });
      swatch.style.color = marker?.color ?? fillcolor ?? line.color;
      return element("span", swatch, name);
    });
  byId("legend").replaceChildren(...entries);
}

// `view.hours` is a range of seconds, "all", or unset for the opening hours.
function drawDiagram(view) {
  const { detail } = view;
  const corridor = detail.corridors[view.corridor];
  const places = corridor ? placesOn(corridor) : new Map();
  const [legs, requested] = [view.legs ?? [], view.requested].map((all) => onCorridor(all, places));
  if (!view.legs || !(legs.length + requested.length)) {
    byId("diagram-note").textContent = view.legs
      ? "No train runs here."
      : "To keep a report on this many scenarios small, this timetable was left out. Report on the scenario alone, with --scenario, to see it.";
    fillLegend([]);
    return clear("diagram");
  }
  const all = [...legs, ...requested];
  const range = view.hours === "all" ? hoursOf(all) : (view.hours ??= openingHours(all));
  const traces = diagramTraces(view, legs, requested, places);
  const height = diagramHeight(corridor);
  fillLegend(traces);
  const names = corridor.stations.map((station) =>
    escapeLabel(shorten(detail.stations[station], isNarrow() ? 13 : 32)),
  );
  const layout = {
    height,
    dragmode: "pan",
    margin: { l: 10, r: 14, t: 28, b: 10 },
    showlegend: false,
    xaxis: axis("", { range: [...range], ...clockTicks(range, byId("diagram").clientWidth / 90) }),
    yaxis: axis("", {
      range: [1.02, -0.02],
      tickvals: corridor.positions,
      ticktext: names,
      fixedrange: true,
      tickfont: { size: 11 },
    }),
  };
  const moved = () => {
    const shown = byId("diagram").layout.xaxis.range;
    view.hours = [...shown];
    drawDiagram(view);
  };
  byId("diagram").style.height = `${height}px`;
  draw("diagram", traces, layout, {
    plotly_relayout: (change) =>
      Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key)) && moved(),
  });
  byId("diagram-note").textContent =
    "Drag to move through the day; the buttons at the top right zoom. A dot marks a train with little buffer behind the one before it. " +
    "Lines that cross between two stations are on different tracks." +
    (detail.closures.length ? " Shading marks a closed track; a parallel one may be open." : "");
}

function drawPrices({ detail }, findTrack) {
  const { prices } = detail;
  byId("prices-note").textContent = prices.length
    ? "A price estimates the profit that other trains lose if one more train enters the track at that time. " +
      "The tracks with the highest prices are shown. Click a price to find its track and time in the diagram."
    : "No track has a price. Either capacity is not scarce, or the search was too short to find where it is.";
  if (!prices.length) return clear("prices");
  const [start, end] = span(prices.flatMap(({ periods }) => periods.flatMap(([from, to]) => [from, to])));
  const period = prices[0].periods[0][1] - prices[0].periods[0][0];
  const times = Array.from({ length: (end - start) / period }, (_, k) => start + k * period);
  const z = prices.map(({ periods }) =>
    times.map((time) => periods.find(([from]) => from === time)?.[2] ?? null),
  );
  const tracks = prices.map(({ track }) => detail.tracks[track]);
  const heatmap = {
    type: "heatmap",
    z,
    x0: start + period / 2,
    dx: period,
    text: z.map((row, j) =>
      row.map(
        (price, k) =>
          `<b>${number(price ?? 0)}</b> on ${escapeLabel(tracks[j].id)}<br>${clock(times[k])} to ${clock(times[k] + period)}`,
      ),
    ),
    hoverinfo: "text",
    hoverongaps: false,
    showscale: !isNarrow(),
    zmin: 0,
    zmax: span(z.flat())[1],
    xgap: 1,
    ygap: 2,
    colorscale: [
      [0, "#f6f1e7"],
      [0.35, colours.tight],
      [1, "#a3161a"],
    ],
    colorbar: { title: { text: "price" }, thickness: 12, outlinewidth: 0 },
  };
  const ticktext = prices.map(({ track }) =>
    escapeLabel(shorten(trackName(detail, track), isNarrow() ? 20 : 70)),
  );
  const layout = {
    height: 120 + 21 * Math.max(prices.length, 3),
    xaxis: axis("", {
      ...clockTicks([start, end], byId("prices").clientWidth / 100),
      showgrid: false,
      fixedrange: true,
    }),
    yaxis: axis("", {
      autorange: "reversed",
      tickvals: [...tracks.keys()],
      ticktext,
      showgrid: false,
      fixedrange: true,
    }),
  };
  byId("prices").style.height = `${layout.height}px`;
  draw("prices", [heatmap], layout, {
    plotly_click: ({ points: [cell] }) => findTrack(prices[cell.y].track, cell.x),
  });
}
