// The writer's document. This tab's storage holds it, so it outlasts a reload, an outage and its session.
//
// A sentence has an `id`, the text as it was `heard`, and its `text` now, which is null once it is undone.
// `saved` is what the session has under the name `savedAs`, or null.

const EMPTY = { sentences: [], done: [], undone: [], unfinished: "", savedPhrases: "[]", given: 0, learned: [] };

export const draft = { ...structuredClone(EMPTY), ...JSON.parse(sessionStorage.draft ?? "{}") };
export const newId = () => [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");
export const written = () => draft.sentences.filter((sentence) => sentence.text);
export const isSaved = (sentence) => sentence.text === sentence.saved;

export function keep() {
  sessionStorage.draft = JSON.stringify(draft);
}

export function erase() {
  Object.assign(draft, structuredClone(EMPTY));
  keep();
}

// A change is a list of steps: a sentence's id, with its text before and after.
function apply(steps, side) {
  for (const step of steps) draft.sentences.find((sentence) => sentence.id === step.id).text = step[side];
  keep();
}

// What was undone can still be redone after a later change, so no text is ever out of reach.
export function change(...edits) {
  const steps = edits.filter(([sentence, text]) => sentence.text !== text)
    .map(([sentence, text]) => ({ id: sentence.id, before: sentence.text, after: text }));
  if (steps.length) draft.done.push(steps);
  apply(steps, "after");
}

export function newSentence(heard) {
  draft.sentences.push({ id: newId(), heard, text: null, saved: null, savedAs: null });
  return draft.sentences.at(-1);
}

// Moves the latest change from one pile to the other, noting the texts that it replaces.
function move(from, to, side, otherSide) {
  const textOf = (id) => draft.sentences.find((sentence) => sentence.id === id).text;
  const steps = (from.pop() ?? []).map((step) => ({ ...step, [otherSide]: textOf(step.id) }));
  if (steps.length) to.push(steps);
  apply(steps, side);
  return steps.map((step) => step.id);
}

export const undo = () => move(draft.done, draft.undone, "before", "after");
export const redo = () => move(draft.undone, draft.done, "after", "before");
