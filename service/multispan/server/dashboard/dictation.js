// Dictates into a session, which this tab keeps over a reload.

import { offerMicrophone } from "./microphone.js";
import { byId, call, element, showProblem, typedHypotheses, typedPhrases } from "./page.js";
import { afterCut, atCut, beforeMark } from "./prose.js";
import { offerSaving } from "./saving.js";
import { sentences, showInterim, showUtterances, unsaved, wholeText } from "./sheet.js";
import { offerSpeech } from "./speech.js";

const MOST_CORRECTIONS = 500; // The latest are kept for the next document.

const changes = new Map(); // By utterance id: what the recogniser said, and what we made of it.
const unsent = []; // Recordings stay here until their text is in the document.
const history = []; // For each change to the document: its utterances' ids, each with any text before.
let queue = Promise.resolve();
let speaking = ""; // The interim text of the utterance in progress.
let afterLastCut = "";
let interimTurn = 0;
let hasRecogniser = false;

// Steps run one after another, so that sentences land in the order spoken.
function inTurn(step) {
  queue = queue.then(step).then(() => showProblem(""), (error) => showProblem(error.message));
}

async function session() {
  if (!sessionStorage.session) {
    const corrections = JSON.parse(localStorage.dictationCorrections ?? "[]");
    sessionStorage.session = (await call("v1/sessions", { phrases: typedPhrases(), corrections })).id;
  }
  return `v1/sessions/${sessionStorage.session}`;
}

const utterancePath = async (id) => `${await session()}/utterances/${encodeURIComponent(id)}`;
const sendPhrases = async () => call(await session(), { phrases: typedPhrases() }, "PATCH");
const switches = () => ({ repair: byId("repair").checked, spoken_punctuation: byId("punctuation").checked });
const changeOf = (before, after) => element("li", "", element("del", "", before), element("ins", "", after));
// Spoken marks are what the user asked for, so only changes to words are listed.
const repairsOf = ({ repairs }) => (repairs ?? []).filter((repair) => repair.source !== "punctuation")
  .map((repair) => changeOf(repair.old, repair.new));
const showUnfinished = () => showInterim([...unsent.map((recording) => recording.interim), speaking]);

async function show() {
  const path = await session();
  const { utterances } = await call(`${path}/utterances`);
  showUtterances(utterances, changes, (sentence) => inTurn(() => saveEdit(sentence)));
  showUnfinished();
  byId("changes").replaceChildren(...[...changes.values()].flat().reverse());
  byId("changed").hidden = !changes.size;
  byId("undo").disabled = !history.length && !sentences().length;
}

async function showLearned() {
  const { corrections } = await call(`${await session()}/corrections`);
  const distinct = new Map(corrections.map((c) => [`${c.old}\n${c.new}`, changeOf(c.old, c.new)]));
  byId("learned").replaceChildren(...[...distinct.values()].reverse());
  byId("taught").hidden = !corrections.length;
  return corrections;
}

async function keepLearned() {
  localStorage.dictationCorrections = JSON.stringify((await showLearned()).slice(-MOST_CORRECTIONS));
}

// A session's corrections cannot be changed, so its text moves to one that has none.
async function forgetLearned() {
  const old = await session();
  const exported = await call(`${old}/export`);
  const commits = exported.commits.map((commit) => ({ ...commit, heard: null }));
  sessionStorage.session = (await call("v1/sessions/import", { ...exported, commits, corrections: [] })).id;
  await keepLearned();
  await call(old, undefined, "DELETE");
}

async function added(id, text, made) {
  const [steps, last] = [[[id, null]], sentences().at(-1)];
  if (last && beforeMark(last.saved, text) !== last.saved) {
    await call(await utterancePath(last.utteranceId), { text: beforeMark(last.saved, text) }, "PUT");
    steps.push([last.utteranceId, last.saved]);
  }
  history.push(steps);
  if (made.length) changes.set(id, made);
  await show();
}

async function addParagraph() {
  const [id, text] = [`paragraph-${Date.now()}`, "\n\n"];
  await call(`${await session()}/commit`, { text, utterance_id: id });
  await added(id, text, []);
}

// A sentence that is emptied keeps its place, so that undo can put it back there.
async function saveEdit(sentence) {
  const { utteranceId: id, textContent: text, saved } = sentence;
  if (text === saved) return;
  await call(await utterancePath(id), { text }, "PUT");
  history.push([[id, saved]]);
  sentence.saved = text;
  changes.delete(id);
  await show();
  await keepLearned();
}

// After a reload there is no history, and sentences go from the end.
async function undo() {
  const steps = history.at(-1) ?? sentences().slice(-1).map((sentence) => [sentence.utteranceId, null]);
  for (const [id, text] of steps) {
    await call(await utterancePath(id), ...(text === null ? [undefined, "DELETE"] : [{ text }, "PUT"]));
    changes.delete(id);
  }
  history.pop();
  await show();
  await keepLearned();
}

async function dictate(hypotheses) {
  const answer = await call(`${await session()}/rescore`, { hypotheses, commit: true, ...switches() });
  const best = answer.hypotheses[0];
  const chosen = hypotheses[best.index].text;
  const reranked = chosen === answer.first_pass ? [] : [changeOf(answer.first_pass, chosen)];
  await added(answer.utterance_id, best.text, [...reranked, ...repairsOf(best)]);
}

async function previewAlternatives(hypotheses) {
  const turn = ++interimTurn;
  const path = `v1/sessions/${sessionStorage.session}/rescore`;
  const answer = hypotheses.length && sessionStorage.session &&
    await call(path, { hypotheses, partial: true, spoken_punctuation: byId("punctuation").checked }).catch(() => null);
  if (turn !== interimTurn) return;
  speaking = (answer?.hypotheses ?? hypotheses)[0]?.text ?? "";
  showUnfinished();
}

// Nothing is committed by this, as the page may not yet know that the utterance is over.
async function transcribe(file, partial, signal) {
  await session();
  const form = new FormData();
  const fields = { file, partial, session: sessionStorage.session, commit: false, ...switches() };
  Object.entries(fields).forEach(([name, value]) => form.append(name, value));
  return call(`v1/audio/transcriptions${partial ? "?interim" : ""}`, form, "POST", signal);
}

async function sendRecordings() {
  try {
    while (unsent.length) {
      const [recording] = unsent;
      const answer = await (recording.answer ??= transcribe(recording.file, false)).catch((error) => {
        recording.answer = null;
        if ([400, 413].includes(error.status)) unsent.shift(); // It can never be read.
        throw error;
      });
      const whole = afterCut(answer.text, afterLastCut);
      const { text, rest } = recording.isUnbroken ? atCut(whole, recording.interim) : { text: whole, rest: "" };
      if (text) await call(`${await session()}/commit`, { text, utterance_id: recording.id });
      unsent.shift();
      afterLastCut = rest;
      speaking ||= unsent.length ? "" : rest;
      if (text) await added(recording.id, text, repairsOf(answer));
    }
  } finally {
    showUnfinished();
    byId("resend").hidden = !unsent.length;
  }
}

function onUtterance(recording) {
  unsent.push({ ...recording, id: crypto.randomUUID() });
  speaking = "";
  inTurn(sendRecordings);
}

// The old interim text of a cut recording holds the start of the new one too.
function onInterim(text) {
  if (unsent.at(-1)?.isUnbroken) return;
  speaking = afterCut(text, afterLastCut);
  showUnfinished();
}

async function startAfresh() {
  if (sessionStorage.session) await call(await session(), undefined, "DELETE").catch(() => null);
  sessionStorage.removeItem("session");
  changes.clear();
  history.length = 0;
  await show();
  await showLearned();
}

// The browser's recognition may send audio away, so it is offered only if the server has none.
async function start() {
  const [model] = (await call("v1/models")).data;
  if (!hasRecogniser) {
    if (model) offerMicrophone(model, { transcribe, onInterim, onUtterance });
    else offerSpeech((hypotheses) => inTurn(() => dictate(hypotheses)), previewAlternatives);
    byId("typing").open ||= byId("listen").hidden;
  }
  hasRecogniser = true;
  try {
    if (byId("phrases").value) await sendPhrases();
    const edits = JSON.parse(sessionStorage.edits ?? "[]");
    for (const [id, text] of edits) {
      await call(await utterancePath(id), { text }, "PUT").catch((error) => {
        if (error.status !== 404) throw error;
      });
    }
    sessionStorage.removeItem("edits");
    await show();
    await (edits.length ? keepLearned() : showLearned());
  } catch (error) {
    if (error.status !== 404 || sentences().length) throw error;
    await startAfresh();
  }
}

function remember(id, name) {
  const field = byId(id);
  const property = field.type === "checkbox" ? "checked" : "value";
  if (name in localStorage) field[property] = property === "value" ? localStorage[name] : localStorage[name] === "true";
  field.addEventListener("input", () => { localStorage[name] = field[property]; });
}

remember("phrases", "dictationPhrases");
remember("punctuation", "dictationPunctuation");
remember("repair", "dictationRepair");
byId("dictate").addEventListener("submit", (event) => {
  event.preventDefault();
  const [typed, hypotheses] = [byId("hypotheses").value, typedHypotheses()];
  if (!hypotheses.length) return;
  inTurn(async () => {
    await dictate(hypotheses);
    if (byId("hypotheses").value === typed) byId("hypotheses").value = "";
    await previewAlternatives([]);
  });
});
byId("hypotheses").addEventListener("input", () => previewAlternatives(typedHypotheses()));
byId("phrases").addEventListener("change", () => inTurn(sendPhrases));
byId("key").addEventListener("change", () => inTurn(start));
byId("resend").addEventListener("click", () => inTurn(sendRecordings));
byId("undo").addEventListener("click", () => inTurn(undo));
byId("paragraph").addEventListener("click", () => inTurn(addParagraph));
byId("forget").addEventListener("click", () => {
  if (confirm("Forget all that was learned from your corrections?")) inTurn(forgetLearned);
});
byId("clear").addEventListener("click", () => {
  if ((sentences().length || unsent.length) && !confirm("Erase this document, and start a new one?")) return;
  inTurn(() => {
    unsent.length = 0;
    byId("resend").hidden = true;
    return startAfresh();
  });
});
addEventListener("keydown", ({ key, ctrlKey, metaKey, shiftKey, target }) => {
  const isTyping = target.matches(".text, input:not([type=checkbox]), textarea");
  if (key === "z" && (ctrlKey || metaKey) && !shiftKey && !isTyping) inTurn(undo);
});
addEventListener("beforeunload", (event) => {
  if (unsent.length || byId("listen").ariaPressed === "true") event.preventDefault();
  // A request may not outlive its page, so open edits are kept for the next page to send.
  if (!sentences().length) return;
  sessionStorage.edits = JSON.stringify(unsaved().map((sentence) => [sentence.utteranceId, sentence.textContent]));
});
offerSaving(wholeText);
inTurn(start);
