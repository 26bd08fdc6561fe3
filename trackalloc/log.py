"""The logger for all messages. A message has no prefix such as "warning": the command line adds that."""

import logging

logger = logging.getLogger("trackalloc")

AS_NOTE = {"label": "note"}
"""Pass this as `extra` to have the command line print "note:" before the message."""
UNLABELLED = {"label": ""}
"""Pass this as `extra` to have the command line print the message as it is, whatever its level."""
