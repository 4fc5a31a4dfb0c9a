"""A two-layer Llama with random weights, as a GGUF file and as a plain forward pass."""

import gguf
import numpy as np

WIDTH, HEADS, LAYERS, EPSILON = 32, 2, 2, 1e-5
MARKERS = ["<unk>", "<s>", "</s>"]


class TinyLlama:
    """Each of `words` is one token. `liking` adds about so many nats to a word, anywhere."""

    def __init__(self, words, liking=None, noise=1.0):
        # The tokeniser merges pairs, so it reaches a word through its prefixes.
        pieces = sorted({f"▁{word}"[:n] for word in words for n in range(1, len(word) + 2)})
        self.tokens = [*MARKERS, *(f"<0x{byte:02X}>" for byte in range(256)), *pieces, "."]
        rng, size = np.random.default_rng(0), len(self.tokens)

        def random(rows, columns, scale=1.0):
            return rng.normal(0, scale * columns**-0.5, (rows, columns)).astype(np.float32)

        self.weights = weights = {
            "token_embd": random(size, WIDTH, WIDTH**0.5),
            "output": random(size, WIDTH, noise),
            "output_norm": np.ones(WIDTH, np.float32),
        }
        for layer in range(LAYERS):
            for name in (
                "attn_q",
                "attn_k",
                "attn_v",
                "attn_output",
                "ffn_gate",
                "ffn_up",
                "ffn_down",
            ):
                weights[f"blk.{layer}.{name}"] = random(WIDTH, WIDTH)
            for name in ("attn_norm", "ffn_norm"):
                weights[f"blk.{layer}.{name}"] = np.ones(WIDTH, np.float32)
        if liking:
            weights["token_embd"][:, 0], weights["output"][:, 0] = 20, 0
            for word, nats in liking.items():
                weights["output"][self.tokens.index(f"▁{word}"), 0] = nats / WIDTH**0.5

    def save(self, path, causal=True):
        writer = gguf.GGUFWriter(path, "llama")
        writer.add_context_length(256)
        writer.add_embedding_length(WIDTH)
        writer.add_feed_forward_length(WIDTH)
        writer.add_block_count(LAYERS)
        writer.add_head_count(HEADS)
        writer.add_layer_norm_rms_eps(EPSILON)
        writer.add_causal_attention(causal)
        writer.add_tokenizer_model("llama")
        writer.add_add_space_prefix(False)
        writer.add_token_list(self.tokens)
        writer.add_token_scores([float(len(token)) for token in self.tokens])
        writer.add_token_types([2, 3, 3] + [6] * 256 + [1] * (len(self.tokens) - 259))
        for name, array in self.weights.items():
            writer.add_tensor(f"{name}.weight", array)
        writer.write_header_to_file()
        writer.write_kv_data_to_file()
        writer.write_tensors_to_file()
        writer.close()
        return path

    def logprob(self, text):
        """Of text made of its words and full stops."""
        pieces = text.replace(" ", " ▁").replace(".", " .").split()
        ids = [self.tokens.index(token) for token in ("<s>", *pieces)]
        x, w = self.weights["token_embd"][ids].astype(float), self.weights
        future = np.triu(np.full((len(ids), len(ids)), -np.inf), 1)
        for block in (f"blk.{layer}." for layer in range(LAYERS)):
            q, k, v = (_by_head(_norm(x) @ w[f"{block}attn_{n}"].T) for n in "qkv")
            scores = _rotated(q) @ _rotated(k).transpose(0, 2, 1) / q.shape[-1] ** 0.5
            heard = (np.exp(_log_softmax(scores + future)) @ v).transpose(1, 0, 2)
            x = x + heard.reshape(x.shape) @ w[f"{block}attn_output"].T
            gate, up = (_norm(x) @ w[f"{block}ffn_{n}"].T for n in ("gate", "up"))
            x = x + (gate / (1 + np.exp(-gate)) * up) @ w[f"{block}ffn_down"].T
        return _log_softmax(_norm(x) @ w["output"].T)[range(len(pieces)), ids[1:]].sum()


def _norm(x):
    return x / np.sqrt((x**2).mean(axis=-1, keepdims=True) + EPSILON)


def _by_head(x):
    return x.reshape(len(x), HEADS, -1).transpose(1, 0, 2)


def _rotated(x):
    angles = np.outer(range(x.shape[1]), 10_000 ** -np.linspace(0, 1, x.shape[2] // 2, False))
    return (np.ascontiguousarray(x).view(complex) * np.exp(1j * angles)).view(float)


def _log_softmax(x):
    return x - np.logaddexp.reduce(x, axis=-1, keepdims=True)
