"""Public feeders, load shapes and prices: where they come from, their cache, and the study made of them."""
