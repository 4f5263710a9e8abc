"""Results as tables, CSV files and self-contained pages."""
