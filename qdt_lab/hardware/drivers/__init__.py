"""One driver an instrument, on top of a shared command-and-reply discipline."""
