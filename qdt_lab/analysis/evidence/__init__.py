"""Are single photons seen? Three answers, and a verdict that claims no more than they support."""
