// The document on the page: running text, in which each utterance can be edited where it stands.

import { byId, element } from "./page.js";
import { gapBetween, joined } from "./prose.js";

export const sentences = () => [...byId("document").querySelectorAll(".text")];
export const wholeText = () => joined(sentences().map((sentence) => sentence.textContent));
export const unsaved = () => sentences().filter((sentence) => sentence.textContent !== sentence.saved);

// An edit stays on the page until the server has it. Leaving it again tries again.
function editable(id, onEdit) {
  const sentence = Object.assign(element("span", "text"), { utteranceId: id, contentEditable: "plaintext-only" });
  sentence.role = "textbox";
  sentence.addEventListener("focus", () => { sentence.ariaLabel = "Correction"; });
  sentence.addEventListener("blur", () => {
    sentence.ariaLabel = null;
    if (sentence.textContent !== sentence.saved) onEdit(sentence);
  });
  sentence.addEventListener("keydown", (event) => {
    if (event.isComposing || event.shiftKey || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Escape") sentence.textContent = sentence.saved;
    sentence.blur();
  });
  return sentence;
}

// Sentences that are on the page are not moved, so they keep the focus and any edit.
export function showUtterances(utterances, changed, onEdit) {
  const present = new Map(sentences().map((sentence) => [sentence.utteranceId, sentence]));
  let [before, previous] = ["", null];
  for (const { utterance_id: id, text } of utterances.filter((utterance) => utterance.text)) {
    const sentence = present.get(id) ?? editable(id, onEdit);
    const holder = sentence.parentElement ?? element("span", "", "", sentence);
    if (!holder.isConnected) previous ? previous.after(holder) : byId("document").prepend(holder);
    if (sentence.textContent === (sentence.saved ?? "") && sentence.saved !== text) sentence.textContent = text;
    sentence.saved = text;
    sentence.classList.toggle("changed", changed.has(id));
    holder.firstChild.data = gapBetween(before, text);
    present.delete(id);
    [before, previous] = [text, holder];
  }
  present.forEach((sentence) => sentence.parentElement.remove());
}

// Unfinished text follows the document, and the page follows it unless the user is typing.
export function showInterim(texts) {
  const text = joined(texts);
  byId("interim").textContent = gapBetween(sentences().at(-1)?.textContent ?? "", text) + text;
  const isTyping = document.activeElement.matches(".text, input:not([type]), textarea");
  if (text && !isTyping) byId("interim").scrollIntoView({ block: "nearest" });
}
