// Rescores what is typed, with no session.

import { byId, call, element, showProblem, typedHypotheses, typedPhrases } from "./page.js";

const RETRY_MS = 2000;

let [latest, timer] = [0, 0];

async function describeModel() {
  const model = await call("v1/model");
  const count = (number) => number.toLocaleString("en");
  byId("model").textContent = `${model.order}-gram · ${count(model.vocabulary)} words` +
    (model.corpus.words ? ` · rank ${model.rank} · trained on ${count(model.corpus.words)} words` : "");
  const option = (name) => new Option(name, name, false, name === model.default_method);
  byId("method").replaceChildren(...model.methods.map(option));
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

const repairRow = (repair) => element("li", "",
  element("del", "", repair.old), element("ins", "", repair.new),
  element("small", "", `${repair.source} · ${(100 * repair.probability).toFixed(0)}%`));

async function rescore() {
  const turn = ++latest;
  clearTimeout(timer);
  let answer = { hypotheses: [], topics: [], warnings: [] };
  try {
    const hypotheses = typedHypotheses();
    if (!hypotheses.length) throw new Error("Type one or more hypotheses to rank.");
    if (!byId("model").textContent) await describeModel();
    answer = await call("v1/rescore", {
      context: byId("context").value,
      hypotheses,
      method: byId("method").value,
      phrases: typedPhrases(),
      repair: byId("repair").checked,
      explain: true,
      topics: true,
    });
  } catch (error) {
    answer.warnings.push(error.message);
    if (error.isPassing && turn === latest) timer = setTimeout(rescore, RETRY_MS);
  }
  if (turn !== latest) return;
  showProblem(answer.warnings.join(" "));
  byId("ranking").replaceChildren(...answer.hypotheses.map(rankedRow));
  const repairs = answer.hypotheses[0]?.repairs ?? [];
  byId("repairs-heading").hidden = !repairs.length;
  byId("repairs").replaceChildren(...repairs.map(repairRow));
  const none = element("li", "", element("small", "", "None yet: the context has no telling words."));
  byId("topics").replaceChildren(...(answer.topics.length || !answer.hypotheses.length ? answer.topics.map(topicRow) : [none]));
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
