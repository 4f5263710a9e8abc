"""Tables of text, however they were saved."""
