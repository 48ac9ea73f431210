"""A graph of roads, with the cells and the law of each."""
