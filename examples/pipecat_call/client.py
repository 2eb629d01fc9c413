"""The caller's side: a loudspeaker in a room, two voices, and a network that delays and loses packets."""

import asyncio
import time
from typing import NamedTuple

import numpy as np
from agent import CLEAR, HOST, RATE
from scipy.signal import fftconvolve
from websockets.asyncio.client import ClientConnection, connect

_PACKET = RATE // 50
_LATENCY = RATE // 10  # from the loudspeaker's buffer to the microphone's
_JITTER_SECONDS = 0.06
_LOSS = 0.01  # of the microphone's packets


class Scene(NamedTuple):
    voices: np.ndarray  # what the microphone hears beside the loudspeaker
    echo_path: np.ndarray


async def _receive(socket: ClientConnection, unplayed: bytearray) -> None:
    async for message in socket:
        if message == CLEAR:
            unplayed.clear()
        elif isinstance(message, bytes):
            unplayed += message


async def _send(socket: ClientConnection, packets: asyncio.Queue[tuple[float, bytes]]) -> None:
    while True:
        due, packet = await packets.get()
        await asyncio.sleep(due - time.monotonic())
        await socket.send(packet)


async def call(port: int, scene: Scene) -> tuple[list[float], float]:
    """In real time. Returns the second of each packet that arrived, and for how many seconds the agent was heard."""
    random = np.random.default_rng(0)
    microphone = np.pad(scene.voices, (0, _LATENCY + _PACKET + len(scene.echo_path)))
    unplayed = bytearray()
    packets: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
    played_seconds = 0.0
    sent = []
    async with connect(f"ws://{HOST}:{port}", proxy=None) as socket:
        tasks = [asyncio.create_task(work) for work in (_receive(socket, unplayed), _send(socket, packets))]
        began = time.monotonic()
        for first in range(0, len(scene.voices), _PACKET):
            await asyncio.sleep(began + (first + _PACKET) / RATE - time.monotonic())
            played = np.frombuffer(bytes(unplayed[: 2 * _PACKET]), "<i2")
            del unplayed[: 2 * _PACKET]
            played_seconds += len(played) / RATE
            echo = fftconvolve(played, scene.echo_path)
            microphone[first + _LATENCY :][: len(echo)] += echo
            packet = microphone[first : first + _PACKET].clip(-32768, 32767).astype("<i2").tobytes()
            if random.random() > _LOSS:
                packets.put_nowait((time.monotonic() + random.uniform(0, _JITTER_SECONDS), packet))
                sent.append(first / RATE)
        for task in tasks:
            task.cancel()
    return sent, played_seconds
