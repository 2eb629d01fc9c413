"""Checking the lexicon, the language model and the transcripts against each other, before anything is trained."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence

from dnakit.errors import DnakitError
from dnakit.io.arpa import read_arpa, read_lexicon
from dnakit.io.datadir import DataDir

log = logging.getLogger("dnakit")


def _words(data: DataDir) -> Counter[str]:
    return Counter(word for words in data.transcripts().values() for word in words)


def _case_hint(unknown: Collection[str], known: Collection[str]) -> str:
    folded = {word.casefold() for word in known}
    return "; they differ in letter case" if any(word.casefold() in folded for word in unknown) else ""


def check_vocabulary(train: DataDir, others: Sequence[DataDir], lexicon: str, language_model: str) -> None:
    known = set(_words(train))
    if lexicon:
        known = set(read_lexicon(lexicon))
        for key, words in train.transcripts().items():
            if missing := [word for word in words if word not in known]:
                cause = f"'{missing[0]}' is not in the lexicon {lexicon}{_case_hint(missing, known)}"
                raise DnakitError(f"{train.path / 'text'}: key '{key}': {cause}")
    if language_model:
        modelled, source = read_arpa(language_model).vocabulary, lexicon or train.path / "text"
        if not modelled & known:
            raise DnakitError(f"{language_model}: none of its vocabulary is in {source}{_case_hint(modelled, known)}")
        if lost := sorted(modelled - known):
            log.warning(
                "warning: %s: %d words, such as '%s', are not in %s", language_model, len(lost), lost[0], source
            )
        known &= modelled
    for data in others:
        counts = _words(data)
        if unknown := Counter({word: count for word, count in counts.items() if word not in known}):
            message = (
                f"{data.path / 'text'}: {unknown.total()} of {counts.total()} words, such as "
                f"'{unknown.most_common(1)[0][0]}', are outside the recogniser's vocabulary{_case_hint(unknown, known)}"
            )
            if unknown.total() == counts.total():
                raise DnakitError(message)
            log.warning("warning: %s; each is an error", message)
