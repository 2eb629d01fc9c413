"""Importing this registers dnakit's extractor and transform with Lhotse. They are in `integrations/`."""

from dnakit.integrations.lhotse import DenoisedFbank, DenoisedFbankConfig, DnakitDenoise, denoise
from dnakit.integrations.lhotse_talkers import separate_talkers

__all__ = ["DenoisedFbank", "DenoisedFbankConfig", "DnakitDenoise", "denoise", "separate_talkers"]
