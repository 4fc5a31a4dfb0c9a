// Records from the microphone, and has the server transcribe each utterance as it is spoken.

import { byId, showListening, showProblem } from "./page.js";
import { Cutter, FRAME_SECONDS } from "./pauses.js";

const RATE = 16_000;
const INTERIM_MS = 1200; // From one request for interim text to the next, at least.
const METER_DB = 60;

function wavFile(sound) {
  const rate = sound[0].length / FRAME_SECONDS;
  const samples = sound.map((frame) => Int16Array.from(frame, (s) => 32767 * Math.max(-1, Math.min(s, 1))));
  const size = 2 * sound.length * sound[0].length;
  const format = new Uint32Array([16, 0x10001, Math.round(rate), 2 * Math.round(rate), 0x100002]); // 16-bit mono.
  const header = ["RIFF", new Uint32Array([36 + size]), "WAVEfmt ", format, "data", new Uint32Array([size])];
  return new File([...header, ...samples], "speech.wav");
}

// Some browsers cannot resample a microphone, and are left at their own rate.
function sourceOf(stream, options = { sampleRate: RATE }) {
  const context = new AudioContext(options);
  try {
    return context.createMediaStreamSource(stream);
  } catch (error) {
    context.close();
    if (!options.sampleRate) throw error;
    return sourceOf(stream, {});
  }
}

// Gives `onFrame` the microphone's samples, and returns a function that stops.
async function capture(onFrame, onLost) {
  // Those two filters are made for calls, and blur the sounds that a recogniser goes by.
  const audio = { channelCount: 1, echoCancellation: false, noiseSuppression: false, autoGainControl: true };
  const stream = await navigator.mediaDevices.getUserMedia({ audio });
  const source = sourceOf(stream);
  const { context } = source;
  await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
  const processorOptions = { length: Math.round(context.sampleRate * FRAME_SECONDS) };
  const mono = { channelCount: 1, channelCountMode: "explicit", numberOfOutputs: 0 };
  const node = new AudioWorkletNode(context, "capture", { ...mono, processorOptions });
  node.port.onmessage = ({ data }) => onFrame(data);
  source.connect(node);
  stream.getTracks()[0].onended = onLost;
  return () => {
    node.port.onmessage = null;
    stream.getTracks().forEach((track) => track.stop());
    context.close();
  };
}

// At a breath, the utterance is sent as if it were over. If it is, its text is then nearly ready.
// If not, that text is an interim result. An upstream may charge for each request, so it gets
// only whole utterances.
async function record({ transcribe, onInterim, onUtterance }, isEager, onLost) {
  let early = null; // The request that was sent at the latest breath, unless speech has resumed.
  let pending = []; // This utterance's requests that have no answer yet, oldest first.
  let interim = "";
  let askedAt = 0;
  const drop = (requests) => requests.forEach((request) => request.abort());
  const ask = (sound, partial) => {
    const request = new AbortController();
    request.answer = transcribe(wavFile(sound), partial, request.signal);
    request.answer.catch(() => ({})).then(({ text }) => {
      if (!pending.includes(request)) return;
      if (text) {
        drop(pending.splice(0, pending.indexOf(request)));
        onInterim(interim = text);
      }
      pending = pending.filter((other) => other !== request);
    });
    pending.push(request);
    askedAt = performance.now();
    return request;
  };
  const cutter = new Cutter({
    onBreath: (sound) => {
      drop(pending.splice(1)); // The oldest goes on, or quick breaths would let no text through.
      early = isEager ? ask(sound, false) : null;
    },
    onResume: () => { early = null; },
    onEnd: (sound, isUnbroken) => {
      drop(pending.filter((request) => request !== early));
      onUtterance({ file: wavFile(sound), answer: early?.answer, interim, isUnbroken });
      [early, pending, interim, askedAt] = [null, [], "", performance.now()];
    },
  });
  const stop = await capture((samples) => {
    const meter = byId("level");
    meter.value = Math.max(1 + cutter.add(samples) / METER_DB, 0.9 * meter.value);
    if (!cutter.isSpeaking) askedAt = performance.now() - INTERIM_MS / 2;
    else if (isEager && !pending.length && !early && performance.now() - askedAt > INTERIM_MS) ask(cutter.sound, true);
  }, onLost);
  return () => {
    stop();
    cutter.finish();
    byId("level").value = 0;
  };
}

// `transcribe(file, partial, signal)` asks the server, `onInterim(text)` shows unfinished speech,
// and `onUtterance` takes each finished one.
export function offerMicrophone(model, handlers) {
  const [button, note] = [byId("listen"), byId("speech-note")];
  if (!navigator.mediaDevices || !window.AudioWorkletNode) {
    note.textContent = "Browsers give the microphone only to HTTPS and localhost, so type instead.";
    return;
  }
  const isOwn = model.owned_by !== "upstream";
  let stop = null;
  const onLost = () => {
    if (stop) button.click();
    showProblem("The microphone was disconnected.");
  };
  button.addEventListener("click", async () => {
    button.disabled = true;
    try {
      stop = stop ? stop() : await record(handlers, isOwn, onLost);
    } catch (error) {
      showProblem(`The microphone cannot be used: ${error.message}`);
    }
    button.disabled = false;
    showListening(Boolean(stop));
  });
  button.hidden = byId("level").hidden = false;
  note.textContent = isOwn
    ? "The audio goes to this server, and no further."
    : "The audio goes to this server, which passes it to its operator's recogniser.";
}
