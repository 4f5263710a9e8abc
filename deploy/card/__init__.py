"""Prepares a Raspberry Pi OS card's boot partition."""
