"""What the machine allows this process: CPUs, memory and a place for the kernels."""
