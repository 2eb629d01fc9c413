"""dnakit's plugs for Pipecat. They are in `integrations/`."""

from dnakit.integrations.pipecat import DnakitFilter, DnakitPlayback, DnakitVADAnalyzer

__all__ = ["DnakitFilter", "DnakitPlayback", "DnakitVADAnalyzer"]
