"""Checks a rig, part by part, and says what to fix."""
