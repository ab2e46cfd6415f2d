"""One emulator an instrument. Each answers its wire protocol and acts on one shared model of the bench."""
