"""Sharing a demand among the units of an area."""
