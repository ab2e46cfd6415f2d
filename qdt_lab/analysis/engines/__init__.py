"""Ways to get draws from a posterior."""
