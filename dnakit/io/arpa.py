"""ARPA language models up to trigrams, and pronunciation lexicons."""

import math
import re

from dnakit.errors import DnakitError
from dnakit.io.streams import Name, write_text
from dnakit.io.text import read_lines, split_fields
from dnakit.util.ngrams import BackoffModel

MAX_ORDER = 3
_LN_10 = math.log(10)


def read_arpa(name: Name) -> BackoffModel:
    """The base-10 logarithms of the file become natural ones."""
    model = BackoffModel({}, {})
    order = 0
    started = False
    for number, line in read_lines(name):
        fields = split_fields(line)
        started = started or fields == ["\\data\\"]
        if not (started and fields):
            continue
        if fields == ["\\end\\"]:
            return model
        section = re.fullmatch(r"\\(\d+)-grams:", fields[0])
        if section:
            order = int(section[1])
            if order > MAX_ORDER:
                raise DnakitError(f"{name}:{number}: {order}-grams; only models up to trigrams are supported")
        elif order:
            try:
                weights = [float(field) * _LN_10 for field in (fields[0], *fields[order + 1 :])]
            except ValueError:
                weights = []
            if len(fields) <= order or len(weights) not in (1, 2) or any(map(math.isnan, weights)):
                raise DnakitError(f"{name}:{number}: expected a log probability, {order} word(s) and a back-off")
            ngram = tuple(fields[1 : order + 1])
            model.weights[ngram] = weights[0]
            if len(weights) > 1:
                model.backoffs[ngram] = weights[1]
    raise DnakitError(f"{name}: not a whole ARPA model: no \\data\\ or no \\end\\")


def write_arpa(name: Name, model: BackoffModel) -> None:
    """Sorted, so that equal models give equal files."""
    sections = [sorted(n for n in model.weights if len(n) == order) for order in range(1, model.order + 1)]
    lines = ["\\data\\", *(f"ngram {order}={len(ngrams)}" for order, ngrams in enumerate(sections, 1))]
    for order, ngrams in enumerate(sections, 1):
        lines += ["", f"\\{order}-grams:"]
        for ngram in ngrams:
            backoff = f"\t{model.backoffs.get(ngram, 0.0) / _LN_10:.5f}" if order < len(sections) else ""
            lines.append(f"{model.weights[ngram] / _LN_10:.5f}\t{' '.join(ngram)}{backoff}")
    write_text(name, "\n".join([*lines, "", "\\end\\", ""]))
