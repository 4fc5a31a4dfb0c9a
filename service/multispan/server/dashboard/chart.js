// A small line chart in SVG. A series is a list of numbers, with null where nothing was measured.

export const POINTS = 60;
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 594, 8, 130];

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}

function outline(series, highest) {
  return series.map((value, place) => {
    if (value === null) return "";
    const x = RIGHT - ((series.length - 1 - place) * (RIGHT - LEFT)) / (POINTS - 1);
    const y = BOTTOM - (value / highest) * (BOTTOM - TOP);
    return series[place - 1] == null ? `M${x} ${y}h0` : `L${x} ${y}`;
  }).join("");
}

export function draw(svg, first, second) {
  const highest = roundedUp(Math.max(1, ...first, ...second));
  const grid = [0, 0.5, 1].flatMap((share) => {
    const y = BOTTOM - share * (BOTTOM - TOP);
    const label = (share * highest).toLocaleString("en");
    return [
      shape("line", { x1: LEFT, x2: RIGHT, y1: y, y2: y }),
      shape("text", { x: LEFT - 8, y: y + 4, "text-anchor": "end" }, label),
    ];
  });
  svg.replaceChildren(
    ...grid,
    shape("text", { x: LEFT, y: 146 }, "a minute ago"),
    shape("text", { x: RIGHT, y: 146, "text-anchor": "end" }, "now"),
    shape("path", { class: "series second", d: outline(second, highest) }),
    shape("path", { class: "series first", d: outline(first, highest) }),
  );
}
