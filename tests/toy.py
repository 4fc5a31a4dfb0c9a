"""A made-up corpus in which each topic has one of a pair of words that sound alike."""

import random

TOPICS = {
    "sea": "sail ship crew harbour anchor deck storm captain mast tide voyage rope",
    "shop": "sale price market coin buyer bargain stall merchant profit cloth ledger debt",
    "kitchen": "flour oven bread butter dough cook salt loaf spoon yeast kettle crust",
    "garden": "flower soil seed hedge spade blossom root weed orchard petal moss vine",
}
FRAMES = (
    "the {} and the {}",
    "we saw the {} by the {}",
    "a {} is not a {}",
    "they had no {}",
    "it's the {} that needs a {}",
    "then the {} was near",
)
SEA = "the ship and the crew. we saw the mast by the deck. a storm is not a tide. they had no rope."
SHOP = "the price and the market. we saw the coin by the stall. a debt is not a profit."


def sentence(rng, topic):
    words = TOPICS[topic].split()
    return rng.choice(FRAMES).format(rng.choice(words), rng.choice(words))


def documents(count, seed=0, sentences=40):
    rng = random.Random(seed)
    topics = list(TOPICS)
    return [
        "\n".join(sentence(rng, topics[number % 4]) for _ in range(sentences))
        for number in range(count)
    ]


def dev_set(count=24, seed=1, helpful=True):
    """Lists in which the first pass often prefers a word of the wrong topic, or is never wrong."""
    rng, records = random.Random(seed), []
    everything = " ".join(TOPICS.values()).split()
    for number, document in enumerate(documents(count, seed, sentences=8)):
        for place, reference in enumerate(document.split("\n")):
            hypotheses = [{"text": reference, "score": rng.gauss(0, 1)}]
            for _ in range(3):
                words = [
                    rng.choice(everything) if w in everything else w for w in reference.split()
                ]
                hypotheses.append({"text": " ".join(words), "score": rng.gauss(-1, 1)})
            if not helpful:
                reference = max(hypotheses, key=lambda h: h["score"])["text"]
            rng.shuffle(hypotheses)
            records.append(
                {
                    "id": f"d{number}-{place}",
                    "doc": f"d{number}",
                    "ref": reference,
                    "hyps": hypotheses,
                }
            )
    return records
