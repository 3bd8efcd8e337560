"""The words of a stream, under a cap."""

import numpy as np

from momentmix.limits import MAX_TOKEN_LENGTH
from momentmix.sketch import blob


def write_words(words: list[str]) -> blob.State:
    return {
        "text": np.frombuffer("".join(words).encode(), np.uint8),
        "lengths": np.fromiter(map(len, words), "<u2", len(words)),
    }


def read_words(state: blob.State) -> list[str]:
    ends = np.cumsum(blob.array(state, "lengths", None, dtype="<u2", low=1, high=MAX_TOKEN_LENGTH)).tolist()
    encoded = blob.array(state, "text", None, dtype="|u1").tobytes()
    text = encoded.decode(errors="replace")
    words = [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    blob.require(len(text) == max(ends, default=0) and len(set(words)) == len(words), "its words are damaged")
    return words
