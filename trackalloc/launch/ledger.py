from trackalloc.launch.checkpoints import MemoryCheckpoints

MemoryLedger = MemoryCheckpoints  # FORWARD
