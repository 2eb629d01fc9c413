"""A whole call on this machine, with no account or key: `python examples/pipecat_call`."""

import argparse
import asyncio
import socket
import sys

import agent
import client
import scene
from loguru import logger

_LATE_SECONDS = 0.5  # by which a turn may be heard after it has ended


def _free_port() -> int:
    with socket.create_server((agent.HOST, 0)) as server:
        return server.getsockname()[1]


async def _call(prompt: bytes, heard: client.Scene) -> tuple[list[float], float]:
    port = _free_port()
    async with agent.serving(port, prompt) as prompter:
        sent, played_seconds = await client.call(port, heard)
    return [sent[packets - 1] for packets in prompter.turns], played_seconds


def _is_in_turn(time: float, start: float) -> bool:
    return start <= time < start + scene.TURN_SECONDS + _LATE_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("agent", "caller", "other"):
        parser.add_argument(f"--{name}", help=f"a recording of the {name}'s voice")
    for name, source in (("echo", "loudspeaker"), ("near", "caller"), ("far", "other voice")):
        parser.add_argument(f"--{name}", help=f"the impulse response from the {source} to the microphone")
    parser.add_argument("--below", type=float, default=12, help="dB by which the other voice lies below the caller")
    files = parser.parse_args()
    logger.remove()
    logger.add(sys.stderr, level="ERROR")
    agent.warm_up()
    starts, played_seconds = asyncio.run(_call(scene.prompt(files), scene.scene(files)))
    heard = sum(any(_is_in_turn(time, start) for time in starts) for start in scene.TURNS)
    false = [round(time, 1) for time in starts if not any(_is_in_turn(time, start) for start in scene.TURNS)]
    print(f"The agent spoke for {played_seconds:.0f} s, and heard {heard} of the caller's {len(scene.TURNS)} turns.")
    print(f"It stopped for something else at {false} s." if false else "It stopped for nothing else.")
    return int(bool(false) or heard < len(scene.TURNS))


sys.exit(main())
