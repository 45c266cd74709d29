// The Reports tab. The controller words the report, so it reads the same here, on paper and in a terminal.
import { ask, html } from "./dom.js";

const NUMBER = /^(-?[\d.,]+|–)$/;
const DOWNLOADS = { days: "Days", months: "Months", stops: "Stops", sign_offs: "Service log" };
let period = "";
let asked = 0; // only the answer to the latest request is shown

// Call it whenever the tab is opened.
export function showAccounts(container) {
  if (!document.getElementById("accounts-style")) {
    document.head.append(html("link", { id: "accounts-style", rel: "stylesheet", href: "static/accounts.css" }));
  }
  if (!container.querySelector(".accounts")) {
    container.replaceChildren(html("div", { class: "accounts" }, html("p", { role: "status", class: "news" }), html("div")));
  }
  return load(container.querySelector(".accounts"));
}

async function load(root, news = "") {
  const [status, body] = root.children;
  const mine = ++asked;
  status.textContent = "Adding up…";
  try {
    const report = await ask(`api/accounts?period=${period}`, null, 60000);
    if (mine !== asked) return;
    const focused = body.contains(document.activeElement) && document.activeElement.matches("select");
    body.replaceChildren(toolbar(root, report), ...report.sections.map((each) => section(root, report, each)));
    if (focused) body.querySelector("select").focus();
    status.textContent = news;
  } catch (error) {
    if (mine !== asked) return;
    body.replaceChildren(html("button", { onclick: () => { period = ""; load(root); } }, "Try again"));
    status.textContent = `${news} There is no report: ${error.answered ? error.message : "the controller did not answer"}.`;
  }
}

function toolbar(root, report) {
  const months = [...report.recorded_months].reverse();
  const years = [...new Set(months.map((month) => month.slice(0, 4)))];
  const named = (month) => new Date(`${month}-15`).toLocaleString("en-US", { month: "long", year: "numeric" });
  const choices = [["", "The last 12 months"], ...months.map((m) => [m, named(m)]), ...years.map((y) => [y, `All of ${y}`])];
  const choose = (event) => { period = event.target.value; load(root); };
  const link = (file, text, more) => html("a", { href: `api/accounts/${file}?period=${period}`, ...more }, text);
  return html("div", { class: "tools" },
    html("select", { "aria-label": "Period", onchange: choose },
      ...choices.map(([value, text]) => html("option", { value, selected: value === period }, text))),
    link("report.html", "Printable page", { target: "_blank" }),
    html("span", {}, "CSV:", ...Object.entries(DOWNLOADS).map(([name, text]) => link(`${name}.csv`, text, { download: "" }))));
}

function section(root, report, { title, sentences, header, rows }) {
  const content = title === "Service" ? tasks(root, report, rows) : table(title, header, rows);
  return html("section", {}, html("h3", {}, title), ...sentences.map((text) => html("p", {}, text)), rows.length > 0 && content);
}

function table(title, header, rows) {
  const kinds = header.map((_, i) => (rows.every((row) => NUMBER.test(row[i])) ? "number"
    : rows.some((row) => row[i].length > 24) ? "prose" : null));
  const line = (tag, row) => html("tr", {}, ...row.map((cell, i) => html(tag, { class: kinds[i] }, cell)));
  const wordy = kinds.includes("prose") ? " wordy" : "";
  const lines = rows.map((row) => line("td", row));
  // On a phone, a wordy table's rows become blocks, in which a number needs its own label.
  for (const { cells } of lines) header.forEach((text, i) => { cells[i].dataset.label = text; });
  return html("div", { class: `scroll${wordy}`, tabindex: 0, role: "group", "aria-label": title },
    html("table", {}, html("thead", {}, line("th", header)), html("tbody", {}, ...lines)));
}

function tasks(root, report, rows) {
  return html("ul", { class: "tasks" }, ...rows.map(([title, due, last], i) => {
    const open = (event) => {
      event.target.hidden = true;
      item.append(form(root, report, title, () => { event.target.hidden = false; event.target.focus(); }));
      item.querySelector("input").focus();
    };
    const item = html("li", { class: report.service[i].status },
      html("div", {}, html("strong", {}, title), html("p", { class: "when" }, due), html("p", { class: "quiet" }, `Last done: ${last}`)),
      report.may_sign ? html("button", { onclick: open }, "Sign off") : html("span", { class: "quiet" }, "Only an operator can sign off"));
    return item;
  }));
}

function form(root, report, title, closed) {
  const problem = html("p", { role: "alert" });
  const done = html("button", {}, report.user ? `Sign off as ${report.user}` : "Sign off as done");
  const submit = async (event) => {
    event.preventDefault();
    done.disabled = true;
    try {
      await ask("api/accounts/sign-off", { title, ...Object.fromEntries(new FormData(element)) });
      await load(root, `Signed off: ${title}.`);
    } catch (error) {
      problem.textContent = error.answered ? `Not signed off: ${error.message}.` : "There was no answer. Open this tab again to see whether it was kept.";
      done.disabled = false;
    }
  };
  const element = html("form", { onsubmit: submit },
    !report.user && html("label", {}, "Your name", html("input", { name: "by", required: true, maxlength: 64 })),
    html("label", {}, "Note, if any", html("input", { name: "note", maxlength: 500 })),
    done, html("button", { type: "button", onclick: () => { element.remove(); closed(); } }, "Cancel"), problem);
  return element;
}
