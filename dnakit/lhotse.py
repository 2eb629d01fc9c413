"""Importing this registers dnakit's extractor and transform with Lhotse. They are in `integrations/lhotse.py`."""

from dnakit.integrations.lhotse import DenoisedFbank, DenoisedFbankConfig, DnakitDenoise, denoise

__all__ = ["DenoisedFbank", "DenoisedFbankConfig", "DnakitDenoise", "denoise"]
