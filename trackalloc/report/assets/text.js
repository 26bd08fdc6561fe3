// Formats numbers and builds elements and tables.
// Names from the user's files reach the page only as text nodes or through `escapeLabel`.

const LEFT_OUT = "This timetable was left out to keep the report small.";

const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

// Plotly would read tags and entities in its labels as markup.
const escapeLabel = (text) => text.replace(/[&<>]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[c]);
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const shellWord = (text) => (/^[\w.=,+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function number(value, most = 2, least = 0) {
  const digits = { maximumFractionDigits: most, minimumFractionDigits: least, signDisplay: "negative" };
  return value.toLocaleString("en-US", digits).replace("-", "−");
}
const fixed = (value, digits) => number(value, digits, digits);
const signed = (value, most = 2) => (value > 0 ? "+" : "") + number(value, most);
const percent = (share, digits = 1) => (share == null ? "–" : `${fixed(100 * share, digits)}%`);
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
// The hypervolume as a share of its bound. It is rounded down, so that only a closed gap shows as 100%.
const boundShare = (ratio) => (ratio == null ? "–" : percent(Math.floor(1000 * ratio + 1e-6) / 1000));

function clock(seconds) {
  const whole = Math.abs(Math.round(seconds));
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, ...(whole % 60 ? [whole % 60] : [])];
  return (seconds < 0 ? "−" : "") + parts.map((part) => String(part).padStart(2, "0")).join(":");
}

// Fills a table. Each row has its `cells` and the `action` for a click.
// The first `textColumns` are aligned left.
function fillTable(id, header, rows, { textColumns = 1, empty = "" } = {}) {
  const line = (tag, cells) =>
    element(
      "tr",
      ...cells.map((cell, k) =>
        Object.assign(element(tag, cell), { className: k < textColumns ? "text" : "" }),
      ),
    );
  const lines = rows.map(({ cells, action, chosen }) =>
    Object.assign(line("td", cells), {
      className: chosen ? "chosen" : "",
      tabIndex: 0,
      onclick: action,
      onkeydown: (event) => event.key === "Enter" && action(),
    }),
  );
  const table = element("table", element("thead", line("th", header)), element("tbody", ...lines));
  byId(id).replaceChildren(rows.length ? table : Object.assign(element("p", empty), { className: "empty" }));
}

const sorting = {}; // for each table, the title of the column that sorts it, and the direction

// Fills a table that a click on a heading sorts. At first it is sorted by its last column, descending.
// A column is [title, value of a row, format], and one without a format holds text.
function fillSortable(id, columns, rows, action, empty) {
  const [title, sign] = sorting[id] ?? [];
  const at = columns.findIndex(([name]) => name === title);
  const [[, key], way] = at < 0 ? [columns.at(-1), -1] : [columns[at], sign];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const order = (a, b) =>
    (a == null) - (b == null) || way * (typeof a === "string" ? collator.compare(a, b) : a - b);
  const lines = [...rows]
    .sort((a, b) => order(key(a), key(b)))
    .map((row) => ({
      cells: columns.map(([, value, format]) => (format ? format(value(row)) : (value(row) ?? "–"))),
      action: () => action(row),
    }));
  const textColumns = columns.filter(([, , format]) => !format).length;
  fillTable(
    id,
    columns.map(([name]) => name),
    lines,
    { textColumns, empty },
  );
  for (const [k, head] of byId(id).querySelectorAll("th").entries()) {
    const [name, value, format] = columns[k];
    const sort = () => {
      sorting[id] = [name, value === key ? -way : format ? -1 : 1];
      fillSortable(id, columns, rows, action, empty);
      byId(id).querySelectorAll("th")[k].focus({ preventScroll: true });
    };
    head.setAttribute("aria-sort", value !== key ? "none" : way > 0 ? "ascending" : "descending");
    Object.assign(head, {
      tabIndex: 0,
      onclick: sort,
      onkeydown: (event) => event.key === "Enter" && sort(),
    });
  }
}
