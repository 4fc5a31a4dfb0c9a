// Cuts a stream of sound into utterances, at its pauses. No sample between two words is dropped.

export const FRAME_SECONDS = 0.02;
const frames = (seconds) => Math.round(seconds / FRAME_SECONDS);

// Those below were set by hand, on read speech.
const BREATH = frames(0.24); // After so long a pause, the utterance may be over.
const PAUSE = frames(0.8); // After this it is.
const LONGEST = frames(14); // Speech with no such pause is cut at its best one,
const SHORTEST = frames(4); // which leaves this much before the cut
const AFTER_CUT = frames(1.5); // and this much after it.
const LEAD_IN = frames(1); // Kept from before speech begins, as its first sounds may be soft.
const LEAST_SPEECH = frames(0.1); // A click is shorter.
const NOISE_MEMORY = frames(5);
const SMOOTHING = frames(0.1);
const ABOVE_NOISE_DB = 9;
const BELOW_PEAK_DB = 28; // Automatic gain can lift a room's noise above any fixed level.
const SOFTEST_DB = -66;

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const decibels = (power) => 10 * Math.log10(power + 1e-10);

export class Cutter {
  #held = []; // The frames of the utterance in progress.
  #powers = [];
  #noise = [];
  #quietFor = 0;

  // `onBreath` gets what may be a whole utterance, `onResume` says that it was not, and `onEnd`
  // gets one that is. Its second argument tells if that was cut out of unbroken speech.
  constructor({ onBreath, onResume, onEnd }) {
    Object.assign(this, { onBreath, onResume, onEnd });
  }

  get isSpeaking() {
    return this.#held.filter((frame) => frame.isSpeech).length >= LEAST_SPEECH;
  }

  get sound() {
    return this.#held.map((frame) => frame.samples);
  }

  // Takes a frame, and returns its level in decibels.
  add(samples) {
    const power = mean(samples.map((sample) => sample * sample));
    const level = decibels(power);
    this.#powers = [...this.#powers, power].slice(-SMOOTHING);
    this.#noise = [...this.#noise, decibels(mean(this.#powers))].slice(-NOISE_MEMORY);
    const peak = Math.max(...this.#held.map((frame) => frame.level));
    const isSpeech = level > Math.max(Math.min(...this.#noise) + ABOVE_NOISE_DB, peak - BELOW_PEAK_DB, SOFTEST_DB);
    this.#held.push({ samples, level, isSpeech });
    if (isSpeech && this.#quietFor >= BREATH) this.onResume();
    this.#quietFor = isSpeech ? 0 : this.#quietFor + 1;
    if (!this.isSpeaking) {
      this.#held = this.#held.slice(-LEAD_IN);
    } else if (this.#quietFor === BREATH) {
      this.onBreath(this.sound);
    } else if (this.#quietFor >= PAUSE) {
      this.#cut(this.#held.length - this.#quietFor + BREATH, false);
    } else if (this.#held.length >= LONGEST && this.#quietFor === 0) {
      this.#cut(this.#bestPause(), true);
    }
    return level;
  }

  finish() {
    if (this.isSpeaking) this.#cut(this.#held.length, false);
  }

  #cut(place, isUnbroken) {
    const sound = this.sound.slice(0, place);
    this.#held = this.#held.slice(place);
    this.onEnd(sound, isUnbroken);
  }

  // The quietest place, over a short span and a long one. So a long pause beats a short one, and
  // where there is only a short one, the cut is inside it.
  #bestPause() {
    const levels = this.#held.map((frame) => Math.max(frame.level, SOFTEST_DB));
    const around = (place, seconds) => mean(levels.slice(place - frames(seconds), place + frames(seconds)));
    const places = [...levels.keys()].slice(SHORTEST, -AFTER_CUT);
    const loudness = places.map((place) => around(place, 0.06) + around(place, 0.3));
    return places[loudness.indexOf(Math.min(...loudness))];
  }
}
