"""The peers that a recipe's systems may name."""

from functools import partial

from dnakit.lab.peers.beamformers import ARRAY_PEERS, ArrayPeerOptions
from dnakit.lab.peers.denoisers import PEERS, PeerOptions, denoise_with_peer
from dnakit.recipes.experiment.systems import Peer

SYSTEM_PEERS = {
    **{name: Peer(PeerOptions, partial(denoise_with_peer, name)) for name in PEERS},
    **{name: Peer(ArrayPeerOptions, run, combines=True) for name, run in ARRAY_PEERS.items()},
}
