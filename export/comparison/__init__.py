"""Modalities against each other, and studies of one setting at a time."""
