"use strict";
// The searchable table. Cells are only ever set as text.
const data = JSON.parse(document.getElementById("rows").textContent);
const columns = Object.entries(data.columns);
const [search, measure, body, count] = ["search", "measure", "found", "count"].map(id => document.getElementById(id));
const SHOWN = 60;
const plain = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const cell = (name, row) => data.columns[name].texts[data.columns[name].rows[row]] ?? "";
const keys = data.columns.geoid.rows.map((_, row) => plain(`${cell("geoid", row)} ${cell("name", row)} ${cell("period", row)}`));
const outlines = new Map([...document.querySelectorAll("defs path")].map(path => [path.dataset.area, path]));

function outline(areas) {
  const paths = [...areas].map(area => outlines.get(area)?.getAttribute("d") ?? "").join("");
  document.querySelectorAll(".chosen").forEach(path => path.setAttribute("d", paths));
}

function update() {
  const words = plain(search.value).split(/\s+/).filter(Boolean);
  const rows = [];
  keys.forEach((key, row) => {
    if ((!measure.value || cell("measure", row) === measure.value) && words.every(word => key.includes(word))) rows.push(row);
  });
  if (!words.length) rows.sort((a, b) => cell("geoid", a).length - cell("geoid", b).length);
  body.parentElement.classList.toggle("one-measure", Boolean(measure.value));
  body.replaceChildren();
  for (const row of rows.slice(0, SHOWN)) {
    const line = body.insertRow();
    columns.forEach(([name], place) => {
      const made = line.insertCell();
      made.textContent = cell(name, row).replaceAll(";", name === "flags" ? ", " : ";");
      if (place >= 4 && place <= 8) made.className = "number";
    });
  }
  count.textContent = rows.length > SHOWN ? `The first ${SHOWN} of ${rows.length.toLocaleString("en")} rows.` : `${rows.length} row(s).`;
  outline(words.length ? new Set(rows.slice(0, SHOWN).map(row => cell("geoid", row))) : []);
}

data.columns.measure.texts.forEach(name => measure.add(new Option(name, name, false, name === data.measure)));
search.addEventListener("input", update);
measure.addEventListener("change", update);
document.querySelectorAll(".map").forEach(map => map.addEventListener("click", event => {
  const path = event.target.closest("use")?.getAttribute("href");
  if (path) {
    search.value = document.querySelector(path).dataset.area;
    update();
  }
}));
update();
