"""The significance tests that the published methods use."""
