"""Everything between a Python call and a kernel: arrays, blocks, threads and the cache."""
