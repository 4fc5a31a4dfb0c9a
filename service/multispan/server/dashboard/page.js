// What the pages share. Users' text only ever becomes text nodes.

const PATIENCE_MS = 20_000;
const NUMBER = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i;
const THOUSANDS_OR_NOT = /^[-+]?[1-9]\d{0,2},\d{3}$/;
const SCORE_WITH_NO_BAR = /(\t[-+−–]?|[\s;,][-−–])\d[\d.,]*(e[-+]?\d+)?\s*$/i;

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

// `isPassing` marks a failure that may be over by the next try.
const failure = (message, status) =>
  Object.assign(new Error(message), { status, isPassing: !status || status === 429 || status >= 500 });

function plainCause(status, answer) {
  const cause = answer?.detail ?? answer?.error?.message;
  if (status === 401) return "This server needs an API key. Enter a valid one.";
  if (status === 429) return "The server is busy.";
  return cause ? `${cause[0].toUpperCase()}${cause.slice(1)}.` : `The server is not answering (error ${status}).`;
}

export async function call(path, body, method = body ? "POST" : "GET", signal = AbortSignal.timeout(PATIENCE_MS)) {
  const key = byId("key").value.trim();
  const isForm = body instanceof FormData;
  const response = await fetch(path, {
    method,
    signal,
    body: isForm ? body : body && JSON.stringify(body),
    headers: { ...(!isForm && { "Content-Type": "application/json" }), ...(key && { Authorization: `Bearer ${key}` }) },
  }).catch(() => { throw failure("The server cannot be reached."); });
  if (response.status === 401) byId("key-field").hidden = false;
  if (response.status === 204) return null;
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw failure(plainCause(response.status, answer), response.status);
  if (!answer) throw failure("The server's answer was cut off.");
  return answer;
}

export const typedPhrases = () =>
  byId("phrases").value.split(";").map((phrase) => phrase.trim()).filter(Boolean);

function scoreOf(typed, line) {
  const text = typed.trim().replace(/^[−–]/, "-").replace(/^([-+])\s+/, "$1");
  const score = Number(text.replace(",", "."));
  if (THOUSANDS_OR_NOT.test(text)) throw new Error(`Line ${line}: write “${text}” with a decimal point, or with no comma.`);
  if (!NUMBER.test(text) || Math.abs(score) > 1e18) throw new Error(`Line ${line}: after the bar, write a score such as -4.1.`);
  return score;
}

// Each line has a score after a bar, or none has.
export function typedHypotheses(typed = byId("hypotheses").value) {
  const lines = [...typed.split("\n").entries()].filter(([, line]) => line.trim());
  const hasScores = lines.some(([, line]) => /[|｜]/.test(line));
  const lacksBars = !hasScores && lines.every(([, line]) => SCORE_WITH_NO_BAR.test(line));
  return lines.map(([place, line]) => {
    const [text, score, ...more] = line.split(/[|｜]/);
    if (more.length) throw new Error(`Line ${place + 1} has more than one bar.`);
    if (lacksBars) throw new Error(`Line ${place + 1}: put a bar before its score. If that number is a word, end the line with | 0.`);
    if (hasScores && score === undefined) throw new Error(`Line ${place + 1} has no score. Give every line one after a bar, or none.`);
    return { text: text.trim(), score: hasScores ? scoreOf(score, place + 1) : 0 };
  });
}

export function showListening(isListening) {
  byId("listen").ariaPressed = String(isListening);
  byId("listen").textContent = isListening ? "Stop" : "Start speaking";
}

export function showProblem(text) {
  byId("problem").textContent = text;
  byId("problem").hidden = !text;
}
