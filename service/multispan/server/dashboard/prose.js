// How utterances join into running text.

const UNSPACED = String.raw`\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Thai}\u3000-\u303f\uff00-\uffef`;
const OPEN_END = new RegExp(String.raw`(^|[\s([{“‘«/${UNSPACED}])$`, "u");
const CLOSE_START = new RegExp(String.raw`^($|[\s,.;:!?)\]}”»…%${UNSPACED}])`, "u");

export const gapBetween = (before, after) => (OPEN_END.test(before) || CLOSE_START.test(after) ? "" : " ");

export const joined = (texts) => texts.reduce((whole, text) => whole + gapBetween(whole, text) + text, "");

// A dictated mark takes the place of the one that the recogniser guessed at the pause before it.
export const beforeMark = (before, after) => (/^[,.;:!?](?!\d)/.test(after) ? before.replace(/(?<!\.)[.,]$/, "") : before);

const bare = (piece) => piece.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");

// Whisper ends each recording as a sentence, and begins the next as one. Where unbroken speech was
// cut, an interim text has heard across the cut, and shows how it is to be written.
// Returns the text with that ending, and the interim text's remainder.
export function atCut(text, interim) {
  const [own, across] = [text.split(" "), interim.split(" ")];
  const ending = own.slice(-2).map(bare);
  const places = [...across.keys()].slice(1, -1)
    .filter((place) => bare(across[place - 1]) === ending[0] && bare(across[place]) === ending[1])
    .sort((one, other) => Math.abs(one - own.length) - Math.abs(other - own.length));
  if (!places.length) return { text, rest: "" };
  const marks = across[places[0]].match(/[^\p{L}\p{N}]*$/u)[0];
  return { text: text.replace(/(?<=[\p{L}\p{N}])\.*$/u, marks), rest: across.slice(places[0] + 1).join(" ") };
}

// Gives the first word after such a cut the case that it had in the remainder.
export function afterCut(text, rest) {
  const [first, wanted] = [text, rest].map((each) => each.split(" ")[0]);
  return first && bare(first) === bare(wanted) && /^\p{L}/u.test(wanted) ? wanted[0] + text.slice(1) : text;
}
