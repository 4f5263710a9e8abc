"""Scoring models on recordings."""
