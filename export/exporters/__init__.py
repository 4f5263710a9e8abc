"""A recording out again, as CSV, NPZ or MAT. `echolimb import` reads each of them back."""
