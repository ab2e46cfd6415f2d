"""Reads counts and trial tables as people save them. Nothing is guessed or dropped without a note that says so."""
