"""What the operating system gives this process, and how work stays within it.

- `stopping`: time limits, work limits, signals and every grace period. Start with its `Clock`.
- `background`: threads that can be stopped.
- `processes`: child processes that end with their parent.
- `resources`: the platform, the CPUs and the memory.
- `interpreter`: Python's own settings, and imports that Ctrl-C cannot break.
- `kernel_cache`: a place on disk for the compiled kernels.
"""
