"""The public models: where design and core meet."""
