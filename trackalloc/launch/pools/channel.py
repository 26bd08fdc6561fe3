"""Messages between the driver and a child process. Neither side ever waits for the other."""

import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

Message = tuple[Any, ...]


class Channel:
    """Calls `received` for each message and `closed` once the other side is gone, in a thread of its own."""

    def __init__(
        self, connection: Connection, received: Callable[[Message], object], closed: Callable[[], object]
    ) -> None:
        self._connection = connection
        self._outbox: SimpleQueue[Message | None] = SimpleQueue()
        threading.Thread(target=self._send_all, daemon=True).start()
        threading.Thread(target=self._receive_all, args=(received, closed), daemon=True).start()

    def send(self, *message: Any) -> None:
        self._outbox.put(message)

    def _send_all(self) -> None:
        with suppress(OSError):
            while (message := self._outbox.get()) is not None:
                self._connection.send_bytes(pickle.dumps(message, 5))  # 5 keeps arrays read-only
                del message  # it may hold a whole network

    def _receive_all(self, received: Callable[[Message], object], closed: Callable[[], object]) -> None:
        try:
            with suppress(EOFError, OSError):
                while True:
                    received(self._connection.recv())
        finally:
            self._outbox.put(None)
            closed()
