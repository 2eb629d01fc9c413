import numpy as np
import pytest
from small_task import PHONES

import dnakit
from dnakit.io.resampling import resample
from dnakit.recipes.corpus.strings import join_words


@pytest.fixture(scope="session")
def corpus(synthesiser):
    generator, utterances = np.random.default_rng(0), []
    for _ in range(70):
        words = generator.choice(list(PHONES), generator.integers(1, 5)).tolist()
        said = [synthesiser.say(w, "en-us", *map(int, generator.integers([140, 35], [190, 65]))) for w in words]
        joined = join_words([0.3 * resample(s, synthesiser.rate, 16000) for s in said], 16000, generator)
        utterances.append((dnakit.compute_fbank(joined), words))
    return utterances[:55], utterances[55:]
