// Keeps a session on the server in step with the draft, and makes another if that one is gone.

import { draft, isSaved, keep, newId } from "./draft.js";
import { call, typedPhrases } from "./page.js";

const MOST_CORRECTIONS = 500; // The latest are kept for the next document.

const path = () => `v1/sessions/${sessionStorage.session}`;
const remembered = () => JSON.parse(localStorage.dictationCorrections ?? "[]");
export const arePhrasesSaved = () => draft.savedPhrases === JSON.stringify(typedPhrases());

// Takes out one of each of `others`, since two documents may have learned the same thing.
function without(corrections, others) {
  const left = others.map((other) => JSON.stringify(other));
  return corrections.filter((correction) => {
    const place = left.indexOf(JSON.stringify(correction));
    return place < 0 || !left.splice(place, 1);
  });
}

async function begin() {
  const corrections = without(remembered(), draft.learned);
  const { id } = await call("v1/sessions", { corrections });
  for (const sentence of draft.sentences) sentence.saved = sentence.savedAs = null;
  Object.assign(draft, { savedPhrases: "[]", given: corrections.length });
  keep();
  sessionStorage.session = id;
}

// The session gets the text as it was heard and then any correction, so that it learns from that.
async function send(sentence) {
  const { text } = sentence;
  const own = () => `${path()}/utterances/${sentence.savedAs}`;
  if (text === null) {
    await call(own(), undefined, "DELETE");
    sentence.savedAs = null;
  } else if (sentence.saved === null) {
    sentence.savedAs ??= newId();
    keep(); // A retry then has the same name, and adds nothing.
    await call(`${path()}/commit`, { text: sentence.heard, utterance_id: sentence.savedAs });
    sentence.saved = sentence.heard;
    return keep();
  } else {
    await call(own(), { text }, "PUT");
  }
  sentence.saved = text;
  keep();
}

async function sendAll() {
  if (!sessionStorage.session) await begin();
  for (const sentence of draft.sentences) {
    while (!isSaved(sentence)) await send(sentence);
  }
}

async function sendPhrases() {
  if (arePhrasesSaved()) return;
  const phrases = typedPhrases();
  await call(path(), { phrases }, "PATCH");
  draft.savedPhrases = JSON.stringify(phrases);
  keep();
}

// Does some work in a session that has all of the draft. A list of names that is refused is left out.
export async function inSession(work) {
  const attempt = async () => {
    await sendAll();
    await sendPhrases().catch((error) => { if (![413, 422].includes(error.status)) throw error; });
    return work(path());
  };
  return attempt().catch((error) => {
    if (error.status !== 404) throw error;
    sessionStorage.removeItem("session");
    return attempt();
  });
}

// Saves everything, and returns the session's corrections. Other tabs' stay in the browser's list.
export const save = () => inSession(async () => {
  const { corrections } = await call(`${path()}/corrections`);
  const own = corrections.slice(draft.given);
  const others = without(remembered(), without(draft.learned, own));
  localStorage.dictationCorrections = JSON.stringify([...others, ...without(own, draft.learned)].slice(-MOST_CORRECTIONS));
  draft.learned = own;
  keep();
  await sendPhrases();
  return corrections;
});

export async function endSession() {
  const old = sessionStorage.session && path();
  sessionStorage.removeItem("session");
  if (old) await call(old, undefined, "DELETE").catch(() => null);
}

// A session's corrections cannot be changed, so the text moves to one that has none.
export function forgetLearned() {
  localStorage.removeItem("dictationCorrections");
  for (const sentence of draft.sentences) sentence.heard = sentence.text ?? sentence.heard;
  draft.learned = [];
  keep();
  return endSession();
}

// For a tab that has a session and no draft of it.
export async function adoptSession() {
  if (!sessionStorage.session || draft.sentences.length) return;
  const { utterances } = await inSession(() => call(`${path()}/utterances`));
  draft.sentences = utterances.map(({ utterance_id: id, text }) => ({ id, heard: text, text, saved: text, savedAs: id }));
  keep();
}
