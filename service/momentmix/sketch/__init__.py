"""Mergeable summaries of rows. Each is immutable: `merge` returns a new one."""
