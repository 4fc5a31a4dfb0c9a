// Dictates into a draft, which a session on the server follows.

import { change, draft, erase, isSaved, keep, newSentence, redo, undo, written } from "./draft.js";
import { offerMicrophone } from "./microphone.js";
import { byId, call, element, showProblem, typedHypotheses } from "./page.js";
import { afterCut, atCut, beforeMark, joined } from "./prose.js";
import { offerSaving } from "./saving.js";
import { adoptSession, arePhrasesSaved, endSession, forgetLearned, inSession, save } from "./session.js";
import { openEdits, showInterim, showSentences, wholeText } from "./sheet.js";
import { offerSpeech } from "./speech.js";

const RETRY_MS = 1500;

const changes = new Map(); // By a sentence's id: what the recogniser said, and what we made of it.
const unsent = []; // Recordings stay here until their text is in the document.
let queue = Promise.resolve();
let speaking = ""; // The interim text of the utterance in progress.
let isTyped = false; // Whether that is only a preview of typed alternatives.
let afterLastCut = "";
let interimTurn = 0;
let retry = 0;
let hasRecogniser = false;
let recordingProblem = "";

const switches = () => ({ repair: byId("repair").checked, spoken_punctuation: byId("punctuation").checked });
const changeOf = (before, after) => element("li", "", element("del", "", before), element("ins", "", after));
// Spoken marks are what the user asked for, so only changes to words are listed.
const repairsOf = ({ repairs }) => (repairs ?? []).filter((repair) => repair.source !== "punctuation")
  .map((repair) => changeOf(repair.old, repair.new));
const isAllSaved = () => draft.sentences.every(isSaved) && arePhrasesSaved();

// Steps run one after another, so that sentences land in the order spoken. Each ends by saving.
function inTurn(step = () => null) {
  queue = queue.then(step).then(save).then((corrections) => {
    showLearned(corrections);
    showProblem(unsent.length ? recordingProblem : "");
  }, (error) => {
    showProblem(error.message);
    if (error.isPassing) retry ||= setTimeout(tryAgain, 0, false);
  }).then(() => {
    show();
    byId("unsaved").hidden = isAllSaved();
  });
  return queue;
}

// A recording may cost money, so it goes again by itself only if the server was away.
async function tryAgain(wasAway) {
  const isAway = await call("v1/models").then(() => false, (error) => error.isPassing);
  retry = setTimeout(isAway ? tryAgain : () => {
    retry = 0;
    inTurn(wasAway ? () => start().then(sendRecordings) : start);
  }, isAway || !wasAway ? RETRY_MS : 0, true);
}

function showUnfinished() {
  const heard = unsent.map((recording) => recording.interim);
  showInterim([...heard, speaking]);
  draft.unfinished = joined([...heard, isTyped ? "" : speaking]);
}

function show() {
  showSentences(written(), changes, edit);
  showUnfinished();
  byId("changes").replaceChildren(...[...changes.values()].flat().reverse());
  byId("changed").hidden = !changes.size;
  byId("undo").disabled = !draft.done.length;
  byId("redo").hidden = !draft.undone.length;
  byId("phrases").classList.toggle("unsaved", !arePhrasesSaved());
  keep();
}

function showLearned(corrections) {
  const distinct = new Map(corrections.map((c) => [`${c.old}\n${c.new}`, changeOf(c.old, c.new)]));
  byId("learned").replaceChildren(...[...distinct.values()].reverse());
  byId("taught").hidden = !corrections.length;
}

function add(text, made = []) {
  const [last, sentence] = [written().at(-1), newSentence(text)];
  change([sentence, text], ...(last ? [[last, beforeMark(last.text, text)]] : []));
  if (made.length) changes.set(sentence.id, made);
  show();
}

function changed(ids) {
  ids.forEach((id) => changes.delete(id));
  show();
  inTurn();
}

// A sentence that is emptied keeps its place, so that undo can put it back there.
function edit(sentence, text) {
  change([sentence, text]);
  changed([sentence.id]);
}

// If the server cannot rank them, the first is written as it is.
async function dictate(hypotheses, areTyped) {
  const answer = await inSession((path) => call(`${path}/rescore`, { hypotheses, ...switches() })).catch((error) => {
    if (error.isPassing || !areTyped) return null;
    throw error;
  });
  if (!answer) return add(hypotheses[0].text);
  const best = answer.hypotheses[0];
  const chosen = hypotheses[best.index].text;
  const reranked = chosen === answer.first_pass ? [] : [changeOf(answer.first_pass, chosen)];
  add(best.text, [...reranked, ...repairsOf(best)]);
}

async function preview(hypotheses, areTyped = false) {
  const turn = ++interimTurn;
  const path = `v1/sessions/${sessionStorage.session}/rescore`;
  const answer = hypotheses.length && sessionStorage.session &&
    await call(path, { hypotheses, partial: true, spoken_punctuation: byId("punctuation").checked }).catch(() => null);
  if (turn !== interimTurn) return;
  [speaking, isTyped] = [(answer?.hypotheses ?? hypotheses)[0]?.text ?? "", areTyped];
  showUnfinished();
}

// Nothing is committed by this, as the page may not yet know that the utterance is over.
function transcribe(file, partial, signal = null) {
  const form = new FormData();
  const fields = { file, partial, session: sessionStorage.session ?? "", commit: false, ...switches() };
  Object.entries(fields).forEach(([name, value]) => form.append(name, value));
  return call(`v1/audio/transcriptions${partial ? "?interim" : ""}`, form, "POST", signal);
}

async function sendRecordings() {
  try {
    while (unsent.length) {
      const [recording] = unsent;
      const answer = await recording.answer?.catch(() => null) ??
        await inSession(() => transcribe(recording.file, false)).catch((error) => {
          recordingProblem = error.message;
          if (![400, 413].includes(error.status)) throw error;
          unsent.shift(); // It can never be read, so its interim text stands.
          if (recording.interim) add(recording.interim);
          throw error;
        });
      const whole = afterCut(answer.text, afterLastCut);
      const { text, rest } = recording.isUnbroken ? atCut(whole, recording.interim) : { text: whole, rest: "" };
      unsent.shift();
      afterLastCut = rest;
      speaking ||= unsent.length ? "" : rest;
      if (text) add(text, repairsOf(answer));
    }
  } finally {
    byId("resend").hidden = !unsent.length;
  }
}

function onUtterance(recording) {
  unsent.push(recording);
  speaking = "";
  inTurn(sendRecordings);
}

// The old interim text of a cut recording holds the start of the new one too.
function onInterim(text) {
  if (unsent.at(-1)?.isUnbroken) return;
  [speaking, isTyped] = [afterCut(text, afterLastCut), false];
  showUnfinished();
}

// The browser's recognition may send audio away, so it is offered only if the server has none.
async function start() {
  if (hasRecogniser) return;
  const [model] = (await call("v1/models")).data;
  if (model) offerMicrophone(model, { transcribe, onInterim, onUtterance });
  else offerSpeech((hypotheses) => inTurn(() => dictate(hypotheses, false)), preview);
  byId("typing").open ||= byId("listen").hidden;
  hasRecogniser = true;
  await adoptSession();
}

function remember(id, storage, name) {
  const field = byId(id);
  const property = field.type === "checkbox" ? "checked" : "value";
  if (name in storage) field[property] = property === "value" ? storage[name] : storage[name] === "true";
  field.addEventListener("input", () => { storage[name] = field[property]; });
}

remember("phrases", localStorage, "dictationPhrases");
remember("phrases", sessionStorage, "phrases"); // Another tab's names are only for new documents.
remember("hypotheses", sessionStorage, "hypotheses");
remember("punctuation", localStorage, "dictationPunctuation");
remember("repair", localStorage, "dictationRepair");
byId("dictate").addEventListener("submit", async (event) => {
  event.preventDefault();
  const field = byId("hypotheses");
  const typed = field.value;
  byId("add").disabled = true;
  await inTurn(async () => {
    if (!typed.trim()) return;
    await dictate(typedHypotheses(typed), true);
    if (field.value === typed) sessionStorage.hypotheses = field.value = "";
    byId("add").disabled = false;
    await preview([]);
  });
  byId("add").disabled = false;
});
byId("hypotheses").addEventListener("input", () => {
  try {
    preview(typedHypotheses(), true);
  } catch {
    preview([]); // A line that is half typed is no error yet.
  }
});
byId("phrases").addEventListener("change", () => inTurn());
byId("key").addEventListener("change", () => inTurn(start));
byId("resend").addEventListener("click", () => inTurn(sendRecordings));
byId("undo").addEventListener("click", () => changed(undo()));
byId("redo").addEventListener("click", () => changed(redo()));
byId("paragraph").addEventListener("click", () => inTurn(() => add("\n\n")));
byId("forget").addEventListener("click", () => {
  if (confirm("Forget all that was learned from your corrections?")) inTurn(forgetLearned);
});
byId("clear").addEventListener("click", () => {
  if ((written().length || unsent.length) && !confirm("Erase this document, and start a new one?")) return;
  inTurn(() => {
    unsent.length = 0;
    byId("resend").hidden = true;
    changes.clear();
    erase();
    return endSession();
  });
});
addEventListener("keydown", ({ key, ctrlKey, metaKey, shiftKey, target }) => {
  const isTyping = target.matches(".text, input:not([type=checkbox]), textarea");
  if (key.toLowerCase() === "z" && (ctrlKey || metaKey) && !isTyping) changed(shiftKey ? redo() : undo());
});
addEventListener("beforeunload", (event) => {
  if (unsent.length || byId("listen").ariaPressed === "true") event.preventDefault();
});
addEventListener("pagehide", () => change(...openEdits()));
offerSaving(wholeText);
// Speech that was still unfinished when the page went is kept as it was shown.
draft.unfinished ? add(draft.unfinished) : show();
inTurn(start);
