"""Messages between a process and its workers. The bytes of an array go from its own memory into that of its copy."""
import pickle
import socket
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

LENGTH = struct.Struct("q")


def send(channel: socket.socket, message: Any) -> None:
    arrays: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(message, 5, buffer_callback=arrays.append)
    channel.sendall(LENGTH.pack(len(arrays) + 1))
    for part in (memoryview(outline), *(array.raw() for array in arrays)):
        channel.sendall(LENGTH.pack(part.nbytes))
        channel.sendall(part)


def _read(channel: socket.socket, count: int) -> NDArray[np.uint8]:
    received = np.empty(count, np.uint8)
    left = received.data
    while left:
        got = channel.recv_into(left)
        if not got:
            raise ConnectionError("the other end has gone")
        left = left[got:]
    return received


def receive(channel: socket.socket) -> Any:
    """Blocks, without using the processor."""
    def length() -> int:
        return int(LENGTH.unpack(_read(channel, LENGTH.size).data)[0])

    outline, *arrays = (_read(channel, length()).data for _ in range(length()))
    return pickle.loads(outline, buffers=arrays)
