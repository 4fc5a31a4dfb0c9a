// Rescores what is typed, with no session. Users' text only ever becomes text nodes.

const byId = (id) => document.getElementById(id);
let [latest, timer] = [0, 0];

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

async function call(path, body) {
  const key = byId("key").value.trim();
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) },
  });
  if (response.status === 401) byId("key-field").hidden = false;
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

async function describeModel() {
  const model = await call("v1/model");
  const count = (number) => number.toLocaleString("en");
  byId("model").textContent = `${model.order}-gram · ${count(model.vocabulary)} words · ` +
    `rank ${model.rank} · trained on ${count(model.corpus.words)} words`;
  const option = (name) => new Option(name, name, false, name === model.default_method);
  byId("method").replaceChildren(...model.methods.map(option));
}

function typedHypotheses() {
  return byId("hypotheses").value.split("\n").filter((line) => line.trim()).map((line) => {
    const scored = line.match(/^(.*)\|\s*([-+−]?\d*\.?\d+)\s*$/);
    return scored
      ? { text: scored[1].trim(), score: Number(scored[2].replace("−", "-")) }
      : { text: line.trim(), score: 0 };
  });
}

const signed = (number) => `${number < 0 ? "−" : "+"}${Math.abs(number).toFixed(2)}`;

function wordChip({ word, ngram, semantic, unknown }) {
  const kind = `word ${semantic < 0 ? "second" : "first"} ${unknown ? "unknown" : ""}`;
  const chip = element("div", kind, element("span", "", word), element("small", "", signed(semantic)));
  chip.style.setProperty("--strength", `${Math.min(45, 4 + 20 * Math.abs(semantic))}%`);
  chip.title = `n-gram ${signed(ngram)}${unknown ? ", unknown to the model" : ""}`;
  return chip;
}

function rankedRow(scored) {
  const words = scored.explanation.slice(0, -1).map(wordChip);
  const sentence = element("div", "sentence", ...(words.length ? words : ["(silence)"]));
  sentence.dir = "auto";
  return element("li", "", sentence, element("div", "share",
    element("strong", "", `${(100 * scored.posterior).toFixed(0)}%`),
    element("small", "", `line ${scored.index + 1} · total ${signed(scored.total)}`)));
}

const topicRow = ({ words, closeness }) => element("li", "",
  element("strong", "", closeness.toFixed(2)), words.slice(0, 8).join(", ").toLowerCase());

async function rescore() {
  const turn = ++latest;
  let answer = { hypotheses: [], topics: [], warnings: [] };
  try {
    if (!byId("model").textContent) await describeModel();
    answer = await call("v1/rescore", {
      context: byId("context").value,
      hypotheses: typedHypotheses(),
      method: byId("method").value,
      explain: true,
      topics: true,
    });
  } catch (error) {
    answer.warnings.push(error.message);
  }
  if (turn !== latest) return;
  byId("problem").textContent = answer.warnings.join(" ");
  byId("problem").hidden = !answer.warnings.length;
  byId("ranking").replaceChildren(...answer.hypotheses.map(rankedRow));
  const none = element("li", "", element("small", "", "None yet: the context has no telling words."));
  byId("topics").replaceChildren(...(answer.topics.length ? answer.topics.map(topicRow) : [none]));
}

byId("playground").addEventListener("submit", (event) => {
  event.preventDefault();
  rescore();
});
byId("playground").addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(rescore, 300);
});
rescore();
