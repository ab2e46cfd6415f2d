"""Design studies: what an experiment would show, found by simulating it many times."""
