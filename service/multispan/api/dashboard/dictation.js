// Dictates into a session, which this tab keeps over a reload.

import { byId, call, element, showProblem, typedHypotheses, typedPhrases } from "./page.js";
import { offerSpeech } from "./speech.js";

const changes = new Map(); // By utterance id: what the recogniser said, and our repairs.
let queue = Promise.resolve();
let interimTurn = 0;

// Steps run one after another, so that sentences land in the order spoken.
function inTurn(step) {
  queue = queue.then(step).then(() => showProblem(""), (error) => showProblem(error.message));
}

async function session() {
  if (!sessionStorage.session) {
    sessionStorage.session = (await call("v1/sessions", { phrases: typedPhrases() })).id;
  }
  return `v1/sessions/${sessionStorage.session}`;
}

const utterancePath = async (id) => `${await session()}/utterances/${encodeURIComponent(id)}`;
const changeOf = (before, after, note) =>
  element("span", "change", element("del", "", before), element("ins", "", after), element("small", "", note));

function editor({ utterance_id: id, text }, sentence) {
  const input = Object.assign(element("input", ""), { value: text, dir: "auto", ariaLabel: "Correction" });
  input.addEventListener("keydown", ({ key, isComposing }) => {
    if (key === "Escape") input.replaceWith(sentence);
    if (key !== "Enter" || isComposing) return;
    input.disabled = true;
    inTurn(async () => {
      await call(await utterancePath(id), { text: input.value }, "PUT").finally(() => { input.disabled = false; });
      changes.delete(id);
      await show();
    });
  });
  return input;
}

function utteranceRow(utterance) {
  const id = utterance.utterance_id;
  const sentence = Object.assign(element("button", "text", utterance.text || "(silence)"), { dir: "auto" });
  sentence.addEventListener("click", () => {
    const input = editor(utterance, sentence);
    sentence.replaceWith(input);
    input.focus();
  });
  const remove = Object.assign(element("button", "remove", "×"), { ariaLabel: "Remove" });
  remove.addEventListener("click", () => inTurn(async () => {
    await call(await utterancePath(id), undefined, "DELETE");
    await show();
  }));
  const notes = utterance.corrected ? [element("small", "", "corrected")] : changes.get(id) ?? [];
  return element("li", "", sentence, remove, element("div", "notes", ...notes));
}

async function show() {
  const path = await session();
  const { utterances } = await call(`${path}/utterances`);
  const { corrections } = await call(`${path}/corrections`);
  // A sentence that is being corrected stays as it is while others arrive.
  const open = [...byId("document").children].filter((row) => row.querySelector("input:focus"));
  const rows = utterances.map((utterance) =>
    open.find((row) => row.utteranceId === utterance.utterance_id && !row.querySelector("input:disabled")) ??
    Object.assign(utteranceRow(utterance), { utteranceId: utterance.utterance_id }));
  byId("document").replaceChildren(...rows);
  open[0]?.querySelector("input").focus();
  byId("learned-heading").hidden = !corrections.length;
  byId("learned").replaceChildren(...corrections.map((c) => element("li", "", changeOf(c.old, c.new, ""))));
}

async function dictate(hypotheses) {
  const body = { hypotheses, commit: true, repair: byId("repair").checked };
  const answer = await call(`${await session()}/rescore`, body);
  const best = answer.hypotheses[0];
  const chosen = hypotheses[best.index].text;
  const made = (best.repairs ?? []).map((repair) =>
    changeOf(repair.old, repair.new, `${repair.source} · ${(100 * repair.probability).toFixed(0)}%`));
  if (chosen !== answer.first_pass) made.unshift(changeOf(answer.first_pass, chosen, "reranked"));
  changes.set(answer.utterance_id, made);
  await show();
}

async function showInterim(hypotheses) {
  const turn = ++interimTurn;
  const path = `v1/sessions/${sessionStorage.session}/rescore`;
  const answer = hypotheses.length && sessionStorage.session &&
    await call(path, { hypotheses, partial: true }).catch(() => null);
  if (turn === interimTurn) byId("interim").textContent = (answer?.hypotheses ?? hypotheses)[0]?.text ?? "";
}

async function startAfresh() {
  if (sessionStorage.session) await call(await session(), undefined, "DELETE").catch(() => null);
  sessionStorage.removeItem("session");
  await show();
}

byId("dictate").addEventListener("submit", (event) => {
  event.preventDefault();
  const hypotheses = typedHypotheses();
  if (!hypotheses.length) return;
  inTurn(async () => {
    await dictate(hypotheses);
    byId("hypotheses").value = "";
    await showInterim([]);
  });
});
byId("hypotheses").addEventListener("input", () => showInterim(typedHypotheses()));
byId("phrases").addEventListener("change", () =>
  inTurn(async () => call(await session(), { phrases: typedPhrases() }, "PATCH")));
byId("clear").addEventListener("click", () => inTurn(startAfresh));
offerSpeech((hypotheses) => inTurn(() => dictate(hypotheses)), showInterim);
inTurn(() => show().catch((error) => {
  if (error.status !== 404) throw error;
  return startAfresh();
}));
