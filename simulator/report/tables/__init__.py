"""Tables as cells of text, which each output lays out in its own way."""
