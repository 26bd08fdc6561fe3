// Unpacks what report/packing.py has packed.

async function unpack(node) {
  const bytes = Uint8Array.from(atob(node.textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Returns the legs of these paths, with times in seconds.
function legsOf(detail, pathNumbers) {
  return pathNumbers.flatMap((number) => {
    const [route, ...stands] = detail.paths[number];
    const [train, ...runs] = detail.routes[route];
    let time = 0;
    return stands.map((stand, k) => {
      const track = runs[2 * k] >> 1;
      const reverse = runs[2 * k] & 1;
      const ends = detail.tracks[track].ends;
      const departure = time + stand;
      time = departure + runs[2 * k + 1];
      return { train, track, from: ends[reverse], to: ends[1 - reverse], departure, arrival: time };
    });
  });
}

// Returns a timetable's legs.
// A leg with a tight buffer gets `buffer`, in minutes, and `follower`, the next leg on its track.
function timetableLegs(detail, timetable) {
  const legs = legsOf(detail, timetable.paths);
  let index = 0;
  timetable.tightSteps.forEach((step, k) => (legs[(index += step)].buffer = timetable.tightSeconds[k] / 60));
  const inOrder = [...legs].sort((a, b) => a.track - b.track || a.departure - b.departure);
  inOrder.forEach((leg, k) => leg.buffer != null && (leg.follower = inOrder[k + 1]));
  return legs;
}

// Returns the share of the best profit that a point gives up. The first point is the most profitable.
function lossOf(points, point) {
  return points[0].profit > 0 ? 1 - point.profit / points[0].profit : null;
}

const between = (detail, [from, to]) => `${detail.stations[from]} → ${detail.stations[to]}`;

// Names a track by its stations. A parallel track also gets its id, less any repeat of the stations' names.
function trackName(detail, track) {
  const { id, ends, bothWays } = detail.tracks[track];
  const names = ends.map((end) => detail.stations[end]);
  const alike = detail.tracks.filter((other) => other.ends[0] === ends[0] && other.ends[1] === ends[1]);
  const usual = names.join(" - ");
  const mark = id.startsWith(usual) ? id.slice(usual.length) : ` (${id})`;
  return names.join(bothWays ? " ↔ " : " → ") + (alike.length > 1 ? mark : "");
}
