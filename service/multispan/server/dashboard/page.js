// What the pages share. Users' text only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

export async function call(path, body, method = body ? "POST" : "GET", signal = undefined) {
  const key = byId("key").value.trim();
  const isForm = body instanceof FormData;
  const response = await fetch(path, {
    method,
    signal,
    body: isForm ? body : body && JSON.stringify(body),
    headers: { ...(!isForm && { "Content-Type": "application/json" }), ...(key && { Authorization: `Bearer ${key}` }) },
  });
  if (response.status === 401) byId("key-field").hidden = false;
  const answer = response.status === 204 ? null : await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.detail ?? answer.error?.message), { status: response.status });
  return answer;
}

export const typedPhrases = () =>
  byId("phrases").value.split(";").map((phrase) => phrase.trim()).filter(Boolean);

export function typedHypotheses() {
  return byId("hypotheses").value.split("\n").filter((line) => line.trim()).map((line) => {
    const scored = line.match(/^(.*)\|\s*([-+−]?\d*\.?\d+)\s*$/);
    return scored
      ? { text: scored[1].trim(), score: Number(scored[2].replace("−", "-")) }
      : { text: line.trim(), score: 0 };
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
