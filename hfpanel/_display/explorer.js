// Search for an asset, and follow its edges. Labels are only ever set as text.
const map = JSON.parse(document.getElementById("map").textContent);
const search = document.getElementById("search");
const matches = document.getElementById("matches");
const chooser = document.getElementById("case");
const detail = document.getElementById("detail");
const MOST_MATCHES = 12;
const MOST_ROWS = 300;

const make = (tag, text, className) => {
  const element = document.createElement(tag);
  if (text !== undefined) element.textContent = text;
  if (className) element.className = className;
  return element;
};

// A link, so that the keyboard reaches it and the browser's history leads back.
const linkTo = asset => {
  const link = make("a", map.assets[asset]);
  link.href = `#asset-${asset}`;
  return link;
};

const edgesAt = (ends, asset) => {
  const found = [];
  for (let edge = 0; edge < ends.length; edge++) {
    const isShown = !map.case.length || map.case[edge] === chooser.selectedIndex;
    if (ends[edge] === asset && isShown) found.push(edge);
  }
  return found;
};

const edgeTable = (title, heading, edges, others) => {
  const part = make("div");
  part.append(make("h4", `${title} (${edges.length.toLocaleString("en")})`));
  if (!edges.length) return part;
  const textOf = (column, edge) => column.texts[column.codes[edge]];
  const columns = map.columns.filter(column => edges.some(edge => textOf(column, edge)));
  const table = make("table");
  const head = table.createTHead().insertRow();
  head.append(make("th", heading), ...columns.map(c => make("th", c.name, c.isNumber && "number")));
  for (const cell of head.cells) cell.scope = "col";
  const body = table.createTBody();
  for (const edge of edges.slice(0, MOST_ROWS)) {
    const row = body.insertRow();
    row.insertCell().append(linkTo(others[edge]));
    row.append(...columns.map(c => make("td", textOf(c, edge), c.isNumber && "number")));
  }
  const scroll = make("div", undefined, "scroll");
  scroll.append(table);
  part.append(scroll);
  if (edges.length > MOST_ROWS) part.append(make("p", `The strongest ${MOST_ROWS}.`, "aside"));
  return part;
};

const show = () => {
  const asset = Number(/^#asset-(\d+)$/.exec(location.hash)?.[1] ?? -1);
  detail.replaceChildren();
  if (!(asset in map.assets)) return;
  const name = make("h3", map.assets[asset]);
  name.tabIndex = -1;
  const sides = make("div", undefined, "sides");
  const isResponse = map.facts[asset].length > 0;
  if (isResponse) {
    sides.append(edgeTable("Its drivers", "driver", edgesAt(map.response, asset), map.driver));
  }
  sides.append(edgeTable("What it drives", "response", edgesAt(map.driver, asset), map.response));
  const lines = [map.about[asset], ...map.facts[asset]].filter(Boolean);
  detail.append(
    name,
    ...lines.map(line => make("p", line, "aside")),
    ...map.cautions[asset].map(line => make("p", line, "notice")),
    sides,
  );
  return name;
};

const lowered = map.assets.map(name => name.toLowerCase());
const described = map.about.map(text => text.toLowerCase());
const find = () => {
  const typed = search.value.trim().toLowerCase();
  const rank = asset => {
    const name = lowered[asset];
    const tests = [name === typed, name.startsWith(typed), name.includes(typed)];
    return [...tests, described[asset].includes(typed)].indexOf(true);
  };
  const found = typed ? [...lowered.keys()].filter(asset => rank(asset) >= 0) : [];
  found.sort((first, second) => rank(first) - rank(second));
  matches.replaceChildren(...found.slice(0, MOST_MATCHES).map(linkTo));
  const more = found.length - MOST_MATCHES;
  if (more > 0) matches.append(make("span", `and ${more.toLocaleString("en")} more`, "aside"));
  if (typed && !found.length) matches.append(make("span", "No asset matches.", "aside"));
};

search.addEventListener("input", find);
search.addEventListener("keydown", event => {
  if (event.key === "Enter") matches.querySelector("a")?.click();
});
chooser.append(...map.cases.map(name => make("option", name)));
chooser.parentNode.hidden = !map.case.length;
chooser.addEventListener("change", show);
addEventListener("hashchange", () => show()?.focus());

// The assets in the page's own tables lead here too.
const places = new Map(map.assets.map((name, asset) => [name, asset]));
for (const heading of document.querySelectorAll("th[scope=col]")) {
  const isOfAssets = ["driver", "response"].includes(heading.textContent);
  if (!isOfAssets || heading.closest(".matrix")) continue;
  for (const row of heading.closest("table").tBodies[0].rows) {
    const cell = row.cells[heading.cellIndex];
    if (places.has(cell.textContent)) cell.replaceChildren(linkTo(places.get(cell.textContent)));
  }
}
document.getElementById("explorer").hidden = false;
show()?.focus();
