"use strict";
// Names come from users' files, so they only ever go into textContent.

function element(parent, tag, text) {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text || "";
  return made;
}

function onPress(target, action) {
  target.tabIndex = 0;
  target.addEventListener("click", action);
  target.addEventListener("keydown", (event) => event.key === "Enter" && action());
}

const byName = new Intl.Collator("en", { numeric: true });

function compareCells(one, other, isText) {
  const [a, b] = [one, other].map((text) => Number(text.replace(/[,%]| [A-Za-z].*$/g, "")));
  return isText || Number.isNaN(a - b) ? byName.compare(one, other) : a - b;
}

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells], body = table.tBodies[0];
  headings.forEach((heading, k) => {
    for (const row of body.rows) row.cells[k].dataset.heading = heading.textContent;
    if (!headings[0].textContent) return; // its rows are of different quantities
    onPress(heading, () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const text = (row) => row.cells[k].textContent, isText = heading.className === "text";
      const rank = (row) => (row.className === "total" ? 2 : +!text(row));
      const order = (a, b) => rank(a) - rank(b) || sign * compareCells(text(a), text(b), isText);
      body.append(...[...body.rows].sort(order));
    });
  });
}

class FeederMap {
  constructor(box) {
    this.box = box;
    this.data = JSON.parse(box.querySelector("script").textContent);
    this.canvas = box.querySelector("canvas");
    this.layer = this.data.layers.at(-1);
    this.chosen = -1;
    this.busOf = new Map(this.data.aliases);
    this.data.buses.forEach((name, bus) => this.busOf.set(name, bus));
    box.hidden = false;
    this.addTools();
    this.addScale();
    this.followPointer();
    this.showAll();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  // The drawing spans 0 to `size` in x and y, with y upward. A schematic may be stretched.
  get pixelsAUnit() {
    const { clientWidth, clientHeight } = this.canvas, [width, height] = this.data.size;
    const fits = [(clientWidth - 50) / width, (clientHeight - 50) / height];
    return fits.map((own) => this.zoom * (this.data.schematic ? own : Math.min(...fits)));
  }

  positions() {
    const [sx, sy] = this.pixelsAUnit, { clientWidth, clientHeight } = this.canvas;
    return this.data.xy.map(([x, y]) => [
      clientWidth / 2 + (x - this.centre[0]) * sx,
      clientHeight / 2 - (y - this.centre[1]) * sy,
    ]);
  }

  showAll() {
    this.zoom = 1;
    this.centre = this.data.size.map((own) => own / 2);
    this.draw();
  }

  pan(dx, dy) {
    const [sx, sy] = this.pixelsAUnit;
    this.centre = [this.centre[0] - dx / sx, this.centre[1] + dy / sy];
  }

  zoomBy(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const [dx, dy] = [x - this.canvas.clientWidth / 2, y - this.canvas.clientHeight / 2];
    this.pan(-dx, -dy);
    this.zoom = Math.min(Math.max(this.zoom * factor, 0.5), 5000);
    this.pan(dx, dy);
    this.draw();
  }

  draw() {
    const { canvas, data, layer } = this, ratio = window.devicePixelRatio || 1;
    if (!canvas.clientWidth) return;
    [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
    const pen = canvas.getContext("2d"), at = (this.at = this.positions());
    const inView = ([x, y]) => x > 0 && y > 0 && x < canvas.clientWidth && y < canvas.clientHeight;
    const visible = [...at.keys()].filter((bus) => inView(at[bus])), few = visible.length < 300;
    const colour = (bus) => data.palette[layer.colours[bus]];
    const shape = (bus, radius, corners, turn) => {
      pen.beginPath();
      for (let k = 0; k < corners; k++) {
        const angle = (2 * Math.PI * (k + turn)) / corners;
        pen.lineTo(at[bus][0] + radius * Math.sin(angle), at[bus][1] - radius * Math.cos(angle));
      }
      pen.closePath();
    };
    pen.scale(ratio, ratio);
    pen.lineWidth = few ? 3 : 1.5;
    for (const [inner, outer] of data.links) {
      pen.strokeStyle = colour(outer);
      pen.beginPath();
      pen.moveTo(...at[inner]);
      pen.lineTo(...at[outer]);
      pen.stroke();
    }
    for (const bus of [...(few ? visible : []), ...layer.dots]) {
      pen.fillStyle = colour(bus);
      shape(bus, few ? 5 : 3, 16, 0);
      pen.fill();
    }
    for (const [bus, ...shades] of layer.halves) {
      shades.forEach((shade, side) => {
        pen.fillStyle = data.palette[shade];
        pen.beginPath();
        pen.arc(...at[bus], few ? 7 : 4, Math.PI / 2, -Math.PI / 2, side > 0);
        pen.fill();
      });
    }
    pen.fillStyle = "#000";
    for (const bus of data.sources) {
      shape(bus, 8, 4, 0.5);
      pen.fill();
    }
    pen.lineWidth = 1.6;
    for (const [bus, kind] of layer.marks) {
      pen.strokeStyle = kind === "overload" ? "#c00020" : "#000";
      shape(bus, few ? 10 : 7, { overload: 3, change: 4, device: 16 }[kind], 0);
      pen.stroke();
    }
    pen.font = "12px system-ui, sans-serif";
    const taken = [];
    for (const bus of visible.length < 80 ? visible : []) {
      const [x, y] = at[bus], width = pen.measureText(data.buses[bus]).width;
      const left = Math.min(Math.max(x - width / 2, 2), canvas.clientWidth - width - 2);
      if (taken.some(([a, b, w]) => Math.abs(b - y) < 13 && left < a + w && a < left + width)) continue;
      taken.push([left, y, width]);
      pen.fillText(data.buses[bus], left, y - 13);
    }
    if (this.chosen >= 0) {
      [pen.strokeStyle, pen.lineWidth] = ["#d000b0", 3];
      shape(this.chosen, 15, 24, 0);
      pen.stroke();
    }
  }

  // A bus has a line for each voltage. The one that was asked for comes first.
  describe(bus, asked = "") {
    const marks = this.layer.marks.filter((mark) => mark[0] === bus).map((mark) => mark[2]);
    const rank = (line) => +!line.startsWith(`${asked} at `);
    const lines = this.layer.texts[bus].split("\n").sort((a, b) => rank(a) - rank(b));
    return `${this.data.buses[bus]}: ${[...lines, ...marks].join("\n")}`;
  }

  // Services lie on top of their poles. Of those equally near, what is marked or outside wins.
  under(x, y) {
    const notable = new Set([...this.layer.dots, ...this.layer.marks.map((mark) => mark[0])]);
    const distance = (bus) => Math.hypot(this.at[bus][0] - x, this.at[bus][1] - y) - 4 * notable.has(bus);
    const near = [...this.at.keys()].filter((bus) => distance(bus) < 12);
    return near.sort((a, b) => distance(a) - distance(b)).filter((bus) => distance(bus) < distance(near[0]) + 1);
  }

  choose(bus, asked = "") {
    [this.chosen, this.asked] = [bus, asked];
    this.box.querySelector(".found").textContent = bus < 0 ? "" : this.describe(bus, asked);
    this.draw();
  }

  find(text) {
    const name = text.trim().toLowerCase(), names = [...this.busOf.keys()];
    const known =
      [name, name.replace(/(\.\d+)+$/, "")].find((own) => this.busOf.has(own)) ??
      names.find((own) => own.endsWith(`.${name}`)) ??
      names.find((own) => own.includes(name));
    this.choose(name && known !== undefined ? this.busOf.get(known) : -1, name);
    if (this.chosen < 0) {
      if (name) this.box.querySelector(".found").textContent = `Nothing here is called ${text}.`;
      return;
    }
    this.zoom = Math.max(this.zoom, Math.sqrt(this.data.buses.length / 30));
    if (this.zoom > 1) this.centre = this.data.xy[this.chosen];
    this.draw();
  }

  addTools() {
    const form = this.box.querySelector("form"), input = form.querySelector("input");
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.find(input.value);
    });
    input.addEventListener("input", () => {
      const list = form.querySelector("datalist"), typed = input.value.trim().toLowerCase();
      list.replaceChildren();
      for (const name of [...this.busOf.keys()].filter((own) => own.includes(typed)).slice(0, 20)) {
        element(list, "option").value = name;
      }
      if (this.busOf.has(typed)) this.find(typed);
    });
    for (const button of form.querySelectorAll("[data-zoom]")) {
      const factor = Number(button.dataset.zoom);
      button.addEventListener("click", () => (factor ? this.zoomBy(factor) : this.showAll()));
    }
    for (const layer of this.data.layers.length > 1 ? this.data.layers : []) {
      const label = element(form.querySelector(".layers"), "label"), radio = element(label, "input");
      Object.assign(radio, { type: "radio", name: "layer", checked: layer === this.layer });
      label.append(` ${layer.label}`);
      radio.addEventListener("change", () => {
        this.layer = layer;
        this.choose(this.chosen, this.asked);
      });
    }
  }

  addScale() {
    const box = this.box.querySelector(".scale"), { palette, ticks, quantity, note } = this.data;
    element(box, "div").style.background = `linear-gradient(to right, ${palette.slice(1).join()})`;
    const labels = element(box, "p");
    for (const [share, text] of ticks) element(labels, "span", text).style.left = `${100 * share}%`;
    this.box.querySelector(".note").textContent = `${quantity}. ${note}`;
  }

  followPointer() {
    const { canvas } = this, tip = this.box.querySelector(".tip"), down = new Map();
    const spread = () => {
      const [[ax, ay], [bx, by]] = down.values();
      return Math.hypot(ax - bx, ay - by) || 1;
    };
    let travelled = 0;
    canvas.addEventListener("pointerdown", (event) => {
      down.set(event.pointerId, [event.offsetX, event.offsetY]);
      canvas.setPointerCapture(event.pointerId);
      travelled = 0;
    });
    canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
      const last = down.get(pointerId), near = last ? [] : this.under(x, y);
      tip.hidden = !near.length;
      tip.textContent = near.slice(0, 3).map((bus) => this.describe(bus)).join("\n");
      const toLeft = x > canvas.clientWidth / 2, [own, other] = toLeft ? ["right", "left"] : ["left", "right"];
      tip.style[own] = `${14 + (toLeft ? canvas.clientWidth - x : x)}px`;
      [tip.style[other], tip.style.top] = ["auto", `${y + 14}px`];
      if (!last) return;
      const before = down.size > 1 ? spread() : 0;
      down.set(pointerId, [x, y]);
      travelled += Math.hypot(x - last[0], y - last[1]);
      this.pan((x - last[0]) / down.size, (y - last[1]) / down.size);
      this.zoomBy(before ? spread() / before : 1);
    });
    for (const ending of ["pointerup", "pointercancel", "pointerleave"]) {
      canvas.addEventListener(ending, (event) => {
        tip.hidden = true;
        if (down.delete(event.pointerId) && travelled < 4) {
          this.choose(this.under(event.offsetX, event.offsetY)[0] ?? -1);
        }
      });
    }
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(1.3 ** -Math.sign(event.deltaY), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const move = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      if (!move) return;
      event.preventDefault();
      this.pan(...move);
      this.draw();
    });
  }
}

document.querySelectorAll("table").forEach(makeSortable);
for (const box of document.querySelectorAll(".map")) {
  const map = new FeederMap(box);
  for (const row of document.querySelectorAll("tr[data-place]")) {
    row.title = "Show on the map";
    onPress(row, () => {
      const { layer } = row.closest("table").dataset;
      box.querySelectorAll(".layers input")[layer]?.click();
      map.find(row.dataset.place);
      box.scrollIntoView();
    });
  }
}

// A browser would break a name or a flag after a hyphen or a slash.
for (const box of document.querySelectorAll("h1, h2, p, td, pre, caption")) {
  for (const node of [...box.childNodes].filter((own) => own.nodeType === Node.TEXT_NODE)) {
    const parts = node.data.split(/(\S*[-/]\S*)/).map((text, k) => {
      if (k % 2 === 0) return text;
      const name = element(box, "span", text);
      name.className = "name";
      return name;
    });
    if (parts.length > 1) node.replaceWith(...parts);
  }
  // On a phone, two cells stand side by side unless a name needs the whole width.
  if (box.tagName === "TD" && /\S{19}/.test(box.textContent)) box.classList.add("whole-row");
}
