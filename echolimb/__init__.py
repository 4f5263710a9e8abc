"""Ultrasound and sEMG in, prosthesis motion out."""
