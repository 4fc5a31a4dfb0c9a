// The browser's own speech recognition, where it has one.

import { byId, showListening, showProblem } from "./page.js";

// Browsers give a confidence for the first alternative at best, so only the order is sent.
const alternatives = (result) => [...result].map(({ transcript }) => ({ text: transcript.trim() }));

export function offerSpeech(onFinal, onInterim) {
  const Recognition = window.SpeechRecognition ?? window.webkitSpeechRecognition;
  if (!Recognition) return;
  const button = byId("listen");
  const recognition = Object.assign(new Recognition(), {
    continuous: true, interimResults: true, maxAlternatives: 10, lang: navigator.language,
  });
  recognition.onresult = ({ resultIndex, results }) => {
    const fresh = [...results].slice(resultIndex);
    fresh.filter((result) => result.isFinal).forEach((result) => onFinal(alternatives(result)));
    const unfinished = fresh.find((result) => !result.isFinal);
    onInterim(unfinished ? alternatives(unfinished) : []);
  };
  recognition.onerror = ({ error }) => showProblem(`Speech recognition stopped: ${error}.`);
  recognition.onend = () => showListening(false);
  button.addEventListener("click", () => {
    if (button.ariaPressed === "true") return recognition.stop();
    recognition.start();
    showListening(true);
  });
  button.hidden = false;
  byId("speech-note").textContent = "Your browser may send the audio to its maker. Multispan gets only the text.";
}
