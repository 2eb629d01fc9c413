"""Signs that what a recogniser printed is not just a transcript."""

from collections import Counter
from collections.abc import Mapping

from dnakit.asr.scoring.spelling import plain_words

_LEAST_UTTERANCES = 3
# A status line's words are in nearly every output, and in few references.
_NEARLY_ALL = 0.9
_FEW = 0.3
_MOST_SURPLUS = 1.5


def oddity(references: Mapping[str, str], hypotheses: Mapping[str, str], unit: str) -> str:
    """Why the output cannot be scored, or nothing."""
    said = [plain_words(text, unit=unit) for text in references.values()]
    heard = [plain_words(text, unit=unit) for text in hypotheses.values()]
    example = " ".join(max(hypotheses.values(), key=len).split())[:100]
    advice = f"It must print the transcript alone, and it printed: {example!r}"
    in_references = Counter(word for words in said for word in set(words))
    in_hypotheses = Counter(word for words in heard for word in set(words))
    recurring = [
        word
        for word, count in in_hypotheses.items()
        if count >= max(_NEARLY_ALL * len(heard), _LEAST_UTTERANCES) and in_references[word] <= _FEW * len(said)
    ]
    if recurring:
        return f"the recogniser says '{min(recurring)}' for nearly every file, and the references do not. {advice}"
    return ""


def doubt(references: Mapping[str, str], hypotheses: Mapping[str, str], unit: str) -> str:
    """A warning, or nothing. Loud noise, or another voice, can be the cause of either."""
    said, heard = (
        sum(len(plain_words(text, unit=unit)) for text in table.values()) for table in (references, hypotheses)
    )
    if not heard:
        return "the recogniser gave no word for any untreated file; does it print its transcript?"
    if heard > _MOST_SURPLUS * said:
        return "the recogniser gives far more words than the references have; does it print more than its transcript?"
    return ""
