"""The general engine's kernels: any shop, as a list of chains of operations."""
