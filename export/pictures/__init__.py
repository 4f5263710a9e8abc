"""Pictures of recordings and results."""
