"""Carries messages between the fleet's process and its web server, and never waits for either."""

from __future__ import annotations

import pickle
import select
import socket
import time

_HEADER = 8  # Bytes that give a message's length.
_CHUNK = 2**18


class Channel:
    """One end of a private socket pair. Both ends are our own code, so messages are pickled.

    While the other end does not read, only the newest message of each class is kept for it.

    Attributes:
        closed: The other end has gone.
    """

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._socket = end
        self._waiting: dict[type, object] = {}
        self._unsent = bytearray()
        self._received = bytearray()
        self.closed = False

    @property
    def busy(self) -> bool:
        """Whether the other end has yet to take an earlier message."""
        return bool(self._unsent or self._waiting) and not self.closed

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: object) -> None:
        self._waiting.pop(type(message), None)
        self._waiting[type(message)] = message
        self._flush()

    def receive(self) -> list[object]:
        """Return the messages that have come, and send more of those that wait."""
        self._flush()
        try:
            chunk = self._socket.recv(_CHUNK)
        except BlockingIOError:
            return []
        except OSError:
            chunk = b""
        self.closed |= not chunk
        self._received += chunk
        messages = []
        while len(self._received) >= (end := _HEADER + _length(self._received)):
            messages.append(pickle.loads(self._received[_HEADER:end]))
            del self._received[:end]
        return messages

    def wait_until_sent(self, patience: float) -> None:
        """This does wait, for at most so many seconds. Call it only while no fleet is stepping."""
        deadline, room = time.monotonic() + patience, select.poll()
        room.register(self._socket, select.POLLOUT)
        while self.busy and (left := deadline - time.monotonic()) > 0:
            room.poll(1000 * left)
            self._flush()

    def close(self) -> None:
        self.closed = True
        self._socket.close()

    def _flush(self) -> None:
        while self.busy:
            if not self._unsent:
                data = pickle.dumps(self._waiting.pop(next(iter(self._waiting))))
                self._unsent += len(data).to_bytes(_HEADER, "big") + data
            try:
                del self._unsent[: self._socket.send(self._unsent)]
            except BlockingIOError:
                return
            except OSError:
                self.closed = True


def _length(received: bytearray) -> int:
    return int.from_bytes(received[:_HEADER], "big")
