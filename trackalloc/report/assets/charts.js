// Helpers for all charts: axes, drawing with plotly, and clicks.

let colours; // from report/style.py, set once the data is unpacked

const isNarrow = () => innerWidth < 600;

function axis(title, more = {}) {
  const frame = { gridcolor: colours.grid, zeroline: false, automargin: true, ticklabelstandoff: 4 };
  return {
    ...frame,
    title: { text: title, standoff: 8 },
    exponentformat: "none",
    separatethousands: true,
    ...more,
  };
}

function draw(id, traces, layout, handlers = {}) {
  const node = byId(id);
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colours.chosen },
    margin: { l: 10, r: 14, t: 28, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: {
      bgcolor: "#fff",
      bordercolor: colours.bound,
      font: { color: colours.chosen },
      align: "left",
    },
  };
  // The buttons are listed, because plotly's own choice can include one that uploads the chart.
  const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]];
  Plotly.react(
    node,
    traces,
    { ...common, ...layout },
    {
      displaylogo: false,
      responsive: true,
      modeBarButtons: buttons,
      displayModeBar: isNarrow() && id !== "diagram" ? false : "hover",
    },
  );
  for (const [event, handler] of Object.entries(handlers)) {
    node.removeAllListeners(event);
    node.on(event, handler);
  }
}

function clear(id) {
  Plotly.purge(byId(id));
  byId(id).replaceChildren();
  byId(id).style.height = "";
}

// Calls `action` with the `customdata` of a clicked point.
function onPoint(action) {
  return { plotly_click: ({ points: [point] }) => point.customdata != null && action(point.customdata) };
}

// Returns ticks for a time axis. A date axis cannot show times that are negative or pass 24:00.
function clockTicks([start, end], most = 14) {
  const steps = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440].map((minutes) => 60 * minutes);
  const step =
    steps.find((seconds) => (end - start) / seconds <= most) ??
    86400 * Math.ceil((end - start) / 86400 / most);
  const tickvals = [];
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) tickvals.push(time);
  return { tickvals, ticktext: tickvals.map(clock) };
}

// Returns the least and the greatest value.
function span(values) {
  return values.reduce(
    ([least, most], value) => [Math.min(least, value), Math.max(most, value)],
    [Infinity, -Infinity],
  );
}

const kneeMarker = () => ({
  symbol: "star",
  size: 15,
  color: colours.knee,
  line: { width: 1, color: "#fff" },
});
