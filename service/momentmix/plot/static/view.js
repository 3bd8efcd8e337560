// Draws a view into #facts and #view. Users' text only ever enters the page as text nodes.

const THEME = ["ink", "muted", "rule", "paper", "alarm"];
const DARK = matchMedia("(prefers-color-scheme: dark)");
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
export const CLOCK = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const BANNERS = 3; // Further episodes that go on are only counted.

/** What only the dashboard can do: `addressOf(source)` and `pickDates([from, until])`. */
export const actions = {};

export const $ = (id) => document.getElementById(id);
export const whole = (count) => count.toLocaleString("en", { maximumFractionDigits: 0 });
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function ago(time) {
  const seconds = Math.max((Date.now() - new Date(time)) / 1000, 0);
  const units = [["year", 31_557_600], ["day", 86400], ["hour", 3600], ["minute", 60]];
  const [unit, length] = units.find(([, length]) => seconds >= length) ?? [];
  return unit ? new Intl.RelativeTimeFormat("en").format(-Math.floor(seconds / length), unit) : "just now";
}

/** An element such as "p.note", with attributes, "--" style variables and "on" listeners. */
export function element(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const tooltip = element("div.tooltip", { hidden: "" });

function showTooltip(_handler, event, _item, lines) {
  tooltip.hidden = !lines;
  if (!lines) return;
  tooltip.textContent = [lines].flat().join("\n");
  const beside = (at, size, room) => Math.max(4, at + 14 + size < room ? at + 14 : at - 14 - size);
  tooltip.style.left = `${beside(event.clientX, tooltip.offsetWidth, innerWidth)}px`;
  tooltip.style.top = `${beside(event.clientY, tooltip.offsetHeight, innerHeight)}px`;
}

/** A titled box that stays in the page from one view to the next, and so keeps its focus and scroll. */
export class Panel {
  constructor(name, attributes = {}) {
    this.title = element("h2", { id: `${name}-title` });
    this.header = element("header", {}, this.title);
    this.body = element("div.body", attributes);
    this.caption = element("p.caption");
    const named = { id: name, "aria-labelledby": this.title.id, hidden: "" };
    this.node = element("section.panel", named, this.header, this.body, this.caption);
  }

  label(content, title = content?.title, caption = content?.caption) {
    this.node.hidden = !content;
    this.title.textContent = title ?? "";
    this.caption.textContent = caption ?? "";
  }
}

class ChartPanel extends Panel {
  constructor(name) {
    super(name);
    new ResizeObserver(() => this.room !== this.body.clientWidth && this.paint()).observe(this.body);
    DARK.addEventListener("change", () => this.paint());
  }

  show(chart, more = "") {
    this.chart = chart;
    this.label(chart, chart?.title, chart && chart.caption + more);
    if (JSON.stringify(chart) !== this.painted) this.paint();
  }

  /** Draws off the page and then swaps, so that a live chart does not flicker. */
  async paint() {
    if (!this.chart || !window.vegaEmbed || !this.body.clientWidth) return;
    const style = getComputedStyle(this.node);
    const values = { room: (this.room = this.body.clientWidth), focus: chosen };
    for (const name of THEME) values[name] = style.getPropertyValue(`--${name}`).trim();
    const signals = this.chart.spec.signals.map((s) => (s.name in values ? { ...s, value: values[s.name] } : s));
    const painting = JSON.stringify(this.chart);
    const holder = (this.latest = element("div"));
    // `ast` interprets Vega's expressions, which the content security policy would not let it compile.
    const options = { mode: "vega", renderer: "svg", ast: true, actions: false, defaultStyle: false };
    const spec = structuredClone({ ...this.chart.spec, signals });
    const drawn = await vegaEmbed(holder, spec, { ...options, tooltip: showTooltip }).catch(console.error);
    if (!drawn) return this.body.replaceChildren(element("p", {}, "This chart could not be drawn."));
    // A swap would end a drag, so the chart waits for the next view.
    if (holder !== this.latest || this.body.matches(":active")) return drawn.finalize();
    this.painted = painting;
    if (signals.some(({ name }) => name === "picked")) {
      drawn.view.addSignalListener("picked", (_name, ends) => ends && actions.pickDates?.(ends));
    }
    this.drawn?.finalize();
    this.drawn = drawn;
    this.body.replaceChildren(holder);
    tooltip.hidden = true;
  }
}

export const chart = new ChartPanel("chart");
const shares = new ChartPanel("shares");
export const table = new Panel("table", { tabindex: 0, role: "group", "aria-label": "Table of the mixture" });
const events = new Panel("events", { tabindex: 0, role: "group", "aria-label": "List of events" });
const cards = element("ul.cards", { "aria-label": "Components" });
const alarms = element("ul.alarms", { "aria-label": "Needs attention" });
const warnings = element("ul.warnings", { "aria-label": "Warnings" });
const root = $("view");
const pair = (...panels) => element("div.pair", {}, ...panels.map((panel) => panel.node));
root.append(alarms, pair(chart, table), cards, warnings, shares.node, pair(events), tooltip);

let noun;
let chosen = null;

function highlight(id) {
  for (const panel of [chart, shares]) panel.drawn?.view.signal("focus", id).runAsync();
}

function choose(id) {
  chosen = id;
  highlight(id);
  for (const node of root.querySelectorAll(".badge")) node.ariaPressed = node.id === `badge-${id}`;
}

function badge({ id, ink }) {
  const named = { id: `badge-${id}`, "aria-label": `Highlight ${noun} ${id}`, "aria-pressed": id === chosen };
  return element("button.badge", { ...named, "--digits": ink, onclick: () => choose(id === chosen ? null : id) }, id);
}

function track({ bar, whisker }) {
  const span = (selector, [start, end]) => element(selector, { "--start": start, "--end": end });
  return element("span.track", {}, span("span.bar", bar), whisker ? span("span.whisker", whisker) : "");
}

function cell(entry) {
  const figure = element("span.figure", {}, entry.value, " ", element("small", {}, entry.error));
  const note = entry.note && element("small.note", {}, entry.note);
  return element("td", {}, figure, element("span.gauge", {}, track(entry)), note);
}

export function head(headings) {
  const heading = (text) => element("th", { scope: "col" }, element("bdi", {}, text));
  return element("thead", {}, element("tr", {}, ...headings.map(heading)));
}

function grid({ headings, rows }) {
  const plain = ({ badge: mark, entries }) => [element("tr", {}, element("th", { scope: "row" }, badge(mark)), ...entries.map(cell))];
  const labelled = ({ badge: mark, label, note, entries }) => {
    const title = element("span.title", {}, badge(mark), element("bdi", {}, label), element("small", {}, note));
    const top = element("th", { scope: "rowgroup", colspan: entries.length }, title);
    return [element("tr.label", {}, top), element("tr", {}, ...entries.map(cell))];
  };
  const hasLabels = rows.some((row) => row.label);
  const body = (row) => element("tbody", { "--colour": row.badge.colour }, ...(hasLabels ? labelled : plain)(row));
  return element(hasLabels ? "table.labelled" : "table", {}, head(hasLabels ? headings : ["id", ...headings]), ...rows.map(body));
}

function card(card) {
  const word = (entry) =>
    element("li", {}, element("bdi", { title: entry.value }, entry.value), track(entry), element("small", {}, entry.note));
  const example = ({ title, link }) =>
    element("li", { dir: "auto" }, link ? element("a", { href: link, rel: "noreferrer", target: "_blank" }, title) : title);
  return element(
    "li.panel",
    { "--colour": card.badge.colour },
    element("header", {}, badge(card.badge), element("strong", {}, card.share.value), track(card.share)),
    element("ul.keywords", { "aria-label": "Keywords" }, ...card.keywords.map((text) => element("li", { dir: "auto" }, text))),
    element("ul.words", { "aria-label": "Most probable words" }, ...card.words.map(word)),
    element("ul.examples", { "aria-label": "Typical documents" }, ...card.examples.map(example)),
  );
}

/** A source's name, which leads to its page where there is one. `place` makes its id, to keep the focus by. */
export function sourceName(name, place) {
  const text = element("bdi.name", {}, name);
  return actions.addressOf ? element("a", { id: `${place}-${name}`, href: actions.addressOf(name) }, text) : text;
}

function eventItem({ time, source, headline, detail, alarm }, place, when) {
  const title = element("strong", {}, ...(source === null ? [] : [sourceName(source, `${place}-${time}`), ": "]), headline);
  const moment = element("time", { datetime: time }, when(new Date(time)));
  return element(alarm ? "li.alarm" : "li", {}, title, " ", element("bdi", {}, detail), " ", moment);
}

const filled = new WeakMap();

/** Replaces a part only if its content has changed, so that a selection or a click in it survives. */
export function fill(node, ...children) {
  const content = children.map((child) => child.outerHTML ?? child).join("");
  if (filled.get(node) === content) return;
  const focused = node.contains(document.activeElement) && document.activeElement.id;
  filled.set(node, content);
  node.replaceChildren(...children);
  if (focused) $(focused)?.focus({ preventScroll: true });
}

export function draw(view) {
  if (noun !== view.level.slice(0, -1)) chosen = null;
  noun = view.level.slice(0, -1);
  const period = view.period ? [TIME.formatRange(new Date(view.period.since), new Date(view.period.until))] : [];
  const facts = [...view.facts, ...period].map((fact) => element("span", {}, fact));
  $("facts").replaceChildren(element("span.kind", {}, view.kind), ...facts);
  const ongoing = view.events.filter((event) => event.ongoing);
  const others = ongoing.length > BANNERS ? [element("li", {}, `${ongoing.length - BANNERS} more are among the events below.`)] : [];
  fill(alarms, ...ongoing.slice(0, BANNERS).map((event) => eventItem(event, "alarm", ago)), ...others);
  fill(warnings, ...view.warnings.map((text) => element("li", {}, text)));

  table.label(view.table, view.level === "regimes" ? "Regimes" : "Components", [view.hint, view.table?.caption].join(" ").trim());
  fill(table.body, view.table ? grid(view.table) : "");
  fill(cards, ...view.cards.map(card));
  const quiet = "None so far. An event is raised when live rows stop fitting the mixture, or stop coming.";
  events.label(view.sourced || view.events.length, "Events", "");
  const listed = view.events.map((event) => eventItem(event, "event", CLOCK.format));
  fill(events.body, listed.length ? element("ul", {}, ...listed) : element("p.quiet", {}, quiet));

  if (!$(`badge-${chosen}`)) chosen = null;
  chart.show(view.chart);
  shares.show(view.shares, actions.pickDates && !matchMedia("(pointer: coarse)").matches ? " Drag across it to choose dates." : "");
}
