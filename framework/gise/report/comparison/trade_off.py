"""A plot in the page, of any number of the runs against any other. The runs that no other beats are joined."""

import json
from collections.abc import Sequence

from gise.report.comparison.overview import are_numbers
from gise.report.comparison.ranking import Entry

_SCRIPT = """
const box = document.getElementById("trade-off"), runs = JSON.parse(box.querySelector("script").textContent);
const [across, up] = box.querySelectorAll("select"), [left, down] = box.querySelectorAll("input");
const svg = box.querySelector("svg"), names = [...new Set(runs.flatMap(run => Object.keys(run.values)))];
function add(tag, attributes, text, parent = svg) {
  const node = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const key in attributes) node.setAttribute(key, attributes[key]);
  node.textContent = text || "";
  return node;
}
function axis(values, from, to) {
  const low = Math.min(...values), span = Math.max(...values) - low || 1;
  const digits = 3 + Math.min(Math.max(Math.floor(Math.log10(Math.abs(low) / span)), 0), 9);
  const ticks = [0, 1, 2, 3].map(k => +(low + span * k / 3).toPrecision(digits));
  return [value => from + (to - from) * (value - low) / span, ticks];
}
function draw() {
  svg.replaceChildren();
  const points = runs.map(run => [run.values[across.value], run.values[up.value], run])
    .filter(([x, y]) => x !== undefined && y !== undefined).sort((a, b) => a[0] - b[0]);
  if (!points.length) return;
  const [X, xs] = axis(points.map(p => p[0]), 95, 490), [Y, ys] = axis(points.map(p => p[1]), 300, 15);
  for (const x of xs) add("text", {x: X(x), y: 325, "text-anchor": "middle"}, String(x));
  for (const y of ys) {
    add("line", {x1: 90, x2: 500, y1: Y(y), y2: Y(y), stroke: "#e6e6e6"});
    add("text", {x: 85, y: Y(y) + 4, "text-anchor": "end"}, String(y));
  }
  add("text", {x: 290, y: 350, "text-anchor": "middle"}, across.value);
  add("text", {transform: "translate(12 160) rotate(-90)", "text-anchor": "middle"}, up.value);
  const sure = points.filter(p => p[2].converged), signs = [left.checked ? -1 : 1, down.checked ? -1 : 1];
  const beats = (a, b) => signs.every((s, k) => s * a[k] <= s * b[k]) && (a[0] !== b[0] || a[1] !== b[1]);
  const front = sure.filter(p => !sure.some(other => beats(other, p)));
  add("polyline", {points: front.map(([x, y]) => `${X(x)},${Y(y)}`).join(" "), fill: "none", stroke: "#1f5fa8"});
  for (const [x, y, run] of points) {
    const dot = add("circle", {cx: X(x), cy: Y(y), r: 4, stroke: "#1f5fa8", fill: run.converged ? "#1f5fa8" : "#fff"});
    add("title", {}, `${run.name}: ${x}, ${y}`, dot);
  }
}
[across, up].forEach((select, k) => {
  names.forEach(name => select.add(new Option(name)));
  select.selectedIndex = Math.min(k, names.length - 1);
});
box.onchange = draw;
draw();
"""
_OF_THE_METHOD = ("state_error", "control_error", "costate_error", "unknowns", "elements", "evaluations", "cpu_seconds")


def trade_off(entries: Sequence[Entry]) -> str:
    """The numbers that the user has named come first, so that the plot opens on two of those that vary."""
    answered = [entry for entry in entries if entry.status in ("converged", "inaccurate")]
    numbers = []
    for entry in answered:
        named = {name: value for name, value in entry.figures.items() if name not in _OF_THE_METHOD}
        values = {
            **named,
            "cost": entry.cost,
            **entry.values,
            **entry.settings,
            "seconds": entry.seconds,
            **entry.figures,
        }
        numbers.append({name: value for name, value in values.items() if are_numbers([value])})
    varied = {name for own in numbers for name in own if own[name] != numbers[0].get(name)}
    runs = [
        {
            "name": f"{entry.problem}, {entry.method}",
            "converged": entry.status == "converged",
            "values": {name: value for name, value in own.items() if name in varied},
        }
        for entry, own in zip(answered, numbers, strict=True)
    ]
    if len(varied) < 2:
        return ""
    data = json.dumps(runs).replace("<", "\\u003c")
    choices = "".join(
        f'<p><label>{name} <select></select></label> <label><input type="checkbox"> more is better</label></p>'
        for name in ("across", "up")
    )
    return (
        "<p>The line joins the converged runs that no other beats in both numbers: the Pareto front.</p>"
        f'<div id="trade-off"><script type="application/json">{data}</script>{choices}'
        f'<svg viewBox="0 0 520 360" style="max-width: 640px" font-size="13"></svg></div><script>{_SCRIPT}</script>'
    )
