"""Running the work: kernels, blocks, progress and limits."""
