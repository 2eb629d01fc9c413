"""Checking the lexicon, the language model and the transcripts against each other, before anything is trained."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence

from dnakit.errors import DnakitError
from dnakit.io.arpa import read_arpa
from dnakit.io.datadir import DataDir
from dnakit.io.lexicons import read_lexicon

log = logging.getLogger("dnakit")


def _words(data: DataDir) -> Counter[str]:
    return Counter(word for words in data.transcripts().values() for word in words)


def _case_hint(unknown: Collection[str], known: Collection[str]) -> str:
    folded = {word.casefold() for word in known}
    return "; they differ in letter case" if any(word.casefold() in folded for word in unknown) else ""


def check_vocabulary(train: DataDir, others: Sequence[DataDir], lexicon: str, language_model: str) -> None:
    """Refuse what cannot work at all, and warn of words that could never be recognised."""
    known = set(_words(train))
    if lexicon:
        known = set(read_lexicon(lexicon))
        for key, words in train.transcripts().items():
            missing = [word for word in words if word not in known]
            if missing:
                cause = f"'{missing[0]}' is not in the lexicon {lexicon}{_case_hint(missing, known)}"
                raise DnakitError(f"{train.path / 'text'}: key '{key}': {cause}")
    if language_model:
        modelled = read_arpa(language_model).vocabulary
        source = lexicon or train.path / "text"
        if not modelled & known:
            raise DnakitError(f"{language_model}: none of its vocabulary is in {source}{_case_hint(modelled, known)}")
        lost = sorted(modelled - known)
        if lost:
            log.warning(
                "warning: %s: %d words, such as '%s', are not in %s", language_model, len(lost), lost[0], source
            )
        known &= modelled
    for data in others:
        counts = _words(data)
        unknown = Counter({word: count for word, count in counts.items() if word not in known})
        if unknown:
            message = (
                f"{data.path / 'text'}: {unknown.total()} of {counts.total()} words, such as "
                f"'{unknown.most_common(1)[0][0]}', are outside the recogniser's vocabulary{_case_hint(unknown, known)}"
            )
            if unknown.total() == counts.total():
                raise DnakitError(message)
            log.warning("warning: %s; each is an error", message)
