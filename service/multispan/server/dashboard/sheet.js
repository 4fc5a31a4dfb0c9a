// The document on the page: running text, in which each utterance can be edited where it stands.

import { isSaved } from "./draft.js";
import { byId, element } from "./page.js";
import { gapBetween, joined } from "./prose.js";

const spans = () => [...byId("document").querySelectorAll(".text")];
export const wholeText = () => joined(spans().map((span) => span.textContent));
// Each sentence that is being edited, with its text as it stands.
export const openEdits = () => spans().filter((span) => span.textContent !== span.shown).map((span) => [span.sentence, span.textContent]);

function editable(sentence, onEdit) {
  const span = Object.assign(element("span", "text"), { sentence, shown: "", contentEditable: "plaintext-only" });
  span.role = "textbox";
  span.addEventListener("focus", () => { span.ariaLabel = "Correction"; });
  span.addEventListener("blur", () => {
    span.ariaLabel = null;
    if (span.textContent !== span.shown) onEdit(sentence, span.shown = span.textContent);
  });
  span.addEventListener("keydown", (event) => {
    if (event.isComposing || event.shiftKey || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Escape") span.textContent = span.shown;
    span.blur();
  });
  return span;
}

// Sentences that are on the page are not moved, so they keep the focus and any edit.
export function showSentences(sentences, changed, onEdit) {
  const present = new Map(spans().map((span) => [span.sentence, span]));
  let [before, previous] = ["", null];
  for (const sentence of sentences) {
    const span = present.get(sentence) ?? editable(sentence, onEdit);
    const holder = span.parentElement ?? element("span", "", "", span);
    if (!holder.isConnected) previous ? previous.after(holder) : byId("document").prepend(holder);
    if (span.textContent === span.shown && span.shown !== sentence.text) span.textContent = sentence.text;
    span.shown = sentence.text;
    span.classList.toggle("changed", changed.has(sentence.id));
    span.classList.toggle("unsaved", !isSaved(sentence));
    holder.firstChild.data = gapBetween(before, sentence.text);
    present.delete(sentence);
    [before, previous] = [sentence.text, holder];
  }
  present.forEach((span) => span.parentElement.remove());
}

// Unfinished text follows the document, and the page follows it unless the user is typing.
export function showInterim(texts) {
  const text = joined(texts);
  byId("interim").textContent = gapBetween(spans().at(-1)?.textContent ?? "", text) + text;
  const isTyping = document.activeElement.matches(".text, input:not([type]), textarea");
  if (text && !isTyping) byId("interim").scrollIntoView({ block: "nearest" });
}
