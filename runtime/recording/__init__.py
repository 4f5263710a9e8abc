"""The MCAP recording format."""
