"""Putting Echolimb on a controller."""
