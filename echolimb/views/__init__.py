"""How results and live runs look in the terminal."""
