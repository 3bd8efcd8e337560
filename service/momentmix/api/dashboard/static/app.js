// The dashboard's two pages: the list of streams at ".", and one stream at "?stream=name&<its query>".

import { chart, draw, element } from "./view.js";

const REFRESH_MS = 3000;
const REST = 10; // A slow reply is followed by this many times its length of quiet, so a page is a light load.
const MAX_K = 32;
const SAMPLES = [[20.1, 41], [20.6, 44], [19.7, 42], [20.4, 39], [19.9, 45], [20.8, 42]]
  .flatMap(([temp, rh]) => [[temp, rh], [+(47 - temp).toFixed(1), 2 * rh - 20]]);

const $ = (id) => document.getElementById(id);
const query = new URLSearchParams(location.search);
const stream = query.get("stream");
query.delete("stream");

let timer;
let request;
let shown; // The text of the reply on the page.

function show(...ids) {
  for (const id of ["login", "list", "streams", "empty", "stream", "view"]) $(id).hidden = !ids.includes(id);
}

function notify(text) {
  if ($("notice").textContent !== text) $("notice").textContent = text;
}

async function refresh() {
  clearTimeout(timer);
  request?.abort();
  const { signal } = (request = new AbortController());
  const token = sessionStorage.getItem("token");
  const started = performance.now();
  $("forget").hidden = !token;
  try {
    const path = stream ? `v1/streams/${encodeURIComponent(stream)}/view` : "v1/streams";
    const reply = await fetch(`${path}?${query}`, { signal, headers: token ? { Authorization: `Bearer ${token}` } : {} });
    const text = await reply.text();
    if (reply.status === 401) return askForToken(token);
    if (reply.ok) {
      notify("");
      if (text !== shown || !stream) await (stream ? showStream : showList)(JSON.parse((shown = text)));
    } else {
      // After a passing fault the last view is still the best there is. After any other it answers another question.
      if (reply.status < 429 || !shown) showNothing();
      notify(JSON.parse(text).detail);
    }
  } catch (error) {
    if (signal.aborted) return;
    console.warn(error);
    notify("The service does not answer. Trying again…");
  }
  if (signal.aborted) return;
  $("view").ariaBusy = false;
  timer = setTimeout(tick, Math.min(Math.max(REFRESH_MS, REST * (performance.now() - started)), 60_000));
}

function tick() {
  if (document.hidden || $("live").ariaPressed === "false") timer = setTimeout(tick, REFRESH_MS / 10);
  else refresh();
}

/** Changes the query, where an empty value is the default, and keeps it in the address. */
function ask(changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") query.delete(name);
    else query.set(name, value);
  }
  history.replaceState(null, "", `?${new URLSearchParams([...(stream ? [["stream", stream]] : []), ...query])}`);
  $("view").ariaBusy = true;
  refresh();
}

function showNothing() {
  shown = null;
  $("facts").replaceChildren();
  show(stream ? "stream" : "list");
}

function askForToken(refused) {
  shown = null;
  sessionStorage.removeItem("token");
  notify("");
  show("login");
  $("forget").hidden = true;
  $("refused").textContent = refused ? "That token is not known." : "";
  $("token").focus();
}

function ago(time) {
  const seconds = Math.max((Date.now() - new Date(time)) / 1000, 0);
  const [unit, length] = [["day", 86400], ["hour", 3600], ["minute", 60]].find(([, length]) => seconds >= length) ?? [];
  return unit ? new Intl.RelativeTimeFormat("en").format(-Math.floor(seconds / length), unit) : "just now";
}

function showList({ streams, next }) {
  const focused = document.activeElement.id;
  const row = ({ name, kind, count, columns, updated }) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, element("a", { id: `open-${name}`, href: `?stream=${name}` }, name)),
      element("td", {}, element("span.kind", {}, kind)),
      element("td", {}, count.toLocaleString("en")),
      element("td", {}, (columns ?? []).slice(0, 20).join(", ")),
      element("td", {}, updated ? ago(updated) : "none yet"),
    );
  $("streams").querySelector("tbody").replaceChildren(...streams.map(row));
  $(focused)?.focus({ preventScroll: true });
  $("more").hidden = !next;
  $("more").onclick = () => (location.search = `after=${next}`);
  if (streams.length || query.has("after")) return show("list", "streams");

  const token = sessionStorage.getItem("token") ? ` -H "Authorization: Bearer $TOKEN"` : "";
  const body = JSON.stringify({ columns: ["temp", "rh"], samples: SAMPLES });
  const line = `curl ${new URL("v1/streams/first/samples", location)}${token} -d '${body}'`;
  if ($("curl").textContent !== line) $("curl").textContent = line;
  show("empty");
}

async function showStream(view) {
  $("axes").hidden = !view.columns.length;
  for (const [at, select] of [...$("axes").querySelectorAll("select")].entries()) {
    const names = [...select.options].map((option) => option.textContent);
    if (`${names}` !== `${view.columns}`) select.replaceChildren(...view.columns.map((name, at) => new Option(name, at)));
    // The pair that the service chose at first stays, so that the chart does not jump as rows arrive.
    if (view.columns.length) query.set(select.name, (select.value = view.pair[at]));
  }
  show("stream", "view");
  await draw(view);
}

function startStream() {
  const { k, method, window: span, since, until } = $("controls").elements;
  const local = (time) => new Date(time - time.getTimezoneOffset() * 60_000).toJSON()?.slice(0, 16) ?? "";
  const showPeriod = () => (since.parentNode.hidden = until.parentNode.hidden = span.value !== "period");
  document.title = `${stream} · momentmix`;
  $("name").textContent = stream;
  for (let count = 1; count <= MAX_K; count++) k.add(new Option(count));
  const window = query.get("window");
  if (window && ![...span.options].some((option) => option.value === window)) span.add(new Option(`Last ${window}`, window));
  for (const select of [k, method, span]) {
    select.value = query.get(select.name) ?? "";
    select.selectedIndex = Math.max(select.selectedIndex, 0);
  }
  for (const input of [since, until].filter((input) => query.has(input.name))) {
    input.value = local(new Date(query.get(input.name)));
    span.value = "period";
  }
  showPeriod();

  $("controls").onchange = () => {
    const period = span.value === "period";
    const time = (input) => (period && new Date(input.value).toJSON()) || "";
    showPeriod();
    ask({ k: k.value, method: method.value, window: period ? "" : span.value, since: time(since), until: time(until) });
  };
  $("axes").onchange = ({ target }) => ask({ [target.name]: target.value });
  chart.header.append($("axes"));
  // The table does not wait for the plotting library, which takes a moment on a first visit.
  import("./vega.js").then(
    () => shown && draw(JSON.parse(shown)),
    () => notify("The plotting library did not load. Reload the page."),
  );
}

$("controls").onsubmit = (event) => event.preventDefault();
$("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim());
  $("token").value = "";
  refresh();
};
$("live").onclick = ({ target }) => (target.ariaPressed = target.ariaPressed === "false");
$("forget").onclick = () => {
  sessionStorage.removeItem("token");
  location.reload();
};
$("after").oninput = ({ target: { value } }) => {
  // The list starts after a name, so ask for what sorts just before this one.
  ask({ after: value.slice(0, 127).replace(/.$/, (last) => `${String.fromCharCode(last.charCodeAt() - 1)}~`) });
};
$("copy").onclick = async () => {
  getSelection().selectAllChildren($("curl"));
  // The clipboard exists only on https and localhost.
  await (navigator.clipboard?.writeText($("curl").textContent) ?? document.execCommand("copy"));
  $("copy").textContent = "Copied";
};

if (stream) startStream();
refresh();
