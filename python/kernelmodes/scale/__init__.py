"""Many signals and long ones: batches, blocks and workers."""
