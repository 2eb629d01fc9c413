"""dnakit's plugs for LiveKit Agents. They are in `integrations/`."""

from dnakit.integrations.livekit import DnakitFilter, DnakitPlayback, DnakitVAD

__all__ = ["DnakitFilter", "DnakitPlayback", "DnakitVAD"]
