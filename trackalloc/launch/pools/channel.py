"""Carries messages between the driver and a child process, without blocking either."""

import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

Message = tuple[Any, ...]


class Channel:
    """One end of a connection, with a thread that sends and a thread that receives.

    The receiving thread calls `on_message` for each message, and `on_close` once the other end has gone.
    """

    def __init__(
        self, connection: Connection, on_message: Callable[[Message], object], on_close: Callable[[], object]
    ) -> None:
        self._connection = connection
        self._outbox: SimpleQueue[Message | None] = SimpleQueue()
        threading.Thread(target=self._send_all, daemon=True).start()
        threading.Thread(target=self._receive_all, args=(on_message, on_close), daemon=True).start()

    def send(self, *message: Any) -> None:
        """Queues a message, and returns at once."""
        self._outbox.put(message)

    def _send_all(self) -> None:
        with suppress(OSError):
            while (message := self._outbox.get()) is not None:
                self._connection.send_bytes(pickle.dumps(message, 5))  # protocol 5 keeps arrays read-only
                del message  # it may hold a whole network

    def _receive_all(self, on_message: Callable[[Message], object], on_close: Callable[[], object]) -> None:
        try:
            with suppress(EOFError, OSError):
                while True:
                    on_message(self._connection.recv())
        finally:
            self._outbox.put(None)
            on_close()
