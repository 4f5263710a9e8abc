"""Bench tests: a recording through the whole controller."""
