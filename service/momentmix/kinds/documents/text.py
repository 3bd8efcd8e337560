"""From raw text to bags of words, in any script."""

import html
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from operator import add

import numpy as np
import regex
from scipy.sparse import csr_array

from momentmix.arrays import Floats, Ints
from momentmix.kinds.documents.batch import Documents, number
from momentmix.kinds.documents.stop import StopList, StopWords, normalise, stop_list
from momentmix.sketch.vocabulary import Move

LONGEST_WORD = 48  # In characters. Longer runs of letters are hashes and encoded data.

# Every pattern takes time linear in the text: repeats are bounded, or stop at the next opening mark.
_ENTITY = re.compile(r"&#?\w{1,32};")
_MARKUP = re.compile(
    r"<!--.*?(?:-->|\Z)|<(script|style)\b[^<>]*>.*?(?:</\1\s*>|\Z)|<!\[CDATA\[|<[/!?]?[a-z][^<>]*>",
    re.DOTALL | re.IGNORECASE,
)
_ADDRESS = re.compile(r"(?:[a-z]{0,8}://|\bwww\.)[!-~]*|[a-z0-9._+-]{1,64}@[a-z0-9-]{1,63}\.[a-z0-9.-]+")
_CLITIC = re.compile(r"^(?:[cdjlmnst]|qu|un|(?:a|da|de|ne|su)ll)'|'s$")  # l'état, dell'anno, Europe's
_SYLLABIC = r"\p{Hiragana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTER = rf"[[\p{{L}}\p{{N}}]--[\p{{Han}}\p{{Katakana}}{_SYLLABIC}]]"
_RUN = regex.compile(
    rf"(\p{{Han}}+)|((?:[\p{{L}}&&[{_SYLLABIC}]]\p{{M}}*)+)"
    rf"|(\p{{Katakana}}[\p{{Katakana}}ー]*|{_LETTER}[{_LETTER}\p{{M}}]*(?:'\p{{Latin}}+)*)",
    regex.VERSION1,
)
_UNSPACED = regex.compile(rf"[\p{{Han}}{_SYLLABIC}]{{2,}}")
_CLUSTER = regex.compile(r"\p{L}\p{M}*")
_ASCII_WORD = re.compile(r"[a-z0-9]+(?:'[a-z]+)*")


def tokenise(documents: Sequence[str | Sequence[str]], weights: Floats, stop_words: StopWords) -> Documents:
    """One bag of words for each document, which may be empty. Token lists are taken as they are."""
    raw = np.array([isinstance(document, str) for document in documents], bool)
    texts = [document for document in documents if isinstance(document, str)]
    lists = [document for document in documents if not isinstance(document, str)]
    both = Documents.concatenate(
        [
            Documents(*_count_texts(texts, stop_list(stop_words)), weights[raw]),
            Documents(*_count_tokens(lists), weights[~raw]),
        ]
    )
    return both.take(np.argsort(np.argsort(~raw, kind="stable")))


def _count_texts(texts: list[str], stop: StopList) -> tuple[list[str], csr_array]:
    """Text repeats its space-separated chunks, so each distinct chunk is split into words only once."""
    chunks, text_chunks = _count(_strip_markup(text).split() for text in texts)
    phrases = _stop_phrases(stop)
    words, chunk_words = _count(_split(chunk, phrases) for chunk in chunks)
    counts = text_chunks @ chunk_words
    unwanted = np.array([len(word) > LONGEST_WORD or word.isdecimal() for word in words], bool)
    counts.data[unwanted[counts.indices] | stop.applies(words, counts)] = 0
    counts.eliminate_zeros()
    return words, counts


def _count_tokens(lists: list[Sequence[str]]) -> tuple[list[str], csr_array]:
    tokens, counts = _count(filter(None, tokens) for tokens in lists)
    words, columns = number(token.encode(errors="replace").decode() for token in tokens)  # Lone surrogates.
    counts = Move(columns, len(words)).columns(counts)
    counts.sum_duplicates()
    return words, counts


def _count(bags: Iterable[Iterable[str]]) -> tuple[list[str], csr_array]:
    """The distinct items, and how often each bag holds each."""
    listed = [list(bag) for bag in bags]
    items, columns = number(chain.from_iterable(listed))
    starts: Ints = np.cumsum([0, *map(len, listed)])
    return items, csr_array((np.ones(len(columns)), columns, starts), (len(listed), len(items)))


def _strip_markup(text: str) -> str:
    """Entities go first, because feeds often carry their HTML escaped."""
    if "&" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    return _MARKUP.sub(" ", text) if "<" in text else text


def _split(chunk: str, phrases: re.Pattern[str]) -> list[str]:
    """The words of a chunk. Scripts without spaces give pairs of neighbours, and Han its characters too."""
    chunk = normalise(chunk)
    if chunk.isascii() and chunk.isalpha():
        return [chunk]
    if "://" in chunk or "www." in chunk or "@" in chunk:
        chunk = _ADDRESS.sub(" ", chunk)
    words: list[str] = []
    if chunk.isascii():
        words = _ASCII_WORD.findall(chunk)
    else:
        for han, syllabic, word in _RUN.findall(phrases.sub(" ", chunk)):
            if han:
                words += [*han, *map(add, han, han[1:])]
            elif syllabic:
                letters = _CLUSTER.findall(syllabic)
                words += map(add, letters, letters[1:]) if len(letters) > 1 else letters
            else:
                words.append(word)
    return [_CLITIC.sub("", word) for word in words] if "'" in chunk else words


@lru_cache(maxsize=64)
def _stop_phrases(stop: StopList) -> re.Pattern[str]:
    """Stop words of scripts without spaces, which are cut out of a run before it is split into pairs."""
    phrases = sorted(filter(_UNSPACED.fullmatch, stop.always), key=lambda phrase: (-len(phrase), phrase))
    return re.compile("|".join(phrases) or "(?!)")
