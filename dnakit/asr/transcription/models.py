"""The recogniser that transcribes, loaded once in each process."""

import os
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from dnakit.asr.recognisers.moonshine_files import FOLDER_VARIABLE
from dnakit.errors import DnakitError
from dnakit.options import Options, option

if TYPE_CHECKING:
    from dnakit.asr.recognisers.interface import Model

_WHISPER = "hf:openai/whisper-base"


@dataclass(frozen=True, kw_only=True)
class RecogniserOptions(Options):
    HEADING = "Recognition"
    recogniser: str = option(
        "",
        f"hf:MODEL, moonshine or pocketsphinx. By default {_WHISPER}; "
        f"moonshine for a data dir's table, and where ${FOLDER_VARIABLE} is set",
    )
    language: str = option("", "For hf: models, such as en; by default they guess it for each turn")

    def name(self, for_table: bool = False) -> str:
        has_moonshine = for_table or (os.environ.get(FOLDER_VARIABLE) and not self.language)
        return self.recogniser or ("moonshine" if has_moonshine else _WHISPER)


@cache
def load_model(name: str, language: str) -> "Model":
    from dnakit.asr.recognisers.interface import BUILT_IN, HUGGING_FACE, built_in_model

    if language and not name.startswith(HUGGING_FACE):
        raise DnakitError(f"--language is for hf: models; {name} knows English alone")
    model = built_in_model(name, language)
    if model is None:
        raise DnakitError(f"--recogniser={name}: expected {', '.join(BUILT_IN)} or hf:MODEL")
    return model
