"""The public models and their results: where design, core and report meet."""
