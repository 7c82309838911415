"use strict";
// Users' text enters the page through textContent alone.

const MOST_LABELS = 160;
const MOST_MARKS = 1500;
const MOST_STEPS = 200;

function add(parent, tag, text, attributes = {}) {
  const child = document.createElementNS(parent.namespaceURI, tag);
  child.textContent = text;
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  return parent.appendChild(child);
}

/** The buses that a bus is derived from, each after its own inputs, and the bus itself last. */
function derivation(data, bus) {
  const order = new Set();
  const stack = [[bus, false]];
  while (stack.length) {
    const [each, ready] = stack.pop();
    if (ready) order.add(each);
    if (order.has(each)) continue;
    stack.push([each, true]);
    if (data.direct[each]) continue;
    for (const input of [...data.inputs[each]].sort((a, b) => b - a)) stack.push([input, false]);
  }
  return [...order];
}

class Diagram {
  constructor(article, data) {
    this.data = data;
    this.svg = article.querySelector(".diagram");
    this.panel = article.querySelector("aside");
    const { width, height } = this.svg.viewBox.baseVal;
    this.whole = { width, height };
    this.view = { x: width / 2, y: height / 2, zoom: 1 };
    this.rings = [];
    this.layers = [...this.svg.querySelectorAll(".marks polyline")].map((line) => (
      { line, points: line.getAttribute("points").split(" ").slice(0, -1).map((each) => each.split(",").map(Number)) }));
    this.listen(article);
    this.look(this.view.x, this.view.y, 1);
  }

  listen(article) {
    const { svg } = this;
    let drag = null;
    svg.addEventListener("pointerdown", (event) => {
      drag = { from: this.pointAt(event), x: event.clientX, y: event.clientY, moved: false };
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("pointermove", (event) => {
      if (!drag) return;
      drag.moved ||= Math.hypot(event.clientX - drag.x, event.clientY - drag.y) > 4;
      if (!drag.moved) return;
      const to = this.pointAt(event);
      this.look(this.view.x + drag.from.x - to.x, this.view.y + drag.from.y - to.y, this.view.zoom);
    });
    svg.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved) this.pick(this.pointAt(event));
      drag = null;
    });
    svg.addEventListener("wheel", (event) => {
      if (event.deltaY > 0 && this.view.zoom === 1) return; // let the page scroll on
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), this.pointAt(event));
    }, { passive: false });
    article.querySelector("form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.search(event.target.querySelector("input").value);
    });
    article.addEventListener("click", (event) => {
      const { zoom, bus } = event.target.dataset;
      if (zoom) this.zoomBy(Number(zoom), this.view);
      if (bus) this.visit(Number(bus));
    });
  }

  pointAt(event) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
  }

  zoomBy(factor, about) {
    const zoom = Math.min(400, Math.max(1, this.view.zoom * factor));
    if (zoom === 1) return this.look(this.whole.width / 2, this.whole.height / 2, 1);
    const share = this.view.zoom / zoom;
    this.look(about.x + (this.view.x - about.x) * share, about.y + (this.view.y - about.y) * share, zoom);
  }

  /** Marks grow with the zoom until they have their full size on screen. */
  get markSize() {
    const { scale, labelled } = this.data;
    return labelled ? scale : Math.min(scale * this.view.zoom ** 0.6, 0.9) / this.view.zoom;
  }

  look(x, y, zoom) {
    this.view = { x, y, zoom };
    const [width, height] = [this.whole.width / zoom, this.whole.height / zoom];
    this.svg.setAttribute("viewBox", `${x - width / 2} ${y - height / 2} ${width} ${height}`);
    for (const part of this.svg.querySelectorAll(".marks, .shades, [data-width]")) {
      part.setAttribute("stroke-width", (part.dataset.width ?? 1) * this.markSize);
    }
    const overlay = this.svg.querySelector(".overlay");
    overlay.replaceChildren();
    const { data, markSize } = this;
    const size = Math.max(markSize, 0.45 / zoom);
    for (const [bus, kind] of this.rings) {
      add(overlay, "circle", "", {
        class: kind, cx: data.x[bus], cy: data.y[bus], r: (kind === "chosen" ? 27 : 16) * size,
        "stroke-width": 1.3 * size, "stroke-dasharray": kind === "lost" ? 4 * size : "none",
      });
    }
    if (data.labelled) return;
    const isInView = ([across, down]) => Math.abs(across - x) < width / 1.9 && Math.abs(down - y) < height / 1.9;
    const inView = [...data.ids.keys()].filter((bus) => isInView([data.x[bus], data.y[bus]]));
    // From far away, only the marks that matter most are drawn, and the rare ones are enlarged.
    for (const { line, points } of this.layers) {
      const minor = line.matches(".zib, .bus, .star, .branch, .equation");
      const shown = minor && inView.length > MOST_MARKS ? [] : points.filter(isInView);
      line.setAttribute("points", [...shown, ...shown.slice(-1)].join(" "));
      if (line.matches(".critical, .conflict, .unobserved, .existing, .pmu") && shown.length < MOST_LABELS) {
        line.setAttribute("stroke-width", size);
      } else {
        line.removeAttribute("stroke-width");
      }
    }
    for (const bus of inView.length <= MOST_LABELS ? inView : []) {
      add(overlay, "text", data.ids[bus], {
        transform: `translate(${data.x[bus] + 10 * markSize} ${data.y[bus] - 10 * markSize}) scale(${1 / zoom})`,
        "font-size": 10.5, "stroke-width": 3,
      });
    }
  }

  pick(point) {
    const distance = (bus) => Math.hypot(this.data.x[bus] - point.x, this.data.y[bus] - point.y);
    const nearest = [...this.data.ids.keys()].reduce((a, b) => (distance(b) < distance(a) ? b : a));
    if (distance(nearest) < Math.max(24 * this.markSize, 14 / this.view.zoom)) this.describe(nearest);
  }

  search(text) {
    const wanted = text.trim().toLowerCase();
    const { ids, names } = this.data;
    for (const matches of [(each) => each === wanted, (each) => each.includes(wanted)]) {
      for (const words of wanted ? [ids, names] : []) {
        const bus = words.findIndex((each) => matches(each.toLowerCase()));
        if (bus >= 0) return this.visit(bus);
      }
    }
    this.panel.replaceChildren();
    add(this.panel, "p", `No bus matches “${text}”.`, { class: "hint" });
  }

  visit(bus) {
    const zoom = Math.max(this.view.zoom, this.data.labelled ? 1 : Math.sqrt(this.data.ids.length) / 3.5);
    if (zoom > 1) this.view = { x: this.data.x[bus], y: this.data.y[bus], zoom };
    this.describe(bus);
    this.svg.scrollIntoView({ block: "nearest" });
  }

  describe(bus) {
    const { data, panel } = this;
    panel.replaceChildren();
    add(panel, "h4", `Bus ${data.ids[bus]}`);
    const facts = [data.names[bus], data.kv[bus] && `${Number(data.kv[bus].toFixed(2))} kV`,
      data.errors[bus] && `error ${data.errors[bus]}`];
    add(panel, "p", facts.filter(Boolean).join(" · "), { class: "hint" });
    const steps = data.steps.length ? derivation(data, bus) : [];
    add(panel, "h5", steps.length ? "How it is observed" : "This scenario has no placement.");
    const list = add(panel, "ol", "", { start: Math.max(1, steps.length - MOST_STEPS + 1) });
    for (const each of steps.slice(-MOST_STEPS)) add(list, "li", data.steps[each]);

    const pmu = data.direct[bus] ? data.inputs[bus][0] : bus;
    const lost = data.blind[pmu];
    if (lost) {
      add(panel, "h5", pmu === bus ? "If its PMU fails" : `If the PMU at bus ${data.ids[pmu]} fails`);
      const line = add(panel, "p", lost.length ? "These buses go blind: " : "No bus goes blind.");
      lost.forEach((each, index) => {
        line.append(index ? ", " : "");
        add(line, "button", data.ids[each], { type: "button", "data-bus": each });
      });
    }
    const marked = pmu === bus && lost ? lost.map((each) => [each, "lost"])
      : [...steps.slice(-MOST_STEPS), pmu].map((each) => [each, "input"]);
    this.rings = [...marked.filter(([each]) => each !== bus), [bus, "chosen"]];
    this.look(this.view.x, this.view.y, this.view.zoom);
  }
}

const articles = [...document.querySelectorAll(".scenario")];
const tabs = [...document.querySelectorAll("[data-scenario]")];
JSON.parse(document.getElementById("data").textContent).forEach((data, index) => new Diagram(articles[index], data));

function show(chosen) {
  articles.forEach((article, index) => { article.hidden = index !== chosen; });
  tabs.forEach((tab, index) => tab.setAttribute("aria-current", index === chosen));
}
tabs.forEach((tab, index) => tab.addEventListener("click", () => show(index)));
show(0);
