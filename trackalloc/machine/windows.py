from trackalloc.machine.resources import WINDOWS  # noqa: F401  # HANDOVER
