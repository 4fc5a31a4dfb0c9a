// Taking the text out of the page.

import { byId, element } from "./page.js";

const SHOWN_MS = 1500;

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // A page over plain HTTP has no clipboard API.
    const holder = document.body.appendChild(element("textarea", "", text));
    holder.select();
    const isCopied = document.execCommand("copy");
    holder.remove();
    return isCopied;
  }
}

export function offerSaving(wholeText) {
  byId("copy").addEventListener("click", async () => {
    byId("copy").textContent = await copy(wholeText()) ? "Copied" : "Not copied";
    setTimeout(() => { byId("copy").textContent = "Copy"; }, SHOWN_MS);
  });
  byId("download").addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([`${wholeText()}\n`], { type: "text/plain;charset=utf-8" }));
    Object.assign(element("a", ""), { href, download: "dictation.txt" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}
